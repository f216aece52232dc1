"""Counts of events in cells, under a mask and an exposure."""
