"""Setting up a run by eye. The logic is here, and `web` is the page on top of it."""
