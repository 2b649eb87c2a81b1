"""The page of `nof-tf setup` and its server. Nothing else in the library knows of Bokeh."""
