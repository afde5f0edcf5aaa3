"""Frames, coding, acquisition, tracking and packets."""
