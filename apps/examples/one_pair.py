"""Two images in, a field out, and the field as a differentiable Keras model."""

import sys
from pathlib import Path

import cv2
import tensorflow as tf

import nof_tf

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "sample_data/planar/images")
a, b = (cv2.imread(str(path), cv2.IMREAD_UNCHANGED) for path in sorted(folder.iterdir())[:2])

flow = nof_tf.fit(a, b, scale=0.1, dt="1ms", preset="fast")
print(flow)


@tf.function
def vorticity(points: tf.Tensor) -> tf.Tensor:
    with tf.GradientTape() as tape:
        tape.watch(points)
        velocity = flow.model(points)
    gradients = tape.batch_jacobian(velocity, points)
    return gradients[:, 1, 0] - gradients[:, 0, 1]


row, column = len(flow.y) // 2, len(flow.x) // 2
centre = tf.constant([[flow.x[column], flow.y[row], flow.t[0]]])
print(f"Vorticity at the centre: {flow.vorticity[row, column]:.1f} 1/s on the grid")
print(f"Vorticity at the centre: {float(vorticity(centre)[0]):.1f} 1/s from the model")
