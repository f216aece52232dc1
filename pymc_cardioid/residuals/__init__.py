"""One look at the residuals of a fit to counts, which names the likeliest cause of a fault."""
