"""Changepoint search on plain NumPy series."""
