"""Where the walls lie and how steep their layers are, as held-out pixels have it.

The shape of the layer and the field trade off, so the field's answer to each change of shape is solved for
too. Half the pixels give that answer and the other half score it; then the halves change places.

The motion of each body is found in the same steps, with what its masks gave as the prior. A round wall that
is given as at rest is tested by one more step, in which it may spin.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.spatial import KDTree

from nof_tf.fields.wall import FAR
from nof_tf.losses.data import Comparison
from nof_tf.losses.linearised import LIT_SHARE, LinearisedDataTerm
from nof_tf.losses.solids import Solids
from nof_tf.losses.term import Continuity
from nof_tf.losses.walls import SHAPE, WallLayer
from nof_tf.solvers.holdout import HELD_SIDE
from nof_tf.solvers.prior import Prior
from nof_tf.training.stages.tune import tune
from nof_tf.training.state import ITERATIONS, FitState
from nof_tf.training.warm_start import SideWarmStart

MOST_SHIFT = 3.0  # px
# Each of these has a number for the shift, the logarithm of the thickness, and the tail.
FIRST = np.array([0.0, np.log(5.0), 0.0])  # from here the warps reach layers of 2 px and of 30
LOWEST = np.array([-MOST_SHIFT, np.log(1.5), -0.2])  # a thinner layer holds no whole particle
HIGHEST = np.array([MOST_SHIFT, np.log(24.0), 0.7])  # the field itself follows a thicker one
LONGEST_STEP = np.array([0.8, 0.4, 0.2])  # each moves a fast particle by about a pixel
OVERALL = np.array([1.5, 1.0, 0.3])  # the deviations of the prior: for all walls together...
LOCAL = np.array([0.4, 0.35, 0.1])  # ...and from place to place
MISPLACED = 0.8  # px; the deviation of a drawn body's position, which moves its far side the other way
LOCAL_SIGMA = 150.0  # px over which the local parts vary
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
ROUGH_STEPS, MOST_STEPS, WARM_STEPS = 3, 10, 2
SETTLED = 0.1  # of the longest step
# The prior of a body's motion, in px. One mask may be misplaced as a whole; their pixels leave an error
# across the outline; and what does not show across it, such as a disc's spin, is all but free.
MASKS_ERROR, PIXELS_ERROR, UNSEEN_MOTION = 0.2, 0.05, 2.0
LONGEST_MOVE = 0.8  # px, in one step
# A spin of several pixels is beyond the reach of those steps, so it is first read from the fluid.
SPIN_BLURS = (2.0, 1.5, 1.0)  # px, of the warp after each reading; as in the start
SPIN_READ = 4.0  # px from the wall, and twice that: the nearest places with whole particles on both sides
# Where the fluid swirls, a round body's spin and its radius explain the same particles. So its radius is
# held to that of its masks, with this deviation in px.
RADIUS_ERROR = 0.4
# A round wall that is given as at rest spins if a step would turn it by so many px and standard errors.
# Rendered cylinders at rest gave up to 2.8 errors, and those that spin at 1 px gave 0.28 px and 6.5 or more.
LEAST_SPIN, SURE_SPIN = 0.2, 4.5


def first_layer(solids: Solids, side: int, warm_start: SideWarmStart) -> WallLayer:
    """Build the layer from which the placing starts: the warm start's, or else the usual one."""
    knots = solids.from_knots.shape[1]
    shape = np.repeat(FIRST[:, None], knots, 1) if warm_start.wall is None else warm_start.wall
    return WallLayer(
        solids, shape, side * bool(solids.sides), np.ravel([one.motion for one in solids.bodies])
    )


def add_walls(state: FitState) -> FitState:
    """Place the walls, if there are any, and fit the shape of their layer.

    Without a warm start the layer is found twice: with the start's smoothing, and with one that is tuned.
    """
    if not state.data.walls.each:
        return state
    if state.warm_start.wall is None:
        state = tune(_settled(_spun(state), Comparison(blur=1.0)))
    state = _tested_for_spin(_settled(state, Comparison()))
    if state.settings.incompressible and state.data.components == 2:
        term = state.data.walls.on_field(Continuity())
        state = replace(state, terms={"continuity_weight": term}, iterations=2 * ITERATIONS)
        state = state.with_hyperparameters(continuity_weight=CONTINUITY_WEIGHT)
    return state


def _spun(state: FitState) -> FitState:
    """Turn each round body as the fluid beside it does, and solve the field to suit."""
    walls = state.data.walls
    if not any(layer.solids.round_bodies for layer in walls.each):
        return state
    for blur in SPIN_BLURS:
        each = tuple(map(_with_fluid, walls.each, state.estimate.displacement))
        walls = replace(walls, each=each)
        state = state.with_walls(walls).warped(Comparison(blur))
        state = replace(state, estimate=state.solve(state.estimate, state.linearised, state.hyperparameters))
    return state


