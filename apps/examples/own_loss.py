"""Add what you know to the fit: here, the velocity that a probe measured inside a masked region."""

import sys
from pathlib import Path

import cv2
import keras
import numpy as np
import tensorflow as tf

import nof_tf

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "sample_data/planar/images")
a, b = (cv2.imread(str(path), cv2.IMREAD_UNCHANGED) for path in sorted(folder.iterdir())[:2])
hidden = np.zeros(a.shape, bool)
hidden[:80, :80] = True

probe, measured = tf.constant([[30.0, len(a) - 30.0, 0.5]]), tf.constant([[-1.0, -1.0]])  # px and px/frame


def agrees_with_probe(model: keras.Model, points: tf.Tensor) -> tf.Tensor:
    return 0.01 * tf.reduce_sum((model(probe) - measured) ** 2)


history = keras.callbacks.History()
flow = nof_tf.fit(a, b, mask=hidden, preset="fast", losses=[agrees_with_probe], callbacks=[history])
u, v = flow.model(probe).numpy()[0]
print(f"At the probe: {u:.2f}, {v:.2f} px/frame after {len(history.epoch)} epochs")
