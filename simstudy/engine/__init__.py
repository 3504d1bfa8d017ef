"""Running a study: planning tasks, spreading them with dask, and storing what comes back."""
