"""What all reading and writing shares: the guard on inputs, atomic writes, HDF5, typed text and limits."""
