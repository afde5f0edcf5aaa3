"""The radar measured against the truth of simulated scenes: `majorcom evaluate`."""
