"""Error and honesty on images with the troubles of real recordings, beside OpenPIV: a section of peers.py."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import process_here, reference, table
from others import openpiv, read_image, resampled

from nof_tf.analysis.evaluation.files import open_evaluation
from nof_tf.synthetic.folder import write_scene
from nof_tf.synthetic.scene import make_scene
from nof_tf.synthetic.troubles import Troubles

WRONG = 1.0  # px of endpoint error
SPACING = 2  # px, that of the truths
REFERENCE_CASES = (
    *("striped_sheet", "sensor_pattern", "scratched_window", "scratched_once", "still_water"),
    *("fast_stream", "fast_jet", "glints", "dim", "through_plane", "defocused", "sparse"),
    *("tiny_particles", "small_jet", "seeded_jet", "empty_core", "shock", "spin", "cylinder"),
)
HARD_FLOWS = {"stream": 0.18, "jet": 0.06, "half-calm": 0.01, "rotation": 0.02}  # displacements, in sides


def lab(work: Path, options: argparse.Namespace) -> None:
    cases = REFERENCE_CASES if reference("lab") else (*vars(Troubles()), *HARD_FLOWS)
    wanted = [name for name in cases if not options.case or name in options.case]
    if not wanted:
        print(f"No case of `lab` is named. It has {', '.join(cases)}.", file=sys.stderr)
        return
    title = (
        "The first pair, with default settings and no mask: mean endpoint error in px, edges and invalid "
        f"vectors included, and our vectors that are invalid, or valid though over {WRONG:g} px wrong. "
        "OpenPIV's outermost vectors are carried on to the edges."
    )
    header = ["Case", "OpenPIV", "`default`", "Invalid (%)", "Valid and wrong (%)"]
    table(title, header, ([name, *_figures(name, work, options.size or 384)] for name in wanted))


def _figures(name: str, work: Path, size: int) -> Iterator[str]:
    images, truth = _case(name, work, size)
    result = work / f"{name}.h5"
    process_here(images, "--pairs", 0, "--spacing", SPACING, "-o", result)
    with open_evaluation(result, truth) as evaluation:
        grid = evaluation.comparison.grid
        ours, true = evaluation.comparison.fields(0)
    peer = resampled(openpiv(*map(read_image, sorted(images.iterdir())[:2])), grid)
    known = np.isfinite(true["u"])
    theirs, error = (np.hypot(u - true["u"], v - true["v"])[known] for u, v in (peer, (ours["u"], ours["v"])))
    valid = ours["valid"][known]
    yield from (f"{np.nanmean(each):.3f}" for each in (theirs, error))
    yield from (f"{100 * share.mean():.2f}" for share in (~valid, valid & (error > WRONG)))


def _case(name: str, work: Path, size: int) -> tuple[Path, Path]:
    """The folder of a case's images, and its truth."""
    if folder := reference("lab"):
        return folder / name / "frames", folder / name / "truth.npz"
    if name in HARD_FLOWS:
        scene = make_scene(name, size, displacement=HARD_FLOWS[name] * size)
    else:
        scene = make_scene("taylor-green", size, troubles=[name])
    write_scene(scene, work / name, SPACING)
    return work / name / "images", work / name / "truth.h5"
