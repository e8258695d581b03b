"""Panels with known changes, and how well they were found."""
