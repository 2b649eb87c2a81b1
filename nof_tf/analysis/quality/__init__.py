"""How good a recording was for PIV, from its result and its images."""
