"""Means over a run: at every point, at each phase and along curves, with their intervals."""
