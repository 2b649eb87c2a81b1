"""The fit's filters and interpolation, on tensors for a GPU and on arrays for the CPU."""
