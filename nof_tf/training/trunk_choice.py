"""Adding the trunk to a fit: held-out pixels decide its bandwidth and how much of it to keep."""

import numpy as np

from nof_tf.fields.trunk import Architecture, Trunk
from nof_tf.training import trunk as trunk_training
from nof_tf.training.recipe import Recipe
from nof_tf.training.search import Search, better
from nof_tf.training.solver import Estimate, blend

BANDWIDTHS = (0.5, 1.5)  # cycles per image; the higher must win by a standard error
TIME_BANDWIDTH = 1.0  # cycles per window, for each cycle per image
SHARES = (1.0, 0.5)
DEPTH, WIDTH, FEATURES, STEPS, BATCH = 4, 32, 16, 300, 2048


def add_trunk(recipe: Recipe, alone: Search) -> None:
    """`alone` is the finished search for the detail by itself."""
    settings, cells, fold = recipe.settings, recipe.cells, recipe.folds[0]
    known = settings.bandwidth or recipe.hint.get("bandwidth")
    points = recipe.solver.domain.node_points(recipe.solver.times)
    steps, batch = settings.steps or STEPS, settings.batch or BATCH
    trunks = {b: _new_trunk(recipe, b) for b in ([known] if known else BANDWIDTHS)}
    trained: dict[float, Estimate] = {}
    for bandwidth, trunk in trunks.items():
        trunk_training.train(trunk, fold.training(cells), points, steps, batch, settings.seed)
        trained[bandwidth] = recipe.solver.of_trunk(trunk)
    losses = {b: fold.losses(cells, estimate.displacement) for b, estimate in trained.items()}
    bandwidth = max(losses) if better(losses[max(losses)], losses[min(losses)], -1.0) else min(losses)

    best, share = recipe.search(alone.estimates[:1]), 0.0
    best.run(cells, recipe.choice, {})
    for candidate in SHARES:
        search = recipe.search([blend(alone.estimates[0], trained[bandwidth], candidate)])
        search.run(cells, recipe.choice, recipe.smoothing_range())
        # The whole trunk leaves the detail least to do, so it has the fewest free numbers and wins a tie.
        if better(search.losses, best.losses, 1.0 if candidate == 1 else 0.0):
            best, share = search, candidate
            break
    recipe.choice = best.choice | {"bandwidth": bandwidth, "trunk_share": share}
    if share:
        trunk = trunks[bandwidth]
        trunk_training.train(
            trunk, cells, points, steps // 2, batch, settings.seed + 1, trunk_training.RATE / 2
        )
        recipe.estimate = blend(recipe.estimate, recipe.solver.of_trunk(trunk), share)
        recipe.estimate = recipe.solve(recipe.estimate, cells, recipe.choice)


def _new_trunk(recipe: Recipe, bandwidth: float) -> Trunk:
    settings, solver = recipe.settings, recipe.solver
    architecture = Architecture(
        "".join(solver.velocity),
        settings.depth or DEPTH,
        settings.width or WIDTH,
        settings.features or FEATURES,
        settings.incompressible,
    )
    across = bandwidth / max(solver.domain.extent)
    in_time = TIME_BANDWIDTH * bandwidth / window if (window := solver.lattice.time.window) else 0.0
    values = np.moveaxis(recipe.estimate.displacement, 1, 0)[:, recipe.support > 0]
    spread = np.sqrt(values.var(1).mean())
    return Trunk(architecture, (across, across, in_time, across), spread, values.mean(1), settings.seed)
