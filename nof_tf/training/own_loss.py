"""Solving for the detail when the loss has terms that a user wrote."""

from dataclasses import replace

import numpy as np
import tensorflow as tf
from scipy.optimize import minimize

from nof_tf.errors import InputError
from nof_tf.fields.field import Field
from nof_tf.losses.term import pointwise_loss
from nof_tf.training.hooks import Hooks
from nof_tf.training.recipe import Recipe, prior_of

POINTS = 4096
ITERATIONS = 40


class OwnLoss:
    """Such a term has no known curvature, so L-BFGS replaces Gauss-Newton. The trunk stays fixed."""

    def __init__(self, recipe: Recipe, field: Field, hooks: Hooks) -> None:
        assert field.detail
        self.recipe, self.detail = recipe, field.detail
        solver = recipe.solver
        nodes = solver.domain.node_points(solver.times)[recipe.support.ravel() > 0]
        points = tf.constant(np.random.default_rng(recipe.settings.seed).permutation(nodes)[:POINTS])

        @tf.function
        def with_gradient() -> tuple[tf.Tensor, tf.Tensor | None]:
            with tf.GradientTape() as tape:
                loss = hooks.loss(field, points)
            return loss, tape.gradient(loss, self.detail.amplitudes)

        self._with_gradient = with_gradient

    def improve(self) -> float:
        """One warp and solve. Returns the user's loss."""
        recipe, detail, solver = self.recipe, self.detail, self.recipe.solver
        recipe.cells = recipe.warp()
        start = detail.packed(recipe.estimate.coefficients)
        precision = solver.precision(prior_of(recipe.choice)).numpy()
        # By Parseval's theorem these weights put the prior on the scale of a sum over the nodes.
        parseval = np.broadcast_to(
            solver.lattice.multiplicity / np.prod(solver.lattice.size), precision.shape
        )
        prior, unit = (detail.packed(a * (1 + 1j)) for a in (precision * parseval, parseval))
        whiten, count = (prior + unit) ** -0.5, recipe.support.sum()

        def objective(steps: np.ndarray) -> tuple[float, np.ndarray]:
            amplitudes = start + whiten * steps.reshape(start.shape)
            known, slope = self._on_nodes(amplitudes)
            own, own_slope = self._own(amplitudes)
            loss = known + count * own + np.sum(prior * amplitudes**2)
            return loss, (whiten * (slope + count * own_slope + 2 * prior * amplitudes)).ravel()

        options = {"maxiter": ITERATIONS, "ftol": 0, "gtol": 0}
        best = minimize(objective, np.zeros(start.size), jac=True, method="L-BFGS-B", options=options).x
        amplitudes = start + whiten * best.reshape(start.shape)
        moved = replace(recipe.estimate, coefficients=detail.unpacked(amplitudes.astype(np.float32)))
        velocity = np.stack(list(solver.values(moved, solver.velocity).values()), axis=1)
        recipe.estimate = replace(moved, displacement=velocity)
        return self._own(amplitudes)[0]

    def _own(self, amplitudes: np.ndarray) -> tuple[float, np.ndarray]:
        self.detail.amplitudes.assign(amplitudes)
        loss, slope = self._with_gradient()
        if slope is None or not np.isfinite(loss):
            raise InputError(
                "A loss term must be finite, and must call the field with TensorFlow operations."
            )
        return float(loss), slope.numpy()

    def _on_nodes(self, amplitudes: np.ndarray) -> tuple[float, np.ndarray]:
        """The data loss and the built-in terms, and their gradient."""
        recipe, solver = self.recipe, self.recipe.solver
        weight = tf.constant(amplitudes, tf.float32)
        terms = recipe.weighted(recipe.choice)
        with tf.GradientTape() as tape:
            tape.watch(weight)
            estimate = replace(recipe.estimate, coefficients=self.detail.unpacked(weight))
            d = solver.values(estimate, [*solver.velocity, *(n for term, _ in terms for n in term.needs)])
            displacement = tf.stack([d[name] for name in solver.velocity], axis=1)
            extra = sum(tf.reduce_sum(w * pointwise_loss(term, d)) for term, w in terms)
            # Has the gradient of the whole loss; the data loss's value is summed in double precision below.
            proxy = extra + tf.reduce_sum(displacement * (2 * recipe.cells.slope(displacement.numpy())))
        loss = recipe.cells.loss(displacement.numpy()).sum(dtype=float) + float(extra)
        return loss, tape.gradient(proxy, weight).numpy()
