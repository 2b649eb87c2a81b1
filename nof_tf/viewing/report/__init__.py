"""The HTML report on a run. `writing.py` puts it together."""
