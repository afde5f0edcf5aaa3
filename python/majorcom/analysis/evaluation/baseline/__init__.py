"""A textbook radar in plain NumPy, which shares no signal processing with the product's."""
