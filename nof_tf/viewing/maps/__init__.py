"""A field as a map: from one time step to layers of colours and lines, and from those to a figure."""
