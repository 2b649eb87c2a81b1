"""Quantities computed from results."""
