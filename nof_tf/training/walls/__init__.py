"""Walls in a fit: giving it their outlines, placing them, and reading their shear."""