def _with_fluid(layer: WallLayer, field: np.ndarray) -> WallLayer:
    """Give the round bodies the spin of a (component, y, x) field in px, extrapolated to them."""
    solids, motion = layer.solids, layer.motion.reshape(-1, 3).copy()
    relative = layer.relative(field)[:2] * layer.on_nodes()
    near, far = ([1, 1j] @ solids.beside(relative, distance) for distance in (SPIN_READ, 2 * SPIN_READ))
    slip, points = 2 * near - far, solids.outline.points @ [1, 1j]
    for number, own in solids.round_bodies:
        own = own & layer.own
        motion[number] += solids.bodies[number].unseen_part(points[own], slip[own])
    return replace(layer, motion=motion.ravel())


def _tested_for_spin(state: FitState) -> FitState:
    """Record in the layer the round walls that were given as at rest, but that the images show to spin."""
    walls = state.data.walls
    layer = walls.each[0]
    if not (lines := layer.solids.may_spin):
        return state
    data = copy(state.data)
    data.walls = replace(walls, each=(replace(layer, solids=layer.solids.as_moving),) * len(data.pairs))
    *_, curvature, gradient, noise = _linearised(replace(state, data=data), Comparison())
    to_nodes = sparse.csr_array(sparse.block_diag([_to_nodes(state, layer), _spins_on_nodes(state, layer)]))
    normal, pull = _projected(to_nodes, curvature, gradient)
    precision, drawn = _prior(layer, state.warm_start)
    covariance = np.linalg.inv(
        normal / noise + linalg.block_diag(precision, np.eye(len(lines)) / UNSEEN_MOTION**2)
    )[-len(lines) :]
    spins = abs(covariance @ (pull / noise + np.pad(drawn, (0, len(lines)))))
    spinning = spins > np.maximum(LEAST_SPIN, SURE_SPIN * np.sqrt(covariance[:, -len(lines) :].diagonal()))
    turning = np.concatenate(
        [line[: len(line) * spun] for (_, line), spun in zip(lines, spinning, strict=True)]
    )
    return state.with_walls(replace(walls, each=(replace(layer, turning=turning),)))


def _spins_on_nodes(state: FitState, layer: WallLayer) -> sparse.csr_array:
    """Build the (2 node, line) matrix from each spin of `may_spin` to the nearest wall's velocity."""
    nodes = np.stack(state.solver.domain.node_positions(), axis=-1).reshape(-1, 2)
    nearest, columns = KDTree(layer.solids.outline.points).query(nodes, distance_upper_bound=FAR)[1], []
    for body, line in layer.solids.may_spin:
        own, velocity = (line[0] <= nearest) & (nearest <= line[-1]), np.zeros(len(nodes), complex)
        velocity[own] = body.spin @ body.ways(nodes[own] @ [1, 1j])
        columns.append(sparse.csr_array(np.r_[velocity.real, velocity.imag][None]))
    return sparse.csr_array(sparse.vstack(columns).T)


def _settled(state: FitState, how: Comparison) -> FitState:
    """Warp and improve the layers until they settle. A warm start fixes where the outline lies."""
    steps: Sequence[np.ndarray | None] = [None] * len(state.data.walls.each)
    for _ in range(
        WARM_STEPS if state.warm_start.wall is not None else ROUGH_STEPS if how.rough else MOST_STEPS
    ):
        state, steps, size = _improved(state, how, steps)
        if size < SETTLED:
            break
    return state


def _improved(
    state: FitState, how: Comparison, last: Sequence[np.ndarray | None]
) -> tuple[FitState, list[np.ndarray], float]:
    """Take one Gauss-Newton step for the walls and the field.

    Returns:
        The new state; each layer's step of its (n,) `_unknowns`; and their size, as a share of the longest
        step.
    """
    walls = state.data.walls
    linearised, coupling, curvature, derivative, noise = _linearised(state, how)
    gradient = linearised.gradient.copy()
    improved, steps, sizes = [], [], []
    for layer, span, before in zip(walls.each, walls.spans, last, strict=True):
        to_nodes, longest = _to_nodes(state, layer), _longest(layer)
        normal, pull = _projected(to_nodes, curvature[span], derivative[span])
        bounds = _bounds(state, layer, span)
        step = _bounded_step(layer, normal / noise, pull / noise, state.warm_start, bounds)
        step = np.clip(
            _hastened(step / longest, before if before is None else before / longest) * longest, *bounds
        )
        on_nodes = (to_nodes @ step).reshape(-1, *layer.solids.nodes).astype(np.float32)
        gradient[span] += np.einsum("tijyx,jyx->tiyx", coupling[span], on_nodes)
        shape, motion = np.split(_unknowns(layer) + step, [layer.shape.size])
        improved.append(replace(layer, shape=shape.reshape(layer.shape.shape), motion=motion))
        steps.append(step)
        sizes.append(np.mean((step / longest)[: shape.size].reshape(len(SHAPE), -1) ** 2, axis=1).max())
    linearised = replace(linearised, gradient=gradient)
    state = replace(
        state,
        estimate=state.solve(state.estimate, linearised.weighted(state.training_mask), state.hyperparameters),
    )
    return state.with_walls(replace(walls, each=tuple(improved))), steps, float(np.sqrt(np.mean(sizes)))


