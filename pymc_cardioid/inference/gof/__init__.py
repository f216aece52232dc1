"""Projected-ecdf statistics and their bootstrap tests."""
