"""Exact search over the sets of patients served so far."""
