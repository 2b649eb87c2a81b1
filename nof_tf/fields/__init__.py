"""The velocity field as Keras layers and models.

Importing this package loads TensorFlow and registers them all, so `keras.saving.load_model` opens our models.
"""

from nof_tf.fields import field, two_sided

__all__ = ["field", "two_sided"]
