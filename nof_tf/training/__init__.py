"""Fitting a field to image pairs."""
