"""The velocity field as Keras layers and models."""
