"""The data loss as published: sensor points go to the sheet, along the flow, and back to the sensor."""

from collections.abc import Callable

import numpy as np
import tensorflow as tf

from nof_tf.imaging.pixels import sampling
from nof_tf.losses.advection import Scheme, advect
from nof_tf.losses.data import DataTerm


class Photometric:
    """The mean of (A(s) - B(s'))², summed over the cameras.

    It is divided by the images' mean squared gradient. That leaves Adam's steps as they are, and makes it
    a squared error in pixels like the linearised data term, so that a penalty's weight means the same in
    every preset.
    """

    def __init__(self, data: DataTerm, times: np.ndarray, scheme: Scheme, steps: int) -> None:
        self.data, self.scheme, self.steps = data, scheme, steps
        self.times = tf.constant(np.broadcast_to(times, len(data.pairs)), tf.float32)
        by_pair = [
            [[_with_mask(*one) for one in view] for view in data.exposures[index]]
            for index in range(len(data.pairs))
        ]
        # Variables, as XLA would copy constants into the program.
        self.stacks = tf.nest.map_structure(lambda *parts: tf.Variable(tf.stack(parts), False), *by_pair)
        gradients = [np.mean(np.diff(a[0], axis=-1) ** 2) for a, _ in self.stacks]
        self.scale = 1 / max(float(np.sum(gradients)), 1e-12)

    def loss(
        self, field: Callable[[tf.Tensor], tf.Tensor], draws: tf.Tensor, quick: bool = False
    ) -> tf.Tensor:
        """Estimate the loss in px² from one batch of random sensor points.

        `field` takes (n, 4) points (x, y, t, z) in the domain. `draws` is (n, 3), uniform from 0 to 1, and
        picks the pixels and the pairs.

        With `quick`, the path is one midpoint step, and only its second half is differentiated. That costs a
        quarter of five Euler steps, and its best field is nearly the same.
        """
        data, domain = self.data, self.data.domain
        frame = tf.minimum(tf.cast(draws[:, 2] * len(data.pairs), tf.int32), len(data.pairs) - 1)
        middle = tf.gather(self.times, frame)

        def velocity(position: tf.Tensor, time: float) -> tf.Tensor:
            points = tf.concat([position[:, :2], middle[:, None] + time, position[:, 2:]], axis=1)
            return field(points)[:, : data.components]

        total = 0.0
        for camera, ((a, a_mask), (b, b_mask)) in zip(data.cameras, self.stacks, strict=True):
            column, row = (draws[:, axis] * (size - 1) for axis, size in enumerate(camera.image_size))
            x, y = domain.from_world(*camera.to_sheet(column, row))
            start = tf.stack([x, y, tf.zeros_like(x)][: data.components], axis=1)
            if quick:
                end = start + velocity(tf.stop_gradient(start + velocity(start, -0.5) / 2), 0.0)
            else:
                end = advect(velocity, start, -0.5, 0.5, self.scheme, self.steps)
            target = camera.project(*domain.to_world(*tf.unstack(end, axis=1)))
            before = sampling.sample(a, column, row, data.method, frame)
            after = sampling.sample(b, *target, data.method, frame)
            usable = sampling.usable(a_mask, column, row, frame) * sampling.usable(b_mask, *target, frame)
            total += tf.reduce_mean(usable * (before - after) ** 2)
        return self.scale * total


def _with_mask(image: tf.Tensor, mask: tf.Tensor | None) -> tuple[tf.Tensor, tf.Tensor]:
    """Give a prepared (y, x) image a mask if it has none, so that all exposures can be stacked."""
    shape = tuple(n - 2 * sampling.BORDER for n in image.shape)
    return image, tf.constant(sampling.prepare_mask(shape, None)) if mask is None else mask
