"""Results: estimates and their errors, with no data and no optimiser."""
