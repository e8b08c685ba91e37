"""Bookings as CSV, TSV or xlsx."""
