"""Compiled loops. The stages beside them make every decision."""
