"""The run file: a recording in one HDF5 file, with its timing, rig and masks."""
