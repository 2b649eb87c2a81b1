"""What the settings may add to a fit: a penalty, pressure, stereo recombination and the published method."""
