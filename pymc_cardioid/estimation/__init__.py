"""Moment and likelihood estimators, and their asymptotic variances."""
