"""Summaries and checks of a posterior."""
