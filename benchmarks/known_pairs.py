"""Single pairs held in memory with their answer, and our fit of one: what `stirred` and `network` share."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile
from harness import process_here
from others import Displacements, resampled

from nof_tf.records import Grid
from nof_tf.results.result import open_result
from nof_tf.synthetic.flows import KnownFlow
from nof_tf.synthetic.particles import Particles
from nof_tf.synthetic.scene import make_scene

SIDE = 288  # px: room for large eddies, yet small enough to lie in the calm part of a recording
BORDER = 16  # px that are not scored: the peers have no whole window there, and particles leave
SPACING = 2  # px, as in the other benchmarks
GRID = Grid(*[np.arange(BORDER, SIDE - BORDER, SPACING, dtype=float)] * 2)
MIDDLE = (SIDE - 1) / 2  # px: the x and y of a rendered flow's origin


@dataclass(frozen=True)
class Case:
    """A pair with a known answer.

    Attributes:
        images: (2, row, column) counts, of A and B.
        true: (2, y, x) displacements on `GRID`, in px and with y up.
        focus: (y, x), True in the part that the case is about.
    """

    name: str
    images: np.ndarray
    true: np.ndarray
    focus: np.ndarray

    def errors(self, found: Displacements) -> np.ndarray:
        """Compute the (y, x) endpoint errors of a program's vectors, in px."""
        return np.hypot(*resampled(found, GRID) - self.true)

    def write(self, folder: Path) -> list[Path]:
        """Write `frames/` and a `truth.npz` that `nof-tf evaluate` reads, and name the two images."""
        (folder / "frames").mkdir(parents=True, exist_ok=True)
        files = [folder / f"frames/frame_{exposure}.tif" for exposure in "ab"]
        for file, image in zip(files, self.images, strict=True):
            tifffile.imwrite(file, image)
        u, v = self.true[:, None].astype(np.float32)
        np.savez(folder / "truth.npz", x=GRID.x, y=GRID.y, u=u, v=v, focus=self.focus)
        return files


@dataclass(frozen=True)
class Fit:
    """Our result for a case: its (y, x) fields on its own grid, in px, and what the fit chose."""

    grid: Grid
    fields: dict[str, np.ndarray]
    chosen: dict[str, float]

    def vectors(self, prefix: str = "") -> Displacements:
        """u and v, or with the prefix `sigma_` their uncertainties."""
        return self.grid, np.array([self.fields[prefix + component] for component in "uv"])


def fit(case: Case, *flags: object) -> Fit:
    """Fit with `nof-tf process` and these flags."""
    with tempfile.TemporaryDirectory(prefix="nof-tf-benchmark-") as work:
        result = Path(work, "result.h5")
        process_here(*case.write(Path(work)), "--spacing", SPACING, *flags, "-o", result)
        with open_result(result) as stored:
            return Fit(stored.grid, dict(stored.frame(0).fields), dict(stored.chosen[0]))


def rendered(flow: KnownFlow, particles: Particles, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Our generator's images of a flow, and its velocity midway between them, as in `Case`."""
    scene = make_scene(flow, SIDE, particles=particles, seed=seed)
    images = np.array([image for (image,) in scene.exposures()])
    true = scene.true_step(GRID, 0).fields
    return images.astype(np.uint8 if particles.bits == 8 else np.uint16), np.array([true["u"], true["v"]])
