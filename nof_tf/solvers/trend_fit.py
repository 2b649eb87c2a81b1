"""The trend that best suits a linearised data term, by least squares."""

import numpy as np
from scipy.linalg import null_space

from nof_tf.fields.domain import Domain
from nof_tf.fields.trend import powers
from nof_tf.imaging.pixels.stencils import CELL
from nof_tf.losses.linearised import LinearisedDataTerm

DEGREE = 2  # the prior weighs third derivatives, so these are the fields that it should leave free
# The second degree bends the edges of a field that it does not suit, so it must leave less than this share of
# the misfit that the first leaves. It does in a channel.
CURVED_SHARE = 0.25
# Of the images' mean weight. This much pulls the trend to its own mean everywhere, so that it stays tame
# where a small seeded region leaves most of the image empty.
TAMENESS = 1e-3


def fit_trend(linearised: LinearisedDataTerm, domain: Domain, solenoidal: bool) -> np.ndarray:
    """Fit one trend for all times, and give its coefficients as (component, power of y, power of x)."""
    count, components = DEGREE + 1, linearised.gradient.shape[1]
    across, down = (
        powers(CELL * np.arange(n), length, 2 * count - 1)
        for n, length in zip(domain.nodes[::-1], domain.extent, strict=True)
    )
    moments = down.T @ linearised.structure_tensor.sum(0) @ across
    pull = (
        down[:, :count].T
        @ -linearised.gradient_at(np.zeros_like(linearised.linearisation_point)).sum(0)
        @ across[:, :count]
    )
    y, x = np.indices((count, count)).reshape(2, -1)
    both = y[:, None] + y, x[:, None] + x
    normal = moments[:, :, *both].transpose(0, 2, 1, 3).reshape(pull.size, pull.size)
    means = np.outer(down.mean(0), across.mean(0))
    spread = means[both] - np.outer(means[y, x], means[y, x])
    empty = np.mean(linearised.strength == 0) ** 4
    normal += np.kron(np.eye(components), spread) * (TAMENESS * empty * linearised.strength.sum())

    def best(degree: int) -> tuple[np.ndarray, float]:
        free = _allowed(degree, components, domain, solenoidal)
        trend = (free @ np.linalg.lstsq(free.T @ normal @ free, free.T @ pull.ravel())[0]).reshape(pull.shape)
        return trend, linearised.misfit(
            (down[:, :count] @ trend @ across[:, :count].T).astype(np.float32)
        ).sum()

    (straight, misfit), (curved, curved_misfit) = best(1), best(DEGREE)
    return curved if curved_misfit < CURVED_SHARE * misfit else straight


def _allowed(degree: int, components: int, domain: Domain, solenoidal: bool) -> np.ndarray:
    """Find a (coefficient, n) basis of the trends of this degree, without divergence if that is asked."""
    count = DEGREE + 1
    too_high = np.tile((np.indices((count, count)).sum(0) > degree).ravel(), components)
    conditions = [np.eye(too_high.size)[too_high]]
    if solenoidal:
        gradient, same = np.diag(np.arange(1.0, count), 1), np.eye(count)
        width, height = domain.extent
        conditions.append(np.hstack([np.kron(same, gradient), np.kron(gradient, same) * width / height]))
    return null_space(np.vstack(conditions))
