"""Where the walls lie and how steep their layers are, as held-out pixels have it.

The shape of the layer and the field trade off, so the field's answer to each change of shape is solved for
too. Half the pixels give that answer and the other half judge it; then the halves change places.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.spatial import KDTree

from nof_tf.fields.wall import FAR
from nof_tf.losses.data import Comparison
from nof_tf.losses.pooled import LIT_SHARE, PooledLoss
from nof_tf.losses.wall_layer import SHAPE, Solids, WallLayer
from nof_tf.losses.walled import Continuity, Walled
from nof_tf.solvers.holdout import HELD_SIDE
from nof_tf.solvers.prior import Prior
from nof_tf.training.choose import choose
from nof_tf.training.hint import Hint
from nof_tf.training.state import ITERATIONS, FitState

MOST_SHIFT = 3.0  # px
# Each of these has a number for the shift, the logarithm of the thickness, and the tail.
FIRST = np.array([0.0, np.log(5.0), 0.0])  # from here the warps reach layers of 2 px and of 30
LOWEST = np.array([-MOST_SHIFT, np.log(1.5), -0.2])  # a thinner layer holds no whole particle
HIGHEST = np.array([MOST_SHIFT, np.log(24.0), 0.7])  # the field itself follows a thicker one
LONGEST_STEP = np.array([0.8, 0.4, 0.2])  # each moves a fast particle by about a pixel
OVERALL = np.array([1.5, 1.0, 0.3])  # the deviations of the prior: for all walls together...
LOCAL = np.array([0.4, 0.35, 0.1])  # ...and from place to place
MISPLACED = 0.8  # px; the deviation of a drawn body's position, which moves its far side the other way
REACH = 150.0  # px over which the local parts vary
APART = 0.03  # of the local deviations, for each knot alone; it keeps the prior invertible
# The field can follow a thick layer by itself and reach zero at the wall, which would leave the factor's
# slope and place meaningless. So the layer is thickened until the field keeps this share of its speed.
LEAST_LEFT, THICKENING = 0.6, 2.0  # the second is the step in the logarithm, for each unit that is lacking
LACKING = 0.05  # while more is lacking, the outline stays where it is
BEYOND = (2.0, 3.0, 4.0)  # thicknesses from the wall; a narrow channel has only the first
AT_REST = 0.2  # px; a slower field has no profile to speak of
NOISE_PER_MISFIT = 1.5  # a node's misfit has two components, and neighbours share their noise threefold
# A factor on a stream function's curl gives a divergence, so with walls a stiff term holds it to zero.
CONTINUITY_WEIGHT = 300.0
# Pooling on the nodes overstates the loss's curvature where shift and thickness trade off, so a step that
# keeps its direction, to within this cosine, gets this share of the last one too.
SAME_WAY, MOMENTUM = 0.7, 0.7
ROUGH_STEPS, MOST_STEPS, HINTED_STEPS = 3, 10, 2
SETTLED = 0.1  # of the longest step


def first_layer(solids: Solids, side: int, hint: Hint) -> WallLayer:
    knots = solids.from_knots.shape[1]
    return WallLayer(solids, np.repeat(FIRST[:, None], knots, 1) if hint.wall is None else hint.wall, side)


def add_walls(state: FitState) -> FitState:
    """Without a hint the layer is found twice: with the start's smoothing, and with one that is chosen."""
    if state.hint.wall is None:
        state = choose(_settled(state, Comparison(blur=1.0)))
    state = _settled(state, Comparison())
    if state.settings.incompressible and state.data.components == 2:
        state = replace(state, terms={"continuity_weight": Walled(Continuity())}, iterations=2 * ITERATIONS)
        state = state.choosing(continuity_weight=CONTINUITY_WEIGHT)
    return state


def _settled(state: FitState, how: Comparison) -> FitState:
    """Warp and improve the layer until it settles. With a hint, the outline stays where the hint has it."""
    step, hinted = None, state.hint.wall is not None
    for _ in range(HINTED_STEPS if hinted else ROUGH_STEPS if how.rough else MOST_STEPS):
        state, step = _improved(state, how, step)
        if np.sqrt(np.mean((step / LONGEST_STEP[:, None]) ** 2, axis=1)).max() < SETTLED:
            break
    return state


def _improved(state: FitState, how: Comparison, last: np.ndarray | None) -> tuple[FitState, np.ndarray]:
    """The state after one Gauss-Newton step, and that step of the shape."""
    layer, count = state.data.layer, state.data.components
    assert layer
    joint = state.pool(replace(how, with_shape=True)).normalised()
    pooled = PooledLoss(joint.around[:, :count], joint.tensor[:, :count, :count], joint.gradient[:, :count])
    coupling = joint.tensor[:, :count, count:]
    from_knots = _nodes_from_knots(state, layer)
    curvature, slope = _held_out(state, joint, pooled, coupling)
    lit = pooled.strength > LIT_SHARE
    noise = NOISE_PER_MISFIT * float(pooled.misfit(pooled.around)[lit].mean()) + 1e-8
    normal = np.block(
        [[(from_knots.T * one.ravel() @ from_knots).toarray() for one in row] for row in curvature]
    )
    pull = np.concatenate([from_knots.T @ one.ravel() for one in slope])
    bounds = _bounds(state, layer)
    step = _bounded_step(layer, normal / noise, pull / noise, state.hint, bounds)
    step = np.clip(_hastened(step, last), *bounds)
    on_nodes = (from_knots @ step.T).T.reshape(len(SHAPE), *layer.solids.nodes).astype(np.float32)
    pooled = replace(pooled, gradient=pooled.gradient + np.einsum("tijyx,jyx->tiyx", coupling, on_nodes))
    estimate = state.solve(state.estimate, pooled.weighted(state.unheld), state.choice)
    return replace(state, estimate=estimate).with_layer(replace(layer, shape=layer.shape + step)), step


