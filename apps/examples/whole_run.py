"""Process a recording, read the result, and reload a saved model. It writes to the current folder."""

import sys
from pathlib import Path

import numpy as np

import nof_tf

folder = sys.argv[1] if len(sys.argv) > 1 else "sample_data/planar/images"

path = nof_tf.process(
    folder, "example.h5", scale=0.1, dt="1ms", rate="100Hz", preset="fast", save_models=True
)
with nof_tf.open_result(path) as result:
    for frame in result:
        speed = np.hypot(frame.fields["u"], frame.fields["v"])[frame.fields["valid"] > 0]
        print(f"t = {frame.t:.4f} s: top speed {speed.max():.3f} {result.units['u']}")

model = nof_tf.load_model(min(Path("example_models").iterdir()))
print("At x = y = 10 mm:", model(np.array([[0.01, 0.01, 0.0005]])).numpy()[0], "m/s")
