"""A run's way through its stages, in this process or on Dask."""
