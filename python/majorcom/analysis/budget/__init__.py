"""How far the radar and the link reach on a radio, by calculation. Imports no numba."""
