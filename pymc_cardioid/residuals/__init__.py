"""Diagnostics: what the residuals of a fit say about faults in the data or in the model."""
