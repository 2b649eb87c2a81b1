"""What the files' names say of the order of the frames, their gaps, and A and B."""
