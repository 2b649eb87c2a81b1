"""Proper orthogonal decomposition, and its file."""
