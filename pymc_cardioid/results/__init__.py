"""Results: estimates and their uncertainty, with no data and no optimiser."""
