"""Dynamic programming over the sets of patients served so far."""
