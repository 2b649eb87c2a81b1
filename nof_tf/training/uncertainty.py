"""The standard deviation of each vector, from draws of the detail's Gaussian posterior.

A draw solves the fit's own equations for random data and a random prior mean. The first part carries the
image noise into the field, and the second the scales that the smoothing removes.
"""

import numpy as np
from scipy import fft, ndimage

from nof_tf.fields.spectral import turned
from nof_tf.losses.cells import Cells
from nof_tf.training.prior import Prior
from nof_tf.training.recipe import Recipe

DRAWS = 8
ITERATIONS = 30
REACH = 1.5  # nodes over which the draws' squares are averaged too
DEBUG = {}


def deviations(recipe: Recipe, prior: Prior) -> np.ndarray:
    """In pixels, (t, component, y, x)."""
    solver, cells = recipe.solver, recipe.cells
    random = np.random.default_rng(recipe.settings.seed)
    still, root = solver.still(), _root(cells.tensor)
    precision = prior.precision(solver.lattice)
    squares, freedom = np.zeros_like(still.displacement), 0.0
    for _ in range(DRAWS):
        noise = np.einsum("tijyx,tjyx->tiyx", root, random.standard_normal(squares.shape, np.float32))
        white = random.standard_normal((*precision.shape[:2], *solver.lattice.size), np.float32)
        modes = np.stack(turned(list(np.moveaxis(fft.rfft2(white), 1, 0)), solver.lattice.direction), axis=1)
        data = Cells(still.displacement, cells.tensor, noise)
        draw = solver.solve(still, data, prior, ITERATIONS, push=modes * np.sqrt(precision)).displacement
        squares += draw**2 / DRAWS
        freedom += np.einsum("tiyx,tijyx,tjyx->", draw, cells.tensor, draw) / DRAWS
    variance = ndimage.gaussian_filter(squares, REACH, axes=(-2, -1))
    DEBUG.update(recipe=recipe, freedom=freedom, variance=variance, prior=prior)
    return np.sqrt(variance)


def _root(tensor: np.ndarray) -> np.ndarray:
    """The Cholesky factor at each node, where the tensor may be singular."""
    root = np.zeros_like(tensor)
    for j in range(tensor.shape[1]):
        rest = tensor[:, j:, j] - np.einsum("tikyx,tkyx->tiyx", root[:, j:], root[:, j])
        root[:, j:, j] = rest / np.sqrt(np.maximum(rest[:, :1], 0) + 1e-6 * (1 + tensor[:, j, j, None]))
    return root
