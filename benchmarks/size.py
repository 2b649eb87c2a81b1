"""Time per pixel and peak memory, from small images to large, on synthetic turbulence."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from harness import PRESETS, further_pair_alone, rendered_pair, repeated, run_sections, table

from nof_tf.analysis.evaluation.files import open_evaluation
from nof_tf.synthetic.scene import make_scene

HEADER = ["Image (px)", "Preset", "Pairs run", "Seconds", "Per Mpx", "Over the first", "Peak memory (GB)"]
SMALL = 2  # Mpx. Larger images get two pairs, so any compiling left for the second counts against them.


def size(work: Path, options: argparse.Namespace) -> None:
    def rows() -> Iterator[list[object]]:
        first: dict[str, float] = {}
        for megapixels in options.megapixels:
            side, folder = round(1000 * megapixels**0.5), work / str(megapixels)
            count = 7 if megapixels <= SMALL else 2
            pair = rendered_pair(make_scene("turbulence", side, interval=2), folder, spacing=16)
            run = repeated(pair, count, folder / "run")
            for preset in options.presets:
                result = folder / f"{preset}.h5"
                cost = further_pair_alone(preset, run, result)
                with open_evaluation(result, folder / "truth.h5") as evaluation:
                    error = evaluation.scores.mean_error
                each = cost.seconds / (side * side / 1e6)
                growth = each / first.setdefault(preset, each)
                yield [
                    f"{side} × {side}",
                    f"`{preset}`",
                    count,
                    cost.seconds,
                    each,
                    growth,
                    cost.gigabytes,
                    error,
                ]

    table("Each further pair, from reading to writing.", [*HEADER, "Mean error (px)"], rows())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megapixels", type=float, nargs="+", default=(1, 25))
    parser.add_argument("--presets", nargs="+", choices=PRESETS, default=PRESETS)
    run_sections(parser, {"size": size})
