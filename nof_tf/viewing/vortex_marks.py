"""Vortices as polylines over a field, which matplotlib and VTK both draw."""

from collections.abc import Iterable

import numpy as np

from nof_tf.analysis.vortices.model import Vortex

CIRCLE = np.exp(2j * np.pi * np.arange(65) / 64)
CROSS = 0.15 * np.array([[-1, 1], [-1j, 1j]])  # in core radii, as is the arrowhead
ARROWHEAD = 1j + 0.35 * np.array([np.exp(0.35j), 0, np.exp(-0.7j)])  # on top of an anticlockwise circle


def vortex_marks(vortices: Iterable[Vortex], factor: float) -> list[np.ndarray]:
    """Draw a cross at each centre, and around each core a circle whose arrowhead shows how it turns.

    Returns (n, 2) arrays of points. `factor` converts the result's lengths to those of the axes.
    """
    lines = []
    for vortex in vortices:
        radius = vortex.core_radius if vortex.core_is_known else vortex.hole_radius
        head = ARROWHEAD if vortex.circulation > 0 else -ARROWHEAD.conj()
        lines += [factor * (vortex.centre + radius * shape) for shape in (CIRCLE, *CROSS, head)]
    return [np.column_stack([line.real, line.imag]) for line in lines]
