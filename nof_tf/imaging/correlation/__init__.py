"""Cross-correlation: the first field of a fit, and how well a displacement matches two images."""
