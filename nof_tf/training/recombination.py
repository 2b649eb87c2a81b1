"""The stereo baseline: each view is fitted alone, and least squares joins them."""

from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np

from nof_tf.losses.data import pulling_to
from nof_tf.solvers.prior import Prior
from nof_tf.training.recipe import Recipe

FAITHFUL = Prior(smoothing=1e-5)  # so weak that the detail only interpolates the least-squares vectors


def recombine(joint: Recipe, views: Sequence[Recipe]) -> None:
    """Put into `joint` the three components that best explain what each camera sees."""
    everywhere = np.ones(joint.solver.domain.nodes, np.float32)
    pulls = [
        pulling_to(view.estimate.displacement[0], everywhere, slant)
        for view, slant in zip(views, joint.data.parallax, strict=True)
    ]
    joint.estimate = joint.solver.solve(joint.estimate, reduce(add, pulls).normalised(), FAITHFUL, 60)
    joint.support = np.prod([view.support for view in views], axis=0)
    joint.choice = dict(views[0].choice)
    joint.cells = joint.warp()
