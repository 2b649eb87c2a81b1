"""The result file, its VTK series, and files of known answers."""
