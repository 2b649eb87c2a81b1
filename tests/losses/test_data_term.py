"""The linearised data term, against the plain sum of squares that SciPy's interpolation gives."""

import numpy as np
import pytest
from scipy import ndimage

from nof_tf.fields.domain import Domain
from nof_tf.imaging.normalise import normalise
from nof_tf.imaging.pixels.stencils import CELL
from nof_tf.losses.data import Comparison, DataTerm
from nof_tf.synthetic.flows import Uniform
from nof_tf.synthetic.particles import Particles
from nof_tf.synthetic.scene import make_scene

SIZE = 96
TRUE = np.array([2.0, -1.0, 0.0])
MISS = np.array([0.2, -0.3, 0.25])  # px, of the displacement at which the term is linearised
STEP = 1e-3  # px
BUMPS = [(x, y) for x in (40, 56, 72) for y in (40, 52, 64)]  # px from the first node; all cameras see them


def bump(x, y, centre):
    return np.exp(-((x - centre[0]) ** 2 + (y - centre[1]) ** 2) / (2 * 6.0**2))


def sum_of_squares(scene, domain, displacement, x, y):
    """Over the cameras and these points of the sheet, of B ahead of each less A behind it."""
    total = 0.0
    for view, camera in zip(scene.pairs[0].views, scene.rig.cameras, strict=True):
        warped = []
        for image, half in ((view.a, -displacement / 2), (view.b, displacement / 2)):
            column, row = camera.project(*domain.to_world(x + half[0], y + half[1], *half[2:]))
            warped.append(
                ndimage.map_coordinates(normalise(image, None), [row, column], float, mode="mirror")
            )
        total += np.sum((warped[1] - warped[0]) ** 2)
    return total


@pytest.fixture(scope="module", params=[False, True], ids=["planar", "stereo"])
def case(request):
    particles = Particles(diameter=4, noise=0, bits=16)
    scene = make_scene(Uniform(*TRUE[:2]), SIZE, stereo=request.param, particles=particles)
    domain = Domain.of(scene.rig)
    start = (TRUE + MISS)[: scene.rig.components]
    nodes = np.float32(start[None, :, None, None] * np.ones(domain.nodes))
    term = DataTerm(scene.pairs, scene.rig.cameras, domain, "bspline")
    return scene, domain, start, term.linearise(nodes, (-nodes / 2, nodes / 2), Comparison(0.01))


def test_the_gradient_agrees_with_finite_differences(case):
    scene, domain, start, linearised = case
    x, y = np.meshgrid(*(np.arange(extent) for extent in domain.extent))
    found, expected = [], []
    for centre in BUMPS:
        for component, axis in enumerate(np.eye(len(start))):
            change = STEP * axis[:, None, None] * bump(x, y, centre)
            more, less = (
                sum_of_squares(scene, domain, start[:, None, None] + sign * change, x, y) for sign in (1, -1)
            )
            expected.append((more - less) / (2 * STEP))
            # A node holds half the gradient, as a mean over its pixels.
            on_nodes = linearised.gradient[0, component] * bump(*domain.node_positions(), centre)
            found.append(2 * CELL**2 * on_nodes.sum())
    ratios = np.divide(found, expected)
    # The robust weights, which are at most 1, take about a fifth, and more where the residual is large.
    assert 0.7 < np.median(ratios) < 1
    assert ratios == pytest.approx(np.median(ratios), rel=0.2)


def test_the_least_of_the_linearised_term_is_near_the_true_displacement(case):
    _, _, start, linearised = case
    step = np.linalg.solve(
        linearised.structure_tensor[0].sum((-2, -1)), -linearised.gradient[0].sum((-2, -1))
    )
    assert step == pytest.approx(-MISS[: len(start)], rel=0.2)


def test_the_gradient_correlation_near_a_warp_is_that_of_a_new_one(case):
    scene, domain, start, _ = case
    near, true = (
        np.float32(d[None, : len(start), None, None] * np.ones(domain.nodes)) for d in (start, TRUE)
    )
    term = DataTerm(scene.pairs, scene.rig.cameras, domain, "bspline")
    found = term.correlation_near(term.warp(near, (-near / 2, near / 2)), true[0])
    exact, stale = (term.gradient_correlation((-d / 2, d / 2)) for d in (true, near))
    inner = np.s_[..., 8:-8, 8:-8]
    unshared = [(one.whole - one.xx - one.yy)[inner].sum() for one in (found, exact, stale)]
    assert found.whole.shape == exact.whole.shape
    assert abs(unshared[0] - unshared[1]) < 0.1 * (unshared[2] - unshared[1])
