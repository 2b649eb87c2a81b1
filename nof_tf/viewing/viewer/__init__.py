"""What `nof-tf view` makes of a playback: a window, a picture or an animation."""
