"""The error of a result against a known answer."""
