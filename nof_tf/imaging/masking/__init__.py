"""Finding what to exclude from an image: glare, regions without particles, and large objects."""
