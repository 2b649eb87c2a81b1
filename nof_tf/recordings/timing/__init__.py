"""Which frames make a pair, and when each was taken."""
