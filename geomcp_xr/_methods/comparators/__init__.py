"""Inspect and E-Divisive on plain NumPy arrays."""
