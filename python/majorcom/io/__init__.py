"""Recordings, sockets and calibration files."""
