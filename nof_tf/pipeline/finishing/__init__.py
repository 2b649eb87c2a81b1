"""Joining the finished tasks into one result, with its warnings and its summary."""
