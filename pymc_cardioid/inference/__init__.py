"""Fits and tests, each of which takes observations and a model to a result."""
