"""Maps, spectrograms, trails and the cube, collected from reports."""
