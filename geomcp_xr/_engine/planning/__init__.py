"""Cutting a field into tasks, and the scheduler that is to run them."""
