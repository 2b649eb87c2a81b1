"""Finding vortices in a result, measuring them, and following them through a run."""
