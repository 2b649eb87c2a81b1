"""Solving for the Fourier modes when the loss has terms that a user wrote."""

from dataclasses import replace

import numpy as np
import tensorflow as tf
from scipy.optimize import minimize

from nof_tf.errors import InputError
from nof_tf.fields.field import Field
from nof_tf.fields.spectral import ONE_FFT
from nof_tf.losses.term import pointwise_loss
from nof_tf.solvers.prior import Prior
from nof_tf.training.hooks import Hooks
from nof_tf.training.state import FitState

POINTS = 4096  # at which a user's loss is taken; its cost goes with their number
ITERATIONS = 40  # for each warp; the next one carries on


class OwnLoss:
    """Solves by L-BFGS, since a user's term has no known curvature. The network stays fixed."""

    def __init__(self, state: FitState, field: Field, hooks: Hooks) -> None:
        assert field.detail
        self.modes = field.detail
        solver = state.solver
        nodes = solver.domain.node_points(solver.times)[state.support.ravel() > 0]
        points = tf.constant(np.random.default_rng(state.settings.seed).permutation(nodes)[:POINTS])

        @tf.function
        def with_gradient() -> tuple[tf.Tensor, tf.Tensor | None]:
            with tf.GradientTape() as tape:
                loss = hooks.loss(field, points)
            return loss, tape.gradient(loss, self.modes.amplitudes)

        self._with_gradient = with_gradient

    def improve(self, state: FitState) -> tuple[FitState, float]:
        """Solve once, and return the new state with the user's loss."""
        modes, solver = self.modes, state.solver
        start = modes.packed(state.estimate.coefficients)
        precision = solver.precision(Prior.of(state.hyperparameters)).numpy()
        # By Parseval's theorem these weights put the prior on the scale of a sum over the nodes.
        parseval = np.broadcast_to(
            solver.lattice.multiplicity / np.prod(solver.lattice.size), precision.shape
        )
        prior, unit = (modes.packed(a * (1 + 1j)) for a in (precision * parseval, parseval))
        whiten, count = (prior + unit) ** -0.5, state.support.sum()

        def objective(steps: np.ndarray) -> tuple[float, np.ndarray]:
            amplitudes = start + whiten * steps.reshape(start.shape)
            with ONE_FFT:
                known, gradient = self._on_nodes(state, amplitudes)
            own, own_gradient = self._own(amplitudes)
            loss = known + count * own + np.sum(prior * amplitudes**2)
            return loss, (whiten * (gradient + count * own_gradient + 2 * prior * amplitudes)).ravel()

        options = {"maxiter": ITERATIONS, "ftol": 0, "gtol": 0}
        best = minimize(objective, np.zeros(start.size), jac=True, method="L-BFGS-B", options=options).x
        amplitudes = start + whiten * best.reshape(start.shape)
        moved = replace(state.estimate, coefficients=modes.unpacked(amplitudes.astype(np.float32)))
        velocity = np.stack(list(solver.values(moved, solver.velocity).values()), axis=1)
        return replace(state, estimate=replace(moved, displacement=velocity, prior=None)), self._own(
            amplitudes
        )[0]

    def _own(self, amplitudes: np.ndarray) -> tuple[float, np.ndarray]:
        """Evaluate the user's loss and its gradient, for (active mode, time mode, 2) amplitudes."""
        self.modes.amplitudes.assign(amplitudes)
        loss, gradient = self._with_gradient()
        if gradient is None or not np.isfinite(loss):
            raise InputError(
                "A loss term must be finite, and must call the field with TensorFlow operations."
            )
        return float(loss), gradient.numpy()

    def _on_nodes(self, state: FitState, amplitudes: np.ndarray) -> tuple[float, np.ndarray]:
        """Evaluate the built-in loss and its gradient, for (active mode, time mode, 2) amplitudes."""
        solver = state.solver
        weight = tf.constant(amplitudes, tf.float32)
        terms = state.weighted_terms(state.hyperparameters)
        with tf.GradientTape() as tape:
            tape.watch(weight)
            estimate = replace(state.estimate, coefficients=self.modes.unpacked(weight))
            d = solver.values(estimate, [*solver.velocity, *(n for term, _ in terms for n in term.needs)])
            displacement = tf.stack([d[name] for name in solver.velocity], axis=1)
            extra = sum(tf.reduce_sum(w * pointwise_loss(term, d)) for term, w in terms)
            # Has the gradient of the whole loss; the data loss's value is summed in double precision below.
            proxy = extra + tf.reduce_sum(
                displacement * (2 * state.linearised.gradient_at(displacement.numpy()))
            )
        loss = state.linearised.loss(displacement.numpy()).sum(dtype=float) + float(extra)
        return loss, tape.gradient(proxy, weight).numpy()