def _linearised(
    state: FitState, how: Comparison
) -> tuple[LinearisedDataTerm, np.ndarray, np.ndarray, np.ndarray, float]:
    """Warp the images, and linearise the data term in both the field and the walls.

    Returns:
        The field's term; its (t, component, wall unknown, y, x) coupling to the walls; the two arrays of
        `_held_out`; and their noise in px².
    """
    count, joint = state.data.components, state.linearise(replace(how, with_shape=True)).normalised()
    linearised = LinearisedDataTerm(
        joint.linearisation_point[:, :count],
        joint.structure_tensor[:, :count, :count],
        joint.gradient[:, :count],
    )
    coupling, lit = joint.structure_tensor[:, :count, count:], linearised.strength > LIT_SHARE
    noise = NOISE_PER_MISFIT * float(linearised.misfit(linearised.linearisation_point)[lit].mean()) + 1e-8
    return linearised, coupling, *_held_out(state, joint, linearised, coupling), noise


def _projected(
    to_nodes: sparse.csr_array, curvature: np.ndarray, gradient: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Project the arrays of `_held_out` to the (n, n) matrix and the (n,) gradient of the unknowns."""
    weights = sparse.block_array([[sparse.diags_array(c.ravel()) for c in row] for row in curvature.sum(0)])
    return (to_nodes.T @ weights @ to_nodes).toarray(), to_nodes.T @ gradient.sum(0).ravel()


def _unknowns(layer: WallLayer) -> np.ndarray:
    """Flatten the layer's shape and the bodies' motion into one (n,) vector."""
    return np.r_[layer.shape.ravel(), layer.motion]


def _longest(layer: WallLayer) -> np.ndarray:
    """Give the longest step that each of the (n,) `_unknowns` may take."""
    return np.r_[np.repeat(LONGEST_STEP, layer.shape.shape[1]), np.full(layer.motion.size, LONGEST_MOVE)]


def _held_out(
    state: FitState, joint: LinearisedDataTerm, linearised: LinearisedDataTerm, coupling: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Differentiate the held-out loss by the walls' k unknowns at each node, with the field following.

    Returns:
        Half its second derivatives, (t, k, k, y, x), and half its first, (t, k, y, x).
    """
    solver, still = state.solver, state.solver.still()
    prior = Prior.of(state.hyperparameters.smoother(1 / 2))  # as for half the pixels
    black = (np.indices(solver.domain.nodes) // HELD_SIDE).sum(0) % 2 == 0
    units = np.eye(coupling.shape[2], dtype=np.float32)[..., None, None] + np.zeros_like(
        joint.linearisation_point[:, None, :1]
    )
    curvature, gradient = 0.0, 0.0
    for used in (black, ~black):
        fitted = solver.solve(state.estimate, linearised.weighted(used), prior, ITERATIONS).displacement
        pulls = (
            LinearisedDataTerm(still.displacement, linearised.structure_tensor, one)
            for one in np.moveaxis(coupling, 2, 0)
        )
        answers = [solver.solve(still, pull.weighted(used), prior, ITERATIONS).displacement for pull in pulls]
        ways = np.concatenate([np.stack(answers, axis=1), units], axis=2)
        held = joint.weighted(~used)
        at = np.concatenate([fitted, joint.linearisation_point[:, fitted.shape[1] :]], axis=1)
        curvature += np.einsum(
            "taiyx,tbiyx->tabyx", ways, np.einsum("tijyx,tbjyx->tbiyx", held.structure_tensor, ways)
        )
        gradient += np.einsum("taiyx,tiyx->tayx", ways, held.gradient_at(at))
    return np.asarray(curvature), np.asarray(gradient)


def _to_nodes(state: FitState, layer: WallLayer) -> sparse.csr_array:
    """Build the (k node, n) matrix from `_unknowns` to each node's nearest shape and any wall velocity."""
    nodes = np.stack(state.solver.domain.node_positions(), axis=-1).reshape(-1, 2)
    own = np.flatnonzero(layer.own)
    distance, index = KDTree(layer.solids.outline.points[own]).query(nodes, distance_upper_bound=FAR)
    near = np.isfinite(distance)
    blocks = [layer.solids.from_knots[own[index % len(own)]] * near[:, None]] * len(SHAPE)
    if layer.solids.moving:
        ways = layer.solids.ways.reshape(layer.motion.size, 2 * len(nodes)) * np.tile(near, 2)
        blocks.append(sparse.csr_array(ways.T))
    return sparse.csr_array(sparse.block_diag(blocks))


def _bounds(state: FitState, layer: WallLayer, span: slice) -> tuple[np.ndarray, np.ndarray]:
    """Find the least and the greatest step for each of the (n,) `_unknowns`."""
    reach, moves = LONGEST_STEP[:, None] * np.ones_like(layer.shape), np.full(layer.motion.size, LONGEST_MOVE)
    lacking = LEAST_LEFT - _left_at_wall(state, layer, span)
    # A warm start fixes the shift, because all steps of a result share one outline.
    reach[0] *= (lacking < LACKING) & (state.warm_start.wall is None)
    low, high = (np.clip(end[:, None] - layer.shape, -reach, reach) for end in (LOWEST, HIGHEST))
    low[1] = np.clip(THICKENING * lacking, low[1], high[1])
    return np.r_[low.ravel(), -moves], np.r_[high.ravel(), moves]


def _left_at_wall(state: FitState, layer: WallLayer, span: slice) -> np.ndarray:
    """Compare the field at the wall with the fastest field beyond the layer, as a share for each (knot,)."""
    solids, (shift, thickness, *_) = layer.solids, layer.at_points
    field = layer.relative(state.estimate.displacement[span])
    beyond = np.array(
        [solids.beside(field * state.support[span, None], shift + far * thickness) for far in BEYOND]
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
    warm_start: SideWarmStart,
    bounds: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """Find the (n,) change of `_unknowns` that minimises a quadratic and the prior, within the bounds."""
    precision, drawn = _prior(layer, warm_start)
    root = linalg.cholesky(normal + precision)
    target = linalg.solve_triangular(root, -(pull + drawn), trans="T")
    return optimize.lsq_linear(root, target, (bounds[0] - 1e-9, bounds[1] + 1e-9), "bvls").x


def _prior(layer: WallLayer, warm_start: SideWarmStart) -> tuple[np.ndarray, np.ndarray]:
    """Give the prior's (n, n) precision of `_unknowns`, and half its (n,) gradient where they are now."""
    precision = linalg.block_diag(*map(np.linalg.inv, _covariances(layer.solids)))
    return precision, precision @ (
        _unknowns(layer) - _unknowns(first_layer(layer.solids, layer.side, warm_start))
    )


def _hastened(step: np.ndarray, last: np.ndarray | None) -> np.ndarray:
    """Add momentum to an (n,) step that keeps the last one's direction. Both are shares of the longest."""
    if last is None or step @ last < SAME_WAY * np.linalg.norm(step) * np.linalg.norm(last):
        return step
    return step + MOMENTUM * last


def _nearness(solids: Solids) -> np.ndarray:
    """Compute the prior's correlation between the knots, (knot, knot)."""
    places = solids.at_knots(solids.outline.points)
    return np.exp(-((places[:, None] - places) ** 2).sum(-1) / (2 * LOCAL_SIGMA**2))


def _covariances(solids: Solids) -> list[np.ndarray]:
    """List the prior's covariances: (knot, knot) for each of `SHAPE`, then (3, 3) for each body's motion."""
    outline = solids.outline
    near, normals = _nearness(solids), solids.at_knots(outline.normals)
    piece = solids.at_knots(outline.piece[:, None]).round()
    local = near + APART**2 * np.eye(len(near))
    shift, *rest = (overall**2 + own**2 * local for overall, own in zip(OVERALL, LOCAL, strict=True))
    shift = shift + MISPLACED**2 * (near * (normals @ normals.T) + (piece == piece.T))
    for _, points in solids.round_bodies:
        mean = solids.from_knots.T @ points / points.sum()
        shift -= np.outer(shift @ mean, shift @ mean) / (mean @ shift @ mean + RADIUS_ERROR**2)
    shown = (body.shown / PIXELS_ERROR**2 + np.eye(3) / UNSEEN_MOTION**2 for body in solids.bodies)
    misplaced = (MASKS_ERROR**2 * np.eye(3) * body.motion.any() for body in solids.bodies)  # unless the same
    return [shift, *rest, *(np.linalg.inv(one) + more for one, more in zip(shown, misplaced, strict=True))]
