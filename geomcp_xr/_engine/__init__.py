"""Running a method's functions over an array of any size. It knows Dask and zarr, and no statistic."""
