"""The mean and the stresses of a turbulent run, beside OpenPIV and PIVtools: a section of peers.py."""

import argparse
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from harness import HERE, measure, pivtools_python, process_here, table
from others import openpiv, read_image, resampled

import nof_tf
from nof_tf.records import Grid
from nof_tf.results.result import open_result
from nof_tf.synthetic.folder import write_scene
from nof_tf.synthetic.particles import Particles
from nof_tf.synthetic.scene import make_scene

PAIRS, SIDE = 48, 256
BORDER = 16  # px; the peers have no whole window there
LAYER = 1 / 8  # of the side, each way from the middle. It holds 93 % of the eddies' energy
SEEDINGS = {"good": Particles(), "poor": Particles(seeding=0.02, noise=0.05, loss=0.1)}
STRESSES = ("uu", "vv", "uv")
Statistics = tuple[Grid, np.ndarray]  # in pixels; the mean u and v and the `STRESSES`, stacked


def stresses(work: Path, options: argparse.Namespace) -> None:
    def rows() -> Iterator[list[str]]:
        for name, particles in SEEDINGS.items():
            scene = make_scene("mixing-layer", SIDE, pairs=PAIRS, interval=2, particles=particles)
            write_scene(scene, work / name, 2)
            truth = _stored(_averaged(work / name / "truth.h5"))
            for program, found in _programs(work / name):
                yield [name, program, *_errors(found, truth)]

    title = (
        f"{PAIRS} pairs of `synth mixing-layer`, within the layer: the endpoint error of the mean flow, the "
        "bias of each stress, and the worst error of a stress's profile over that profile's peak."
    )
    header = ["Images", "Program", "Mean flow (px)", *(f"{name} (%)" for name in STRESSES), "Profile (%)"]
    table(title, header, rows())


def _programs(run: Path) -> Iterator[tuple[str, Statistics]]:
    images = run / "images"
    frames = list(map(read_image, sorted(images.iterdir())))
    grids, vectors = zip(*map(openpiv, frames[::2], frames[1::2]), strict=True)
    yield "OpenPIV", (grids[0], _moments(*np.stack(vectors, axis=1)))
    if python := pivtools_python():
        for job, program in {"pairs": "PIVtools", "ensemble": "PIVtools, ensemble"}.items():
            measure(python, HERE / "with_pivtools.py", job, images, run / f"{job}.npz")
            yield program, _from_pivtools(dict(np.load(run / f"{job}.npz")))
    process_here(images, "-o", run / "flow.h5")
    ours = _averaged(run / "flow.h5")
    yield "nof-tf, the vectors' own", _stored(ours)
    yield "nof-tf, `_total`", _stored(ours, "_total")


def _errors(found: Statistics, truth: Statistics) -> Iterator[str]:
    grid, true = truth
    middle = (SIDE - 1) / 2
    rows, columns = abs(grid.y - middle) <= LAYER * SIDE, abs(grid.x - middle) <= middle - BORDER
    error, true = (fields[:, rows][..., columns] for fields in (resampled(found, grid) - true, true))
    yield f"{np.nanmean(np.hypot(*error[:2])):.3f}"
    missed, profiles = np.nanmean(error[2:], axis=2), true[2:].mean(2)
    yield from (f"{100 * bias:+.0f}" for bias in missed.mean(1) / profiles.mean(1))
    yield f"{100 * (abs(missed).max(1) / abs(profiles).max(1)).max():.0f}"


def _moments(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Compute the moments of (pair, y, x) vectors."""
    means = np.nanmean([u, v], axis=1)
    u, v = u - means[0], v - means[1]
    return np.concatenate([means, np.nansum([u * u, v * v, u * v], axis=1) / (np.isfinite(u).sum(0) - 1)])


def _from_pivtools(saved: Mapping[str, np.ndarray]) -> Statistics:
    """Convert the output of PIVtools, whose y and v point down."""
    if "uu" in saved:
        fields = np.array([saved[name] for name in ("u", "v", *STRESSES)])
    else:
        fields = _moments(saved["u"], saved["v"])
    signs = np.array([1, -1, 1, 1, -1])[:, None, None]
    return Grid(saved["x"], SIDE - 1 - saved["y"][::-1]), signs * fields[:, ::-1]


def _averaged(result: Path) -> Path:
    nof_tf.stats(result, output := result.with_suffix(".stats.h5"))
    return output


def _stored(statistics: Path, suffix: str = "") -> Statistics:
    with open_result(statistics) as stored:
        fields = stored.frame(0).fields
        return stored.grid, np.array(
            [fields["u"], fields["v"], *(fields[name + suffix] for name in STRESSES)]
        )
