"""What the pulses are as a radar waveform, with data in them and with random hops."""
