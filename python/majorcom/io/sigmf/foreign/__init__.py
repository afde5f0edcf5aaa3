"""The I/Q recordings of other programs, and the files that are no recordings at all."""
