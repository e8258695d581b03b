"""From blocks of an array to sums over its series. Dask is known here and nowhere else."""
