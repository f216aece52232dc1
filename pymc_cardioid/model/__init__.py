"""The likelihood, its maximum, the moment estimators, and covariances."""
