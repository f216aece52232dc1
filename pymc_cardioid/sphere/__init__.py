"""Geometry: polynomials, coordinates, symmetry and caps."""
