"""What a model is built from: the distributions, their transform, and checks on both."""
