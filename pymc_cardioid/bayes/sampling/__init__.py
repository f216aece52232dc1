"""pc.sample, and the jumps between modes."""
