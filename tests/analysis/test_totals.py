"""The totals are right to within their errors, whatever spoils the images.

The vectors are blind here: they hold only a little noise, and the particles' whole motion is scatter.
"""

from collections.abc import Callable, Iterable
from dataclasses import fields
from pathlib import Path

import cv2
import h5py
import numpy as np
import pytest
from exact_runs import SI
from viewing.made_results import fields_of

import nof_tf
from nof_tf.analysis.averages.resolved import field_means
from nof_tf.analysis.averages.stats import Statistics
from nof_tf.imaging.normalise import normalise
from nof_tf.losses.subgrid import subgrid_covariance
from nof_tf.records import SUBGRID, Grid, TimeStep
from nof_tf.results.result import write_result
from nof_tf.results.stored import SCATTER
from nof_tf.synthetic.flows import Uniform
from nof_tf.synthetic.particles import Particles
from nof_tf.synthetic.rendering import render_spots
from nof_tf.synthetic.scene import make_scene
from nof_tf.synthetic.troubles import Troubles

SIZE, CELLS, PAIRS, SHIFT = 96, 6, 20, 3
GRID = Grid(np.arange(24.0), np.arange(24.0))
NOISE, SPREAD = 0.03, 0.2  # px: of the vectors, and of the particles' displacements

Spoil = Callable[[np.ndarray, int, np.random.Generator], np.ndarray]
SPOILS: dict[str, Spoil] = {
    "plain": lambda image, exposure, random: image,
    "unequal focus": lambda image, exposure, random: cv2.GaussianBlur(image, (0, 0), 0.6 * exposure or 0.1),
    "coloured noise": lambda image, exposure, random: (
        image + cv2.GaussianBlur(random.normal(0, 25, image.shape), (0, 0), 0.7)
    ),
    "jpeg": lambda image, exposure, random: cv2.imdecode(
        cv2.imencode(".jpg", np.clip(image, 0, 255).astype(np.uint8), [cv2.IMWRITE_JPEG_QUALITY, 75])[1], 0
    ),
}


def scattered(spread: float, spoil: Spoil, diameter: float = 3.0) -> Iterable[list[np.ndarray]]:
    """Pairs whose particles each move by a normal draw of `spread` px along x and along y."""
    random = np.random.default_rng(0)
    for _ in range(PAIRS):
        places, peaks = random.uniform(0, SIZE, (2, 300)), random.uniform(30, 130, 300)
        step = random.normal(0, spread, places.shape)
        lights = (render_spots(*(places + t * step), peaks, diameter, (SIZE, SIZE)) for t in (-0.5, 0.5))
        yield [spoil(10 + one + random.normal(0, 2, one.shape), i, random) for i, one in enumerate(lights)]


def written(path: Path, pairs: Iterable[list[np.ndarray]]) -> Path:
    random, frames = np.random.default_rng(1), []
    for t, images in enumerate(pairs):
        a, b = (normalise(image.astype(np.float32)) for image in images)
        parts = subgrid_covariance(b - a, (a + b) / 2, np.ones_like(a), np.zeros((2, *a.shape), np.float32))
        cells = np.array([[cv2.resize(one, (CELLS, CELLS), interpolation=cv2.INTER_AREA) for one in parts]])
        u, v = random.normal(0, NOISE, (2, *GRID.shape))
        vectors = fields_of(valid=np.ones(GRID.shape, bool), shape=GRID.shape, u=u, v=v)
        frames.append(TimeStep(t, vectors, extras={SUBGRID: cells}))
    write_result(path, GRID, frames, SI)
    return path


def correction(found: Statistics) -> tuple[float, float]:
    """What was added to the energy, and its error."""
    own, total, error = field_means(found.fields, "tke")
    return total - own, error


@pytest.mark.parametrize("spoil", ["plain", "unequal focus"])
def test_a_clear_scatter_is_added_with_a_small_error(spoil, tmp_path):
    found = nof_tf.stats(written(tmp_path / "a.h5", scattered(SPREAD, SPOILS[spoil])))
    added, error = correction(found)
    assert added == pytest.approx(SPREAD**2, rel=0.15) and error < 0.25 * added
    assert (found.fields["correction_applied"] == 1).all() and "left out" not in " ".join(found.notes)


@pytest.mark.parametrize("spread", [0, SPREAD])
@pytest.mark.parametrize(
    ("spoil", "diameter"),
    [("unequal focus", 3), ("coloured noise", 3), ("jpeg", 3), ("plain", 1.5), ("plain", 6)],
)
def test_the_error_covers_what_poor_images_do_to_the_totals(spoil, diameter, spread, tmp_path):
    found = nof_tf.stats(written(tmp_path / "a.h5", scattered(spread, SPOILS[spoil], diameter)))
    added, error = correction(found)
    assert abs(added - spread**2) < 2 * error
    assert abs(added - spread**2) < spread**2 + NOISE**2  # so hardly worse than no correction


# A shake must be taken out by the reader of the images, before there is a scatter to measure.
@pytest.mark.parametrize("trouble", [one.name for one in fields(Troubles) if one.name != "shake"])
def test_no_trouble_makes_laminar_flow_turbulent(trouble, tmp_path):
    scene = make_scene(
        Uniform(SHIFT, 0),
        SIZE,
        pairs=PAIRS,
        interval=50,
        particles=Particles(seeding=0.05),
        troubles=[trouble],
    )
    views = (pair.views[0] for pair in scene.pairs)
    found = nof_tf.stats(written(tmp_path / "a.h5", ([v.a[:, :-SHIFT], v.b[:, SHIFT:]] for v in views)))
    added, error = correction(found)
    assert added < max(error, NOISE**2 / 10) and not found.values["resolved_share"] < 0.9


def test_a_negative_variance_is_an_error_and_is_not_clipped_to_zero(tmp_path):
    path = written(tmp_path / "a.h5", scattered(SPREAD, SPOILS["plain"]))
    with h5py.File(path, "r+") as file:
        file[SCATTER][:, :, 1:4] = -file[SCATTER][:, :, 1:4]
    found = nof_tf.stats(path)
    np.testing.assert_array_equal(found.fields["uu_total"], found.fields["uu"])
    assert correction(found)[1] > 0.8 * SPREAD**2 and "left out" in " ".join(found.notes)


def test_where_there_are_no_particles_the_correction_is_that_of_the_surroundings(tmp_path):
    path = written(tmp_path / "a.h5", scattered(SPREAD, SPOILS["plain"]))
    with h5py.File(path, "r+") as file:
        file[SCATTER][..., 3:] = file[SCATTER][..., 3:] * np.array([1e-3, *[0.05] * 6])[:, None, None]
    assert abs(nof_tf.stats(path).fields["tke_total"]).max() < 2 * SPREAD**2


def test_the_scatter_of_an_earlier_release_gives_totals_and_can_be_stored_beside_new(tmp_path):
    path = written(tmp_path / "a.h5", scattered(SPREAD, SPOILS["plain"]))
    with nof_tf.open_result(path) as result:
        new = result.frame(PAIRS - 1)
    with h5py.File(path, "r+") as file:
        file[SCATTER] = file.pop(SCATTER)[:, :, :4]
    with nof_tf.open_result(path) as result:
        write_result(tmp_path / "updated.h5", GRID, [*map(result.frame, range(PAIRS - 1)), new], SI)
    for found in map(nof_tf.stats, (path, tmp_path / "updated.h5")):
        assert correction(found)[0] == pytest.approx(SPREAD**2, rel=0.15)
        assert "An earlier release" in " ".join(found.notes)
