"""The stereo baseline: each view is fitted alone, and least squares joins them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from nof_tf.cameras.rig import Rig
from nof_tf.losses.linearised import pulling_to
from nof_tf.solvers.filter_bank import POTENTIAL, SOLENOIDAL
from nof_tf.solvers.hyperparameters import Hyperparameters
from nof_tf.solvers.prior import Prior
from nof_tf.training.stages.prepare import prepare
from nof_tf.training.state import FitState

FAITHFUL = Prior(smoothing=1e-5)  # so weak that the modes only interpolate the least-squares vectors
ITERATIONS = 60  # so weak a prior leaves every mode free, which takes twice the usual number


def single_views(joint: FitState, rig: Rig) -> Iterator[FitState]:
    """Prepare a planar fit for each camera, on the same nodes."""
    for index, camera in enumerate(rig.cameras):
        pairs = [replace(pair, views=(pair.views[index],)) for pair in joint.data.pairs]
        yield prepare(
            pairs, replace(rig, cameras=(camera,)), joint.settings, joint.warm_start, joint.solver.domain
        )


def recombine(joint: FitState, views: Sequence[FitState]) -> FitState:
    """Find the three components that best explain what each camera sees."""
    everywhere = np.ones(joint.solver.domain.nodes, np.float32)
    pulls = [
        pulling_to(view.estimate.displacement[0], everywhere, parallax)
        for view, parallax in zip(views, joint.data.parallax, strict=True)
    ]
    last = views[-1]
    joint = replace(
        joint,
        estimate=joint.solver.solve(joint.estimate, reduce(add, pulls).normalised(), FAITHFUL, ITERATIONS),
        support=np.prod([view.support for view in views], axis=0),
        hyperparameters=Hyperparameters.of(
            joint.hyperparameters.numbers() | views[0].hyperparameters.numbers()
        ),
        local_freedom=_mean_freedom(views),
        l_curve=last.l_curve,
    )
    return replace(joint.warped(), hyperparameters=views[0].hyperparameters)


def _mean_freedom(views: Sequence[FitState]) -> np.ndarray | None:
    """Average the views' `local_freedom` to (t, 3, y, x), giving w that of the solenoidal part."""
    known = [view.local_freedom for view in views if view.local_freedom is not None]
    return np.mean(known, axis=0)[:, [POTENTIAL, SOLENOIDAL, SOLENOIDAL]] if known else None
