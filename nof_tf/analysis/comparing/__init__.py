"""Comparing runs: several results in one table, reference scales, and the measures of jets and wakes."""
