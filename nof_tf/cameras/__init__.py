"""Camera models, their calibration, and the rig file."""
