"""The methods, each as plain functions of blocks."""
