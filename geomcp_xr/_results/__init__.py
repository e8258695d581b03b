"""xarray out: the names of a result, building one, and reading it back."""
