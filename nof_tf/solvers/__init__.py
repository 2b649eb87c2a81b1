"""Gauss-Newton, its prior, SOAP and hold-out. Nothing here knows of presets."""
