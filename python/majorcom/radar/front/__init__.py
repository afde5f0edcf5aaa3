"""The front end: pairs the pulses with their echoes, and finds and holds the delay."""
