"""A run as resumable tasks, in this process or on a cluster."""
