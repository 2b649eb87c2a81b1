"""The planar cases with a known answer, and our fit of each one's first pair.

A name that starts with `synth/` is rendered by our own generator. The others are in the reference data.
"""

import argparse
import os
import sys
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from harness import process_here, reference
from others import Displacements, read_image, resampled

from nof_tf.analysis.evaluation.files import open_evaluation
from nof_tf.records import Grid
from nof_tf.synthetic.folder import write_scene
from nof_tf.synthetic.scene import FOIL, make_scene
from nof_tf.synthetic.troubles import Troubles

SPACING = 2  # px, that of the rendered truths
SIDE = 256  # px, of the rendered images
HARD_FLOWS = {"stream": 0.18, "jet": 0.06, "half-calm": 0.01, "rotation": 0.02}  # displacements, in sides
CAI_CASES = ("sqg", "channel", "isotropic", "backstep", "cylinder", "uniform")
LAB_CASES = (
    *("striped_sheet", "sensor_pattern", "scratched_window", "scratched_once", "still_water"),
    *("fast_stream", "fast_jet", "glints", "dim", "through_plane", "defocused", "sparse"),
    *("tiny_particles", "small_jet", "seeded_jet", "empty_core", "shock", "spin", "cylinder"),
)
# Each with the pattern of its images.
CLEAN = {
    "public/carlier": "frames/frame_0[01].tif",
    **{f"public/{name}": "img?.tif" for name in CAI_CASES},
    **{f"public/quenot_{name}": "img?.pgm" for name in ("13px", "13px_noisy", "27px_noisy")},
    **{f"synth/{name}": "images/*" for name in ("turbulence", "vortex", "shear")},
    **{f"synthetic/{name}": "frame_?.png" for name in ("shear", "vortex")},
}
TROUBLED = {
    **{f"synth/{name}": "images/*" for name in (*vars(Troubles()), *HARD_FLOWS, FOIL)},
    **{f"lab/{name}": "frames/*" for name in LAB_CASES},
    **{f"scenes/{name}": "frames/*" for name in ("beads", "lit_body", "shaken", "pitching_foil")},
}
GIVEN = {"banks.png": "--stabilise", "walls": "--wall", "masks": "--wall"}  # what such a case comes with


@dataclass(frozen=True)
class Fitted:
    """A case's images, and the first pair's found and true fields on one grid, in pixels."""

    images: list[np.ndarray]
    grid: Grid
    found: dict[str, np.ndarray]
    true: dict[str, np.ndarray]
    chosen: dict[str, float]

    def errors(self, peer: Displacements | None = None) -> np.ndarray:
        """Compute the endpoint errors of a peer's vectors, or of ours. NaN where the truth is unknown."""
        u, v = resampled(peer, self.grid) if peer else (self.found["u"], self.found["v"])
        return np.hypot(u - self.true["u"], v - self.true["v"])


def wanted(cases: Iterable[str], options: argparse.Namespace) -> list[str]:
    """List the cases that are at hand, and that `--case` names in full or by their first or last part."""
    present = [name for name in cases if name.startswith("synth/") or os.environ.get("NOF_TF_DATA")]
    named = [name for name in present if not options.case or {name, *name.split("/")} & set(options.case)]
    if not named:
        print(f"No case is named. This section has {', '.join(present)}.", file=sys.stderr)
    return named


@cache
def fitted(name: str, size: int | None, preset: str) -> Fitted:
    """Fit a case with `nof-tf process`. Only the flags in `GIVEN`, and a clean mask, bear on the field."""
    with tempfile.TemporaryDirectory(prefix="nof-tf-benchmark-") as work:
        folder = Path(work, "scene")
        if name.startswith("synth/"):
            _render(name.removeprefix("synth/"), size or SIDE, folder)
        else:
            folder = reference(name) or folder
        files, result = sorted(folder.glob((CLEAN | TROUBLED)[name])), Path(work, "result.h5")
        flags: list[object] = ["--preset", preset, "--pairs", 0, "--spacing", SPACING, "--uncertainty"]
        if name in CLEAN and (folder / "mask.png").exists():
            flags += ["--mask", folder / "mask.png"]
        flags += [
            word for file, flag in GIVEN.items() if (folder / file).exists() for word in (flag, folder / file)
        ]
        process_here(*files, *flags, "-o", result)
        with open_evaluation(result, next(folder.glob("truth.*"))) as evaluation:
            grid, stored = evaluation.comparison.grid, evaluation.result
            found, true = evaluation.comparison.fields(0)
            sigmas = np.array([stored.frame(0).fields[f"sigma_{component}"] for component in "uv"])
            found["sigma_u"], found["sigma_v"] = resampled((stored.grid, sigmas), grid)
            return Fitted(list(map(read_image, files)), grid, found, true, dict(stored.chosen[0]))


def _render(name: str, size: int, folder: Path) -> None:
    if name in vars(Troubles()):
        scene = make_scene("taylor-green", size, troubles=[name])
    elif name in HARD_FLOWS:
        scene = make_scene(name, size, displacement=HARD_FLOWS[name] * size)
    else:
        scene = make_scene(name, size)
    write_scene(scene, folder, SPACING)
