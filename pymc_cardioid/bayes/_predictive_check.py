"""Where pickles of release 0.1 look for their class."""

from .posterior._predictive_check import PredictiveCheck

__all__ = ["PredictiveCheck"]
