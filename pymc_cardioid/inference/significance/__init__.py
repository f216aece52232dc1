"""The likelihood-ratio test, and the regions that invert it."""
