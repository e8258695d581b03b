"""The built-in segment costs, one to a file."""
