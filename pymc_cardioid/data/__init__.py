"""Observations: points, and counts in cells under a mask and an exposure."""
