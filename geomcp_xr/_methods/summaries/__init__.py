"""Summaries of the data, between known changes or for a figure."""
