"""Setting up a run by eye. Only `canvas`, `panels`, `page` and `server` know of Bokeh."""
