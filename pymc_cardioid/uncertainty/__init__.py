"""Dispersion, covariances, score tests and p-values. They need only estimating equations."""
