"""The models. Each one supplies its own estimate, estimating equations and summary."""
