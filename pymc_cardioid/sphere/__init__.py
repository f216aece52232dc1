"""Geometry of the sphere, and the checks on input."""
