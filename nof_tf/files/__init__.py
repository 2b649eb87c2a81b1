"""What all reading and writing shares: atomic writes, HDF5, typed text and limits."""
