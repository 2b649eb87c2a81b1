"""What all figures share: their size, their lettering, plain axes, and saving them."""
