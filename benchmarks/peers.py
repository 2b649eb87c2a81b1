"""Errors, stresses and time beside OpenPIV, PIVtools and OpenCV's DIS, and joint stereo beside recombination.

Images come from our own generator, and from the reference data too if NOF_TF_DATA names their folder.
"""

import argparse
import math
import os
import statistics
import sys
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

from errors import accuracy, lab, uncertainty
from harness import (
    HERE,
    NOF,
    PRESETS,
    measure,
    pivtools_python,
    process_here,
    reference,
    rendered_pair,
    repeated,
    run_sections,
    table,
)
from network import network
from others import PEERS, read_image
from stirred import PROGRAMS, stirred
from stresses import stresses
from timing import further_pair
from walls import walls

from nof_tf.analysis.evaluation.files import open_evaluation
from nof_tf.cameras.rig_file import write_rig
from nof_tf.synthetic.folder import write_scene
from nof_tf.synthetic.scene import Scene, make_scene

RUNS = 2, 22  # pairs
ROLL = 37  # px from each pair of such a run to the next
COLD_STARTS = 3
STEREO_CASES = ("synthetic/stereo_translational", "synthetic/stereo_scheimpflug")


def speed(work: Path, options: argparse.Namespace) -> None:
    if folder := reference("real/wingtip_vortex"):
        name, pair = "the wing-tip vortex", sorted((folder / "frames").glob("*.tif"))
    else:
        name, pair = (
            "a synthetic vortex",
            rendered_pair(make_scene("vortex", options.size or (1280, 1024)), work / "scene"),
        )
    runs = [repeated(pair, count, work / str(count), ROLL) for count in RUNS]
    height, width = read_image(pair[0]).shape
    pivtools = pivtools_python()

    def command(program: str, run: Path) -> tuple[object, ...]:
        result = work / f"{program}-{run.name}.h5"
        if program in PRESETS:
            return *NOF, run, "--preset", program, "-o", result
        return sys.executable, HERE / "timing.py", program, run, result

    def rows() -> Iterator[list[object]]:
        unit = math.nan
        if pivtools:
            cost = measure(pivtools, HERE / "with_pivtools.py", "time", runs[0])
            unit = float(cost.printed.split()[-1])
            yield ["PIVtools", unit, 1.0, cost.gigabytes]
        for program in (*PRESETS, *PEERS):
            if program in PRESETS:  # so that neither run compiles
                measure(*command(program, runs[0])[:-1], work / f"{program}-first.h5")
            short, long = (measure(*command(program, run)) for run in runs)
            seconds = (long.seconds - short.seconds) / (RUNS[1] - RUNS[0])
            yield [f"`{program}`" if program in PRESETS else program, seconds, seconds / unit, long.gigabytes]

    table(
        f"Each further pair of {name} ({width} × {height} px): a run of {RUNS[1]} less a run of {RUNS[0]}. "
        "PIVtools gets the best of five tries on one pair in memory.",
        ["Program", "Seconds", "Ratio to PIVtools", "Peak memory (GB)"],
        rows(),
    )


def cold(work: Path, options: argparse.Namespace) -> None:
    pair = rendered_pair(make_scene("turbulence", 256), work / "scene")

    def median(*command: object) -> float:
        return statistics.median(measure(*command).seconds for _ in range(COLD_STARTS))

    def rows() -> Iterator[list[object]]:
        loading = median(sys.executable, "-c", "import tensorflow, keras")
        yield ["Importing TensorFlow and Keras", loading, 1.0]
        command = *NOF, *pair, "--overwrite", "-o", work / "out.h5"
        with patch.dict(os.environ, NOF_TF_CACHE=str(work / "cache")):
            first = measure(*command).seconds
            yield ["First use", first, first / loading]
            yield ["Later uses", later := median(*command), later / loading]

    title = "One 256 × 256 pair of turbulence with `default`, from starting the program to its exit."
    table(title, ["", "Seconds", "Over the import"], rows())


def stereo(work: Path, options: argparse.Namespace) -> None:
    cases = {Path(name).name: folder / "truth.npz" for name in STEREO_CASES if (folder := reference(name))}
    if not cases:
        _write_stereo(make_scene("turbulence", options.size or 384, stereo=True), work / "turbulence")
        cases["turbulence"] = work / "turbulence/truth.h5"

    def rows() -> Iterator[list[object]]:
        for name, truth in cases.items():
            for preset in PRESETS:
                for way in ("recombine", "joint"):
                    result = work / f"{name}-{preset}-{way}.h5"
                    flags = "--preset", preset, "--stereo", way, "--spacing", 2
                    process_here(*_stereo_sources(truth.parent), *flags, "-o", result)
                    with open_evaluation(result, truth) as evaluation:
                        errors = [evaluation.scores.nrmse[component] for component in "uvw"]
                    yield [name, f"`{preset}`", way, *errors]

    table("Stereo NRMSE in percent.", ["Case", "Preset", "Fit", "u", "v", "w"], rows())


def stereo_speed(work: Path, options: argparse.Namespace) -> None:
    size = options.size or 512
    pair = rendered_pair(make_scene("turbulence", size), work / "planar")
    _write_stereo(make_scene("turbulence", size, stereo=True), work / "stereo")
    single = [repeated(pair, options.pairs, work / "images")]
    cameras = [
        repeated(sorted((work / "stereo" / name).iterdir()), options.pairs, work / name)
        for name in ("left", "right")
    ]
    flags = {"calib": work / "stereo/rig.json", "dt": "1ms"}

    def rows() -> Iterator[list[object]]:
        for preset in PRESETS:
            planar = further_pair(single, work / f"planar-{preset}.h5", preset=preset)
            joint = further_pair(cameras, work / f"joint-{preset}.h5", preset=preset, **flags)
            yield [f"`{preset}`", planar, joint, joint / planar]

    title = f"Each further pair of {size} × {size} px, reading to writing, of {options.pairs} in a run."
    table(title, ["Preset", "Planar (s)", "Joint stereo (s)", "Ratio"], rows())


def _write_stereo(scene: Scene, folder: Path) -> None:
    write_scene(scene, folder, 2)
    write_rig(scene.rig, folder / "rig.json")


def _stereo_sources(folder: Path) -> list[object]:
    cameras = ["--camera", folder / "left", "--camera", folder / "right"]
    return [*cameras, "--calib", folder / "rig.json", "--dt", "1ms"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--case",
        action="append",
        help="only this case of `stirred`, `accuracy`, `network`, `lab`, `uncertainty` or `walls`; "
        "may be repeated",
    )
    parser.add_argument(
        "--program", action="append", choices=PROGRAMS, help="only this one in `stirred`; may be repeated"
    )
    parser.add_argument(
        "--pairs", type=int, default=13, choices=range(3, 100), metavar="N", help="in `stereo-speed`"
    )
    parser.add_argument(
        "--size",
        type=int,
        help="the side of rendered images, but for `stirred`, `network`, `cold` and `stresses`",
    )
    sections = {
        "stirred": stirred,
        "accuracy": accuracy,
        "network": network,
        "lab": lab,
        "uncertainty": uncertainty,
        "walls": walls,
        "stereo": stereo,
    }
    run_sections(
        parser, sections | {"stresses": stresses, "speed": speed, "cold": cold, "stereo-speed": stereo_speed}
    )