def _held_out(
    state: FitState, joint: PooledLoss, pooled: PooledLoss, coupling: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At each node, half the second and first derivatives of the held-out loss by the shape."""
    solver, still = state.solver, state.solver.still()
    prior = Prior.of(state.choice.smoother(1 / 2))  # as for half the pixels
    black = (np.indices(solver.domain.nodes) // HELD_SIDE).sum(0) % 2 == 0
    units = np.eye(len(SHAPE), dtype=np.float32)[..., None, None] + np.zeros_like(joint.around[:, None, :1])
    curvature, slope = 0.0, 0.0
    for used in (black, ~black):
        fitted = solver.solve(state.estimate, pooled.weighted(used), prior, ITERATIONS).displacement
        pulls = (PooledLoss(still.displacement, pooled.tensor, one) for one in np.moveaxis(coupling, 2, 0))
        answers = [solver.solve(still, pull.weighted(used), prior, ITERATIONS).displacement for pull in pulls]
        ways = np.concatenate([np.stack(answers, axis=1), units], axis=2)
        held = joint.weighted(~used)
        at = np.concatenate([fitted, joint.around[:, fitted.shape[1] :]], axis=1)
        curvature += np.einsum("taiyx,tbiyx->abyx", ways, np.einsum("tijyx,tbjyx->tbiyx", held.tensor, ways))
        slope += np.einsum("taiyx,tiyx->ayx", ways, held.slope(at))
    return np.asarray(curvature), np.asarray(slope)


def _nodes_from_knots(state: FitState, layer: WallLayer) -> sparse.csr_array:
    """The sparse (node, knot) matrix that gives each node the shape of the nearest wall."""
    nodes = np.stack(state.solver.domain.node_positions(), axis=-1).reshape(-1, 2)
    own = np.flatnonzero(layer.own)
    distance, index = KDTree(layer.solids.outline.points[own]).query(nodes, distance_upper_bound=FAR)
    return (layer.solids.from_knots[own[index % len(own)]] * np.isfinite(distance)[:, None]).tocsr()


def _bounds(state: FitState, layer: WallLayer) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest step for each number of the shape."""
    reach = LONGEST_STEP[:, None] * np.ones_like(layer.shape)
    lacking = LEAST_LEFT - _left_at_wall(state, layer)
    reach[0] *= (lacking < LACKING) & (state.hint.wall is None)  # all steps of a result share one outline
    low, high = (np.clip(end[:, None] - layer.shape, -reach, reach) for end in (LOWEST, HIGHEST))
    low[1] = np.clip(THICKENING * lacking, low[1], high[1])
    return low, high


def _left_at_wall(state: FitState, layer: WallLayer) -> np.ndarray:
    """For each knot, the field at the wall as a share of the fastest field beyond the layer."""
    solids, (shift, thickness, *_) = layer.solids, layer.at_points
    field = state.estimate.displacement
    beyond = np.array(
        [solids.beside(field * state.support[:, None], shift + far * thickness) for far in BEYOND]
    )
    fastest = (beyond**2).sum((1, 2)).argmax(0)
    beyond = np.take_along_axis(beyond, fastest[None, None, None], 0)[0]
    sums = [
        ((part * beyond).sum((0, 1)) + AT_REST**2) * layer.own
        for part in (solids.beside(field, shift), beyond)
    ]
    kept, whole = (_nearness(solids) @ solids.at_knots(np.transpose(sums))).T
    return (kept + 1e-9) / (whole + 1e-9)


def _bounded_step(
    layer: WallLayer,
    normal: np.ndarray,
    pull: np.ndarray,
    hint: Hint,
    bounds: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """The change of shape that minimises this quadratic and the prior, within the bounds."""
    precision = linalg.block_diag(*map(np.linalg.inv, _covariances(layer.solids)))
    pull = pull + precision @ (layer.shape - first_layer(layer.solids, layer.side, hint).shape).ravel()
    low, high = (end.ravel() for end in bounds)
    root = linalg.cholesky(normal + precision)
    target = linalg.solve_triangular(root, -pull, trans="T")
    return optimize.lsq_linear(root, target, (low - 1e-9, high + 1e-9), "bvls").x.reshape(layer.shape.shape)


def _hastened(step: np.ndarray, last: np.ndarray | None) -> np.ndarray:
    if last is None:
        return step
    longest = LONGEST_STEP[:, None]
    if np.sum(step * last / longest**2) < SAME_WAY * np.linalg.norm(step / longest) * np.linalg.norm(
        last / longest
    ):
        return step
    return step + MOMENTUM * last


def _nearness(solids: Solids) -> np.ndarray:
    places = solids.at_knots(solids.outline.points)
    return np.exp(-((places[:, None] - places) ** 2).sum(-1) / (2 * REACH**2))


def _covariances(solids: Solids) -> list[np.ndarray]:
    """Between the knots, for each number of the shape."""
    outline = solids.outline
    near, normals = _nearness(solids), solids.at_knots(outline.normals)
    piece = solids.at_knots(outline.piece[:, None]).round()
    local = near + APART**2 * np.eye(len(near))
    shift, *rest = (overall**2 + own**2 * local for overall, own in zip(OVERALL, LOCAL, strict=True))
    return [shift + MISPLACED**2 * (near * (normals @ normals.T) + (piece == piece.T)), *rest]
