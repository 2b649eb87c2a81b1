"""Error and time beside OpenPIV, PIVtools and OpenCV's DIS, and joint stereo beside recombination.

The reference data are used if NOF_TF_DATA names their folder, and synthetic images otherwise.
"""

import argparse
import os
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from harness import (
    HERE,
    NOF,
    PRESETS,
    measure,
    process_here,
    reference,
    rendered_pair,
    repeated,
    run_sections,
    table,
)
from lab import lab
from others import PEERS, read_image, resampled
from timing import further_pair
from walls import walls

from nof_tf.analysis.evaluation.comparison import Frames, TruthComparison
from nof_tf.analysis.evaluation.files import open_evaluation
from nof_tf.cameras.model import ScaleCamera
from nof_tf.cameras.rig import Rig
from nof_tf.cameras.rig_file import write_rig
from nof_tf.config import make_settings
from nof_tf.pipeline.quiet import silence_tensorflow
from nof_tf.pipeline.task import solver
from nof_tf.records import Frame, Grid, Pair, View
from nof_tf.results.truth import read_truth_arrays
from nof_tf.synthetic.folder import write_scene
from nof_tf.synthetic.scene import FLOWS, Scene, make_scene

BORDER = 12  # px; OpenPIV has no vectors there
PIVTOOLS = "NOF_TF_PIVTOOLS"  # names the Python of an environment that has it
RUNS = 2, 22  # pairs
COLD_STARTS = 3
CAI_CASES = ("sqg", "channel", "isotropic", "backstep", "cylinder", "uniform")
CASES = {
    "public/carlier": "frames/frame_0[01].tif",
    **{f"public/{name}": "img?.tif" for name in CAI_CASES},
    **{f"public/quenot_{name}": "img?.pgm" for name in ("13px", "13px_noisy", "27px_noisy")},
    **{f"synthetic/{name}": "frame_?.png" for name in ("shear", "vortex")},
}
STEREO_CASES = ("synthetic/stereo_translational", "synthetic/stereo_scheimpflug")
Method = Callable[[View, Grid], np.ndarray]


def accuracy(work: Path, options: argparse.Namespace) -> None:
    methods: dict[str, Method] = {name: partial(_with_peer, name) for name in PEERS}
    methods |= {f"`{preset}`": partial(_with_preset, preset) for preset in PRESETS}

    def rows() -> Iterator[list[object]]:
        warm = set()
        for name, view, truth in _planar_cases(options.case, options.size or 256):
            cells: list[object] = [name]
            for label, method in methods.items():
                if (label, view.a.shape, view.mask_a is None) not in warm:
                    warm.add((label, view.a.shape, view.mask_a is None))
                    method(view, truth.grid)
                start = time.perf_counter()
                u, v = method(view, truth.grid)
                seconds = time.perf_counter() - start
                found = Frames(truth.grid, [Frame(0.5, {"u": u, "v": v})])
                errors = (_mean_error(found, known) for known in (truth, _without_edges(truth, view)))
                cells.append(f"{' / '.join(errors)} ({seconds:.2f} s)")
            yield cells

    title = (
        f"Mean endpoint error in px: over the whole image / without its outer {BORDER} px (and the time of "
        "a warm fit). A peer's outermost vectors are carried on to the edges."
    )
    table(title, ["Case", *methods], rows())


