import numpy as np
import pytest

from nof_tf.imaging.outlines.outline import trace

Y, X = np.indices((160, 200))


@pytest.mark.parametrize("seed", range(5))
def test_a_disc_is_found_to_a_fraction_of_a_pixel_and_has_one_side(seed):
    x, y, radius = np.random.default_rng(seed).uniform([80, 70, 8], [120, 90, 60])
    outline = trace(np.hypot(X - x, Y - y) < radius)
    away = outline.points - [x, y]
    assert outline.closed == (True,) and not outline.side.any() and not outline.narrowness.any()
    assert abs(np.hypot(*away.T) - radius).max() < 0.35
    assert abs(outline.normals - away / radius).max() < 0.15


@pytest.mark.parametrize("slope", [0.03, 0.2, -1.0])
def test_a_slanting_floor_loses_its_stairs_and_runs_with_the_fluid_on_its_left(slope):
    outline = trace(slope * (X - 100) > Y - 80.3)
    x, y = outline.points[(abs(outline.points - [100, 80]) < [70, 50]).all(1)].T
    assert abs(y - 80.3 - slope * (x - 100)).max() / np.hypot(1, slope) < 0.3 and (np.diff(x) > 0).all()


def test_a_step_keeps_its_corners():
    points = trace((Y < 20) | ((Y < 80) & (X < 100))).points
    assert all(np.hypot(*(points - corner).T).min() < 1.2 for corner in ([99.5, 79.5], [99.5, 19.5]))


@pytest.mark.parametrize("thickness", [1, 6, 30])
@pytest.mark.parametrize("end", [130, 200])
def test_a_plate_has_two_sides(thickness, end):
    outline = trace((Y >= 60) & (60 + thickness > Y) & (end > X))
    upwards = (outline.side * outline.normals[:, 1])[abs(outline.points[:, 0] - 40) < 30]
    assert abs(upwards.mean()) > 0.99


def test_plates_give_the_fluid_between_them_one_side_and_a_channel_knows_its_width():
    outline = trace((abs(Y - 50) < 2) | (abs(Y - 110) < 2))
    between = abs(outline.points[:, 1] - 80) < 30
    assert (
        len(set(outline.side[between])) == 1 and (outline.side[~between] == -outline.side[between][0]).all()
    )
    assert 1 / outline.narrowness[between] == pytest.approx(28.5, abs=0.5)


def test_a_tube_has_an_inside_and_an_outside():
    outline = trace(abs(np.hypot(X - 100, Y - 80) - 50) < 2)
    assert abs(np.mean(outline.side * np.sign(np.hypot(*(outline.points - [100, 80]).T) - 50))) == 1


def test_a_speck_or_nothing_has_no_outline():
    assert trace(X < 0) is None and trace((X == 5) & (Y == 5)) is None
