"""PyMC distributions, sampling, summaries and checks."""
