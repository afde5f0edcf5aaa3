"""From pulses back to words: tone detection and the decoders."""
