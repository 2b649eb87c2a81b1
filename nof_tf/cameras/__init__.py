"""The camera model and its inverse, the rig, and the rig file."""
