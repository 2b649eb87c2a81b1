"""Rigid motions from two masks, against those that drew them."""

import numpy as np
import pytest
from scipy import ndimage

from nof_tf.imaging.outlines.bodies import track
from nof_tf.imaging.outlines.outline import trace

Y, X = np.indices((256, 256))
MIDDLE = 128.3 + 120.2j
FLOOR = Y < 20 + 0.03 * X


def ellipse(centre, a, b, angle=0.0):
    own = (X + 1j * Y - centre) * np.exp(-1j * angle)
    return np.hypot(own.real / a, own.imag / b) < 1


def plate(centre, a, b, angle=0.0):
    own = (X + 1j * Y - centre) * np.exp(-1j * angle)
    return (abs(own.real) < a) & (abs(own.imag) < b)


def fish(phase):
    along = X - MIDDLE.real
    return (
        np.hypot(along / 80, (Y - MIDDLE.imag - (along + 80) ** 2 / 1700 * np.sin(along / 25 - phase)) / 10)
        < 1
    )


def tracked(a, b):
    return track(trace(a), trace(b), lambda p: (abs(p.real - 127.5) < 126) & (abs(p.imag - 127.5) < 126))


def moved(body, point):
    return complex(body.carried(np.array(point), 1.0)[0]) - point


@pytest.mark.parametrize(
    ("shape", "centre", "size", "shift", "turn"),
    [
        (ellipse, MIDDLE, (70, 15), 2 + 1j, 0.05),
        (ellipse, MIDDLE, (70, 8), 25 - 18j, 0.3),
        (ellipse, MIDDLE, (30, 30), 3.4 + 1j, 0.0),
        (ellipse, 250 + 100j, (80, 20), 4 + 2j, 0.0),
        (plate, MIDDLE, (80, 1.7), 8.5j, 0.0),
        (plate, MIDDLE, (80, 1.7), 6 + 0.6j, 0.0),
    ],
    ids=["foil", "fast", "disc", "half in view", "plate past its thickness", "plate along itself"],
)
def test_a_bodys_shift_and_turn_and_its_place_halfway(shape, centre, size, shift, turn):
    found = tracked(shape(centre, *size, 0.1), shape(centre + shift, *size, 0.1 + turn))
    (body,) = found.bodies
    assert moved(body, centre) == pytest.approx(shift, abs=0.3) and not found.deforming
    assert body.motion[2] / body.radius == pytest.approx(turn, abs=0.004)
    halfway = trace(shape(centre + shift / 2, *size, 0.1 + turn / 2)).points @ [1, 1j]
    assert np.median(abs(found.outline.points @ [1, 1j] - halfway[:, None]).min(0)) < 1


def test_only_what_is_round_is_free_to_spin_in_place():
    mask = FLOOR | ellipse(MIDDLE, 30, 30) | ellipse(60 + 200j, 30, 20) | ellipse(255 + 190j, 35, 35)
    found = tracked(mask, mask)
    disc, half = sorted(found.bodies, key=lambda body: body.centre.real)
    assert disc.round and half.round and not disc.motion.any() and not half.motion.any()
    for body, axis in ((disc, MIDDLE), (half, 255 + 190j)):
        assert abs(body.spin @ body.ways(np.array(axis))) < 0.05


def test_twins_keep_their_own_motions_beside_a_roughly_drawn_floor():
    random = np.random.default_rng(0)
    floors = [ndimage.gaussian_filter(FLOOR + 0.4 * random.standard_normal(X.shape), 1.5) > 0.5 for _ in "ab"]
    found = tracked(
        floors[0] | ellipse(MIDDLE, 40, 9) | ellipse(MIDDLE + 40j, 40, 9),
        floors[1] | ellipse(MIDDLE + 3j, 40, 9) | ellipse(MIDDLE + 37j, 40, 9, 0.04),
    )
    assert [moved(body, body.centre) for body in found.bodies] == pytest.approx([3j, -3j], abs=0.2)
    assert (found.body == 0).tolist() == (found.outline.points[:, 1] < 40).tolist()


def test_flaps_on_a_floor_turn_about_their_hinges():
    hinges = 70 + 22j, 180 + 25j
    a, b = (
        FLOOR | plate(hinges[0], 90, 4, one) | plate(hinges[1], 70, 4, two)
        for one, two in ((1.3, 1.5), (1.38, 1.45))
    )
    found = tracked(a, b)
    bodies = sorted(found.bodies, key=lambda body: body.centre.real)
    assert [body.motion[2] / body.radius for body in bodies] == pytest.approx([0.08, -0.05], abs=0.004)
    assert max(abs(moved(*one)) for one in zip(bodies, hinges, strict=True)) < 0.3
    assert (found.body == 0).sum() > 240 and not found.deforming


@pytest.mark.parametrize(
    "masks", [(fish(0), fish(0.1)), (ellipse(MIDDLE, 30, 30), ellipse(MIDDLE, 31.5, 31.5))]
)
def test_a_body_that_deforms_gets_no_wall(masks):
    found = tracked(*(FLOOR | mask for mask in masks))
    assert found.deforming and not found.bodies and found.outline.points[:, 1].max() < 30
