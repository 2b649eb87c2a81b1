"""Where tasks are fitted: on this process's threads, or on Dask's workers."""
