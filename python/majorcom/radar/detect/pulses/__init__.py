"""The search of a short interval, pulse by pulse: CLEAN and RELAX."""
