"""The log-likelihood of a series of harmonics, and the optimisers that maximise it."""
