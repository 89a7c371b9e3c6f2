"""Workers, the Dask cluster and checkpoints. They know nothing of power."""
