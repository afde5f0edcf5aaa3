"""From bits to pulses: ranking, codebooks, the mapper and the synthesizer."""
