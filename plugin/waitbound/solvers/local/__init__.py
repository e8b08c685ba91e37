"""Search over orders, many at a time."""
