"""DaVis's own calibration: reading Calibration.xml and its marks, and checking one against the other."""
