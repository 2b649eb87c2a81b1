"""The time of each further pair of a run over PIVtools's, and the time of a cold start.

The real recordings need NOF_TF_DATA, and the ratios need NOF_TF_PIVTOOLS. Run it on a quiet machine.
"""

import argparse
import math
import os
import statistics
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

import cv2
import numpy as np
from harness import HERE, NOF, measure, pivtools_python, reference, rendered_pair, run_sections, table

from nof_tf.synthetic.scene import make_scene

SHORT_RUN = 4  # pairs; its time is that of starting, and is taken from the long run's
ROLL = 37  # px sideways each time that a recording repeats, which gives every pair a field of its own
PLATE = "--plate", "two-level", "--pitch", 15, "--step", 3, "--z=-3,0,3"  # of the vortex ring

Pairs = Sequence[Sequence[np.ndarray]]


@dataclass(frozen=True)
class Case:
    """A run to be timed.

    Attributes:
        data: its folder in the reference data, or None if it is rendered.
        cameras: gives each camera's pairs from that folder.
        pairs: in the long run. The recording is repeated to fill it.
    """

    data: str | None
    cameras: Callable[[Path], list[Pairs]]
    pairs: int = 24
    flags: tuple[str, ...] = ()
    roll: int = ROLL


def _frames(folder: Path) -> list[np.ndarray]:
    return [
        cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_ANYDEPTH) for path in sorted(folder.iterdir())
    ]


def _double_frames(folder: Path) -> Pairs:
    frames = _frames(folder)
    return list(zip(frames[::2], frames[1::2], strict=True))


def _tiled(folder: Path) -> list[Pairs]:
    """Tile a periodic sequence of 256 px to 1,024 px."""
    return [list(pairwise(np.tile(frame, (4, 4)) for frame in _frames(folder / "frames")))]


def _sequence(_: Path) -> list[Pairs]:
    views = [pair.views[0] for pair in make_scene("turbulence", 512, pairs=52).pairs]
    return [[[np.clip(image, 0, 2**16 - 1).astype(np.uint16) for image in (v.a, v.b)] for v in views]]


CASES = {
    "vortex": Case("real/wingtip_vortex", lambda data: [_double_frames(data / "frames")]),
    "jet": Case("real/pump_jet", lambda data: [_double_frames(data / "frames")], roll=3),
    "wake": Case("real/karman", lambda data: [list(pairwise(_frames(data / "frames")))], roll=3),
    "turbulence": Case("public/carlier", _tiled, roll=3),
    "stereo": Case(
        "real/vortex_ring", lambda data: [_double_frames(data / f"camera{n}") for n in (1, 3)], roll=1
    ),
    "long": Case("real/karman", lambda data: [list(pairwise(_frames(data / "frames")))], 200, roll=1),
    "time-resolved": Case(None, _sequence, 52, ("--time-resolved", "--dt", "1ms", "--rate", "1kHz")),
}


def speed(work: Path, options: argparse.Namespace) -> None:
    """Print the median and the range of each case's time for a further pair, over PIVtools's."""
    pivtools = pivtools_python()

    def rows() -> Iterator[list[object]]:
        for name in options.case or CASES:
            case = CASES[name]
            if not (data := reference(case.data) if case.data else work):
                continue
            cameras = case.cameras(data)
            command = *NOF, *_sources(case, data, cameras, work / name), "--overwrite", "-o", work / "out.h5"
            measure(*command, "--pairs", f"0:{SHORT_RUN}")  # so that no timed run compiles
            seconds, ratios, gigabytes = [], [], []
            for _ in range(options.repeats):
                short, long = measure(*command, "--pairs", f"0:{SHORT_RUN}"), measure(*command)
                seconds.append((long.seconds - short.seconds) / (case.pairs - SHORT_RUN))
                ratios.append(seconds[-1] / len(cameras) / _of_pivtools(pivtools, work / name / "peer"))
                gigabytes.append(long.gigabytes)
            height, width = cameras[0][0][0].shape
            medians = statistics.median(seconds), statistics.median(ratios)
            spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
            yield [name, f"{width} × {height}", case.pairs, *medians, spread, max(gigabytes)]

    table(
        f"Each further pair, from reading to writing: a long run less one of {SHORT_RUN} pairs. PIVtools "
        f"gets its best of five tries on one pair in memory, for each camera. Medians of {options.repeats}.",
        ["Case", "Image (px)", "Pairs", "Seconds", "Over PIVtools's", "Range", "Peak memory (GB)"],
        rows(),
    )


def _sources(case: Case, data: Path, cameras: list[Pairs], folder: Path) -> list[object]:
    """Write the long run's images, and one pair for the peer. Give the arguments that process the run."""
    for name, pairs, count in (
        *((str(n), own, case.pairs) for n, own in enumerate(cameras)),
        ("peer", cameras[0], 1),
    ):
        (folder / name).mkdir(parents=True)
        for number in range(count):
            repeat, index = divmod(number, len(pairs))
            for exposure, image in enumerate(pairs[index]):
                encoded = cv2.imencode(".tif", np.roll(image, case.roll * repeat, axis=1))[1]
                encoded.tofile(folder / name / f"B{number + 1:05d}_{exposure}.tif")
    if len(cameras) == 1:
        return [folder / "0", *case.flags]
    plates = [word for n in (1, 3) for word in ("--camera", data / f"plates/camera{n}")]
    measure(*NOF[:-1], "calibrate", *plates, *PLATE, "-o", folder / "rig.json")
    return ["--camera", folder / "0", "--camera", folder / "1", "--calib", folder / "rig.json", "--dt", "1ms"]


def _of_pivtools(python: str | None, folder: Path) -> float:
    """Give PIVtools's seconds for the pair in a folder, or NaN without it."""
    return (
        float(measure(python, HERE / "with_pivtools.py", "time", folder).printed.split()[-1])
        if python
        else math.nan
    )


def cold(work: Path, options: argparse.Namespace) -> None:
    """Print the time of one small pair from the program's start, over that of importing TensorFlow."""
    pair = rendered_pair(make_scene("turbulence", 256), work / "scene")
    command = *NOF, *pair, "--overwrite", "-o", work / "out.h5"

    def median(*command: object, cache: str | None) -> float:
        """Time a command with this folder of compiled code, or else each time with an empty one."""
        seconds = []
        for run in range(options.repeats):
            folder = str(work / (cache or f"cache{run}"))
            with patch.dict(os.environ, NOF_TF_CACHE=folder, NUMBA_CACHE_DIR=folder):
                seconds.append(measure(*command).seconds)
        return statistics.median(seconds)

    def rows() -> Iterator[list[object]]:
        loading = median(sys.executable, "-c", "import tensorflow, keras", cache="unused")
        yield ["Importing TensorFlow and Keras", loading, 1.0]
        yield ["First use after installing", first := median(*command, cache=None), first / loading]
        yield ["Later uses", later := median(*command, cache="cache0"), later / loading]

    title = f"One 256 × 256 pair of turbulence, from start to exit. Medians of {options.repeats}."
    table(title, ["", "Seconds", "Over the import"], rows())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", action="append", choices=CASES, help="only this one; may be repeated")
    parser.add_argument("--repeats", type=int, default=3, help="the runs of which the median is taken")
    run_sections(parser, {"speed": speed, "cold": cold})
