"""The start's searches find what windows miss, and invent nothing."""

from dataclasses import dataclass

import numpy as np
import pytest

from nof_tf.imaging.correlation.first_field import first_field
from nof_tf.imaging.correlation.windows import correlate
from nof_tf.imaging.normalise import normalise
from nof_tf.synthetic.flows import Jet, KnownFlow, ShearLayer, Uniform
from nof_tf.synthetic.particles import Particles
from nof_tf.synthetic.scene import make_scene

SIZE, STEP = 320, 4
NEAR = 2.5  # px; the warps correct a smaller error


@dataclass(frozen=True)
class ShearedStream(KnownFlow):
    def velocity(self, x, y, t):
        return np.stack([70 + 0.1 * y, 0 * x])


def images(scene, mask=None):
    return [[normalise(image, mask) for image in (p.views[0].a, p.views[0].b)] for p in scene.pairs]


def missed(scene, shift):
    """The share of the cells that are wrong, among those whose particles both images show."""
    y, x = np.mgrid[:SIZE:STEP, :SIZE:STEP] + (STEP - SIZE) / 2
    u, v = scene.flow.velocity(x, -y, 0.0)
    shown = (abs(x) + abs(u) / 2 < SIZE / 2) & (abs(y) + abs(v) / 2 < SIZE / 2)
    return np.mean(np.hypot(shift[0] - u, shift[1] + v)[shown] > NEAR)


@pytest.mark.parametrize(
    "flow",
    [
        Uniform(-80.0, 0.0),
        Uniform(30.0, 74.0),
        ShearedStream(),
        Jet(26, 18, 0.7),
        Jet(-24, 11, 2.0),
        Jet(60, 35, 0.1),
        ShearLayer(24, 10, 1.3),
    ],
    ids=repr,
)
def test_the_searches_find_what_windows_miss(flow):
    scene = make_scene(flow, SIZE, particles=Particles(seeding=0.05, diameter=4, noise=0.03))
    shift, searched = first_field(images(scene), STEP)
    assert missed(scene, correlate(images(scene), STEP)) > 0.04
    assert missed(scene, shift) < 0.015 and searched.any()


def test_the_search_is_repeatable_and_ignores_what_is_masked():
    scene, mask = make_scene(Jet(26, 18), SIZE), np.zeros((SIZE, SIZE), bool)
    mask[:80, 100:220] = True
    (shift, searched), (again, _) = (first_field(images(scene, mask), STEP) for _ in range(2))
    assert np.array_equal(shift, again)
    assert missed(scene, shift) < 0.015 and not searched[mask[::STEP, ::STEP]].any()


def test_pairs_too_noisy_alone_find_a_jet_together():
    scene = make_scene(Jet(26, 18), SIZE, pairs=8, interval=50, particles=Particles(seeding=0.02, noise=0.35))
    assert missed(scene, first_field(images(scene)[:1], STEP)[0]) > 0.1
    assert missed(scene, first_field(images(scene), STEP)[0]) < 0.03


def lattice(offset):
    y, x = np.mgrid[:SIZE, :SIZE]
    return (np.cos((x - offset) / 1.5) + 1) ** 2 * (np.cos((y + offset * x / SIZE) / 1.5) + 1) ** 2


def unrelated(seeding):
    return [
        make_scene("uniform", SIZE, particles=Particles(seeding=seeding), seed=s).pairs[0].views[0].a
        for s in (1, 2)
    ]


def matched(**particles):
    view = make_scene("vortex", SIZE, particles=Particles(**particles)).pairs[0].views[0]
    return view.a, view.b


NOTHING_TO_FIND = {
    "unrelated": lambda: unrelated(0.05),
    "unrelated and sparse": lambda: unrelated(0.002),
    "noise": lambda: np.random.default_rng(0).standard_normal((2, SIZE, SIZE)),
    "blank": lambda: np.zeros((2, SIZE, SIZE)),
    "tiny": lambda: np.random.default_rng(0).standard_normal((2, 8, 12)),
    "periodic": lambda: (lattice(0), lattice(40)),
    "clean": matched,
    "sparse": lambda: matched(seeding=0.003, noise=0.03),
    "dim": lambda: matched(noise=0.5),
    "defocused": lambda: matched(seeding=0.01, diameter=10, noise=0.1),
}


@pytest.mark.parametrize("name", NOTHING_TO_FIND)
def test_with_nothing_more_to_find_the_windows_field_stands(name):
    pairs = [[normalise(image) for image in NOTHING_TO_FIND[name]()]]
    shift, searched = first_field(pairs, STEP)
    assert np.array_equal(shift, correlate(pairs, STEP)) and not searched.any()
