"""The published network at its full size: the time of a step, and its loss over the first few hundred."""

import argparse
import time
from pathlib import Path

from harness import reference, run_sections, table
from others import read_image

import nof_tf
from nof_tf.pipeline.environment.quiet import silence_tensorflow
from nof_tf.synthetic.scene import make_scene


def steps(work: Path, options: argparse.Namespace) -> None:
    silence_tensorflow()
    import keras

    from nof_tf.training.variants.paper import STEPS_PER_EPOCH

    if folder := reference("public/carlier"):
        a, b = map(read_image, sorted(folder.glob("frames/frame_0[01].tif")))
    else:
        (view,) = make_scene("turbulence", 256).pairs[0].views
        a, b = view.a, view.b
    rows: list[list[object]] = []
    began: list[float] = []

    def note(epoch: int, logs: dict[str, float]) -> None:
        seconds = (time.perf_counter() - began[-1]) / STEPS_PER_EPOCH
        rows.append([(epoch + 1) * STEPS_PER_EPOCH, logs["loss"], seconds])
        watcher.model.stop_training = (epoch + 1) * STEPS_PER_EPOCH >= options.steps

    watcher = keras.callbacks.LambdaCallback(
        on_epoch_begin=lambda *_: began.append(time.perf_counter()), on_epoch_end=note
    )
    nof_tf.fit(a, b, preset="paper", callbacks=[watcher])
    table("The first row includes compiling.", ["Steps", "Mean loss", "Seconds per step"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=300)
    run_sections(parser, {"steps": steps})
