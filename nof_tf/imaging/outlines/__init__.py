"""The outlines of solids, and the rigid motion of those that move."""
