"""The benchmark's stirred images have the answer that it says they have."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from nof_tf.records import Grid
from nof_tf.synthetic.flows import SolidRotation
from nof_tf.synthetic.particles import Particles
from nof_tf.synthetic.scene import make_scene

spec = importlib.util.spec_from_file_location(
    "stirring", Path(__file__).parents[1] / "benchmarks/stirring.py"
)
stirring = importlib.util.module_from_spec(spec)
spec.loader.exec_module(stirring)

SIDE, TURN = 96, 0.12  # px, and radians between the exposures: up to 6 px on the grid
GRID = Grid(*[np.arange(12.0, SIDE - 12)] * 2)
PATCH = stirring.Patch(58, 36, 30, 20, 0.5)


def rotation(x, y):
    """The chords of a solid rotation about the image's middle, each at its midpoint."""
    return 2 * np.tan(TURN / 2) * np.stack([(SIDE - 1) / 2 - y, x - (SIDE - 1) / 2])


def misfit(pair, moved):
    """About how many px the displacements are wrong: A's difference from B along them, over its slope."""
    x, y = np.meshgrid(GRID.x, GRID.y)
    a, b = (
        map_coordinates(image[::-1], [y + half * moved[1], x + half * moved[0]], order=5)
        for image, half in zip(pair, (-0.5, 0.5), strict=True)
    )
    return np.std(a - b) / np.std(np.gradient(a))


@pytest.mark.parametrize("patch", [None, PATCH], ids=["even", "patch"])
def test_the_truth_carries_a_stirred_a_onto_b(patch):
    particles = Particles(diameter=5, noise=0, seeding=0.03, bits=16)
    (a,), (b,) = make_scene(SolidRotation(TURN), SIDE, particles=particles).exposures()
    eddies = stirring.Eddies(1.5, 24, SIDE, 0, patch)
    pair, points = stirring.stir(a, b, eddies), np.meshgrid(GRID.x, GRID.y)
    assert misfit(pair, stirring.true_displacement(rotation, eddies, GRID)) < 0.01  # unstirred: 0.002
    assert misfit(pair, rotation(*points) + eddies(*points)) > 0.05  # their mere sum is not the answer


def test_sampling_keeps_a_wave_near_the_pixels_limit():
    def wave(rows, columns):
        return np.cos(np.pi * 28 / 32 * (rows + 0.5)) * np.cos(np.pi * 37 / 40 * (columns + 0.5))

    places = np.random.default_rng(0).uniform(-1, 32, (2, 500))
    assert stirring.sampled(wave(*np.indices((32, 40))), *places) == pytest.approx(wave(*places), abs=1e-4)


def test_a_patch_has_its_size_no_divergence_and_nothing_outside():
    eddies, step = stirring.Eddies(0.75, 20, SIDE, 3, PATCH), 0.01
    x, y = np.indices((SIDE, SIDE), float)
    size, inside = np.hypot(*eddies(x, y)), eddies.covers(x, y)
    assert np.sqrt(np.mean(size[inside] ** 2)) == pytest.approx(0.75)
    assert size[~inside].max() < 1e-4
    spread = (eddies(x + step, y) - eddies(x - step, y))[0] + (eddies(x, y + step) - eddies(x, y - step))[1]
    assert abs(spread / (2 * step)).mean() < 1e-4


def test_the_own_flow_ignores_stray_and_missing_vectors():
    x, y = np.meshgrid(GRID.x, GRID.y)
    true = rotation(x, y) + (x * y / SIDE**2) ** 2
    vectors = true + np.random.default_rng(0).normal(0, 0.05, true.shape)
    vectors[:, ::5, ::4], vectors[0, 1::9, 1::9] = 20, np.nan
    assert stirring.polynomial_through(GRID, vectors, 4)(x, y) == pytest.approx(true, abs=0.02)
