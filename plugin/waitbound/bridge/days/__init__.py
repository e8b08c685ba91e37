"""Closing days and applying their plans."""
