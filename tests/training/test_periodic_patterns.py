"""Backgrounds and foams that repeat are valid where their displacement is not in doubt."""

import numpy as np
import pytest
from known_flows import fitted
from lab_files import particles
from scipy.spatial import KDTree

from nof_tf.imaging.correlation.periodicity import find_periodicity
from nof_tf.recordings.timing.interlacing import is_interlaced
from nof_tf.records import Pair, View
from nof_tf.synthetic.scene import make_scene
from nof_tf.training.output.status import WARNINGS, Status

SIZE = 192
Y, X = np.mgrid[:SIZE, :SIZE]


def checks(x):
    return np.tanh(3 * np.sin(np.pi * x / 7) * np.sin(np.pi * Y / 7)) / 2


def raft(x, pitch=7.4, disorder=0.03, radius=0.0):
    """Bubbles in a hexagonal packing, each a bright spot or ring."""
    row, column = np.mgrid[-3 : int(1.2 * SIZE / pitch) + 3, -3 : int(SIZE / pitch) + 3].reshape(2, -1)
    centres = np.c_[column + row % 2 / 2, row * 0.866] + np.random.default_rng(0).normal(
        0, disorder, (len(row), 2)
    )
    distance = KDTree(centres * pitch + 0.3).query(np.dstack([x, Y]))[0] / pitch
    return np.exp(-(((distance - radius) / 0.16) ** 2))


def measured(pattern, shift, **settings):
    noise = np.random.default_rng(0).normal(0, 1.5, (2, SIZE, SIZE))
    a, b = np.float32([180 * pattern(X + half * shift) for half in (0.5, -0.5)] + noise)
    return fitted(make_scene("uniform", SIZE), [Pair((View(a, b),))], **settings)[1][0]


@pytest.mark.parametrize(
    ("pattern", "shift"), [(checks, 1.3), (raft, 1.3), (lambda x: raft(x, disorder=0.08), 3.5)]
)
def test_a_small_or_a_unique_match_is_valid(pattern, shift):
    frame = measured(pattern, shift)
    assert frame.fields["valid"].mean() > 0.97 and not frame.warnings
    assert abs(frame.fields["u"] - shift).mean() < 0.03


def test_checks_that_move_by_more_than_a_square_are_not_taken_to_move_back():
    frame = measured(checks, 9.5)
    assert not frame.fields["valid"].any() and frame.warnings == (WARNINGS[Status.AMBIGUOUS],)


def test_a_striped_reference_gives_one_component():
    frame = measured(lambda x: np.sin(x / 2), 1, reference=("stripes.png",))
    assert not frame.fields["valid"].any() and "only one component" in frame.warnings[0]


def test_the_period_is_measured_and_particles_have_none():
    assert find_periodicity(checks(X)).period == pytest.approx(7 * 2**0.5, abs=0.3)
    assert find_periodicity(raft(X)).period == pytest.approx(7.4, abs=0.3)
    assert not any(find_periodicity(particles((SIZE, SIZE), density=one)) for one in (0.002, 0.01, 0.05))


def test_rows_of_bubbles_in_step_with_the_pixels_are_not_interlacing():
    assert not is_interlaced(200 * raft(X, pitch=4 / 0.866, radius=0.38))
