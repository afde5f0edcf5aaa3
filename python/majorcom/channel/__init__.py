"""Propagation, impairments and target scenes."""
