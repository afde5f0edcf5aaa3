"""Rates, error-rate sweeps and the paper's figures."""
