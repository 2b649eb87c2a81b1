"""Neural optical flow for particle image velocimetry."""

__version__ = "0.1.0"
