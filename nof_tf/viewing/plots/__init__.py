"""The figures of tables, modes, vortices, an evaluation and a calibration."""
