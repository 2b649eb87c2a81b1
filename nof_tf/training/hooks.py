"""A user's own loss terms and Keras callbacks."""

from collections.abc import Callable, Iterator, Sequence

import keras
import tensorflow as tf

from nof_tf.fields.field import Field

Loss = Callable[[Field, tf.Tensor], tf.Tensor]


class Hooks:
    """A user's losses and callbacks.

    Each loss takes the field and (n, 3) world points, and gives a number.
    """

    def __init__(
        self, losses: Sequence[Loss] = (), callbacks: Sequence[keras.callbacks.Callback] = ()
    ) -> None:
        self.losses, self.callbacks = tuple(losses), list(callbacks)

    def loss(self, field: Field, points: tf.Tensor) -> tf.Tensor | float:
        """Sum the user's losses at (n, 3) points in the field's domain."""
        if not self.losses:
            return 0.0
        domain = field.domain
        x, y, t = tf.unstack(points, axis=1)
        world = tf.stack([*domain.to_world(x, y)[:2], domain.start + t * domain.dt], axis=1)
        return tf.add_n([tf.reduce_mean(tf.cast(loss(field, world), tf.float32)) for loss in self.losses])

    def epochs(self, field: Field, count: int) -> Iterator[int]:
        """Count the epochs, until a callback sets `field.stop_training`. Call `report` at the end of each."""
        self._listeners = keras.callbacks.CallbackList(self.callbacks, model=field, epochs=count, verbose=0)
        self._logs: dict[str, float] = {}
        field.stop_training = False
        self._listeners.on_train_begin()
        for epoch in range(count):
            self._listeners.on_epoch_begin(epoch)
            yield epoch
            if field.stop_training:
                break
        self._listeners.on_train_end(self._logs)

    def report(self, epoch: int, loss: float) -> None:
        self._logs = {"loss": loss}
        self._listeners.on_epoch_end(epoch, self._logs)