def speed(work: Path, options: argparse.Namespace) -> None:
    if folder := reference("real/wingtip_vortex"):
        name, pair = "the wing-tip vortex", sorted((folder / "frames").glob("*.tif"))
    else:
        name, pair = (
            "a synthetic vortex",
            rendered_pair(make_scene("vortex", options.size or (1280, 1024)), work / "scene"),
        )
    runs = [repeated(pair, count, work / str(count)) for count in RUNS]
    height, width = read_image(pair[0]).shape
    pivtools = os.environ.get(PIVTOOLS)
    if not pivtools:
        print(f"{PIVTOOLS} names no Python with PIVtools, so that is left out.", file=sys.stderr)

    def command(program: str, run: Path) -> tuple[object, ...]:
        result = work / f"{program}-{run.name}.h5"
        if program in PRESETS:
            return *NOF, run, "--preset", program, "-o", result
        if program in PEERS:
            return sys.executable, HERE / "timing.py", program, run, result
        return pivtools, HERE / "with_pivtools.py", run

    def rows() -> Iterator[list[object]]:
        first = None
        for program in ["PIVtools"] * bool(pivtools) + [*PRESETS, *PEERS]:
            if program in PRESETS:  # so that neither run compiles
                measure(*command(program, runs[0])[:-1], work / f"{program}-first.h5")
            short, long = (measure(*command(program, run)) for run in runs)
            seconds = (long.seconds - short.seconds) / (RUNS[1] - RUNS[0])
            first = first or seconds
            yield [
                f"`{program}`" if program in PRESETS else program,
                seconds,
                seconds / first,
                long.gigabytes,
            ]

    table(
        f"Each further pair of {name} ({width} × {height} px): a run of {RUNS[1]} less a run of {RUNS[0]}.",
        ["Program", "Seconds", "Over the first", "Peak memory (GB)"],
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


def _planar_cases(wanted: list[str] | None, size: int) -> Iterator[tuple[str, View, Frames]]:
    for name, view, grid, truth in _reference_cases() if reference("public") else _synthetic_cases(size):
        if not wanted or name in wanted:
            yield name, view, Frames(grid, [truth])


def _without_edges(truth: Frames, view: View) -> Frames:
    height, width = view.a.shape
    x, y = np.meshgrid(truth.grid.x, truth.grid.y)
    inner = np.min([x, y, width - 1 - x, height - 1 - y], axis=0) >= BORDER
    fields = {component: np.where(inner, truth.frame(0).fields[component], np.nan) for component in "uv"}
    return Frames(truth.grid, [Frame(0.5, fields)])


def _mean_error(found: Frames, truth: Frames) -> str:
    scores = TruthComparison(found, truth).scores()
    return f"{scores.mean_error:.3f}" + (f" on {scores.coverage:.0%}" if scores.coverage < 0.97 else "")


def _reference_cases() -> Iterator[tuple[str, View, Grid, Frame]]:
    for case, pattern in CASES.items():
        if folder := reference(case):
            a, b = map(read_image, sorted(folder.glob(pattern)))
            mask = read_image(folder / "mask.png") > 0 if (folder / "mask.png").exists() else None
            grid, frames = read_truth_arrays(folder / "truth.npz")
            yield folder.name, View(a, b, mask, mask), grid, frames[0]


def _synthetic_cases(size: int) -> Iterator[tuple[str, View, Grid, Frame]]:
    for name in FLOWS:
        scene = make_scene(name, size)
        grid = scene.rig.grid(2)
        yield name, scene.pairs[0].views[0], grid, scene.true_frame(grid, 0)


def _with_peer(name: str, view: View, grid: Grid) -> np.ndarray:
    return resampled(PEERS[name](view.a, view.b), grid)


def _with_preset(preset: str, view: View, grid: Grid) -> np.ndarray:
    silence_tensorflow()
    height, width = view.a.shape
    rig = Rig((ScaleCamera.upright((width, height)),), "px")
    (frame,) = solver().fit_pairs([Pair((view,))], rig, make_settings(preset=preset)).frames(grid)
    return np.stack([frame.fields["u"], frame.fields["v"]])


def _write_stereo(scene: Scene, folder: Path) -> None:
    write_scene(scene, folder, 2)
    write_rig(scene.rig, folder / "rig.json")


def _stereo_sources(folder: Path) -> list[object]:
    cameras = ["--camera", folder / "left", "--camera", folder / "right"]
    return [*cameras, "--calib", folder / "rig.json", "--dt", "1ms"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--case", action="append", help="only this case of `accuracy`, `lab` or `walls`; may be repeated"
    )
    parser.add_argument(
        "--pairs", type=int, default=13, choices=range(3, 100), metavar="N", help="in `stereo-speed`"
    )
    parser.add_argument("--size", type=int, help="the side of the synthetic images, except those of `cold`")
    sections = {"accuracy": accuracy, "lab": lab, "walls": walls, "speed": speed, "cold": cold}
    run_sections(parser, sections | {"stereo": stereo, "stereo-speed": stereo_speed})
