"""From xarray objects to bare arrays, and from what was found back to xarray."""
