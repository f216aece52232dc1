"""Covariates of the rate: their design matrix, strata, and the Poisson regression on them."""
