"""The seasonal model that `detect` and `explain` were released with. It has only kernels."""
