"""Keeping the finished tasks of a run, and carrying on from earlier work."""
