"""xarray in: the caller's labels, order, pooling and conventions."""
