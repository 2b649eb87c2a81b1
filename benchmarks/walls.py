"""Error beside a wall, with and without no slip, beside OpenPIV: a section of peers.py."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import process_here, reference, table
from others import openpiv, read_image, resampled
from scipy import ndimage

from nof_tf.analysis.evaluation.files import open_evaluation
from nof_tf.imaging.masking.masks import blank_out
from nof_tf.records import Grid
from nof_tf.synthetic.folder import write_scene
from nof_tf.synthetic.scene import WALL_FLOWS, make_scene

NEAR = 12  # px from the solid
SPACING = 2  # px, that of the truths
REFERENCE_CASES = {  # the folder, and the solid as it is drawn
    "boundary_layer": ("boundary_layer", "mask.png"),
    "mask_too_thick": ("boundary_layer", "mask_too_thick.png"),
    "cylinder": ("cylinder", "mask.png"),
    "splitter": ("splitter", "mask.png"),
}


class Case(NamedTuple):
    images: Path
    drawn: Path
    truth: Path


def walls(work: Path, options: argparse.Namespace) -> None:
    cases = (*WALL_FLOWS, *(REFERENCE_CASES if reference("lab") else ()))
    wanted = [name for name in cases if not options.case or name in options.case]
    if not wanted:
        print(f"No case of `walls` is named. It has {', '.join(cases)}.", file=sys.stderr)
        return
    title = (
        f"The first pair: mean endpoint error in px within {NEAR} px of the drawn solid, invalid vectors "
        "included, and the mean error of the wall's shear rate. OpenPIV gets the solid filled with the mean "
        "grey, and its outermost vectors are carried on to the edges."
    )
    header = ["Case", "OpenPIV", "`--mask`", "`--wall`", "Shear (%)"]
    table(title, header, ([name, *_figures(name, work, options.size or 256)] for name in wanted))


def _figures(name: str, work: Path, size: int) -> Iterator[str]:
    case = _case(name, work, size)
    solid, found = read_image(case.drawn) > 0, []
    for flag in ("--mask", "--wall"):
        result = work / f"{name}{flag}.h5"
        process_here(case.images, flag, case.drawn, "--pairs", 0, "--spacing", SPACING, "-o", result)
        with open_evaluation(result, case.truth) as evaluation:
            grid, shear = evaluation.comparison.grid, evaluation.wall
            ours, true = evaluation.comparison.fields(0)
        found.append(np.stack([ours["u"], ours["v"]]))
    a, b = (blank_out(read_image(path), solid) for path in sorted(case.images.iterdir())[:2])
    errors = [np.hypot(u - true["u"], v - true["v"]) for u, v in (resampled(openpiv(a, b), grid), *found)]
    compared = _near(solid, grid) & np.isfinite(errors).all(axis=0)
    yield from (f"{error[compared].mean():.3f}" for error in errors)
    yield f"{shear.error['shear_rate']:.1f}" if shear else ""


def _near(solid: np.ndarray, grid: Grid) -> np.ndarray:
    distance = ndimage.distance_transform_edt(~solid)[::-1]
    return ndimage.map_coordinates(distance, np.meshgrid(grid.y, grid.x, indexing="ij"), order=1) <= NEAR


def _case(name: str, work: Path, size: int) -> Case:
    if name in REFERENCE_CASES and (root := reference("lab")):
        folder, drawn = REFERENCE_CASES[name]
        return Case(root / folder / "frames", root / folder / drawn, root / folder / "truth.npz")
    write_scene(make_scene(name, size), work / name, SPACING)
    return Case(work / name / "images", work / name / "wall.png", work / name / "truth.h5")
