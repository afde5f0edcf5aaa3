"""A radio in physical units: its description, the levels that follow, and its faults."""
