"""Reading recordings and writing results. Nothing here loads TensorFlow."""
