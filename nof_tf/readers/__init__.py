"""Image files: finding them, and one module for each format behind `protocol.Reader`."""
