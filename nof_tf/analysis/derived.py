"""Fields that follow from the velocity on the grid: speed, Q and swirling strength."""

from collections.abc import Mapping

import numpy as np

from nof_tf.records import Grid
from nof_tf.results.quantities import completed_units

DERIVED = ("speed", "q_criterion", "swirling_strength")


def derived_units(units: Mapping[str, str]) -> dict[str, str]:
    """Return the name and unit of each derived field, for a result with these units."""
    every = completed_units(units)
    return {name: every[name] for name in DERIVED}


def derive(grid: Grid, fields: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Compute `speed`, `q_criterion` and `swirling_strength` of one time step, each (y, x) float32.

    Speed counts w where there is one. The other two use the in-plane velocity gradient, from differences
    between valid vectors, and are NaN at invalid ones. The stored vorticity is not mixed in: it is sharper
    than a differenced strain, and the imbalance would turn shear layers into vortices.
    """
    u, v = (np.where(fields["valid"], fields[name], np.nan).astype(float) for name in "uv")
    ux, vx = (_differentiate(component, grid.x) for component in (u, v))
    uy, vy = (_differentiate(component.T, grid.y).T for component in (u, v))
    derived = {
        "speed": np.sqrt(sum(np.square(fields[name], dtype=float) for name in "uvw" if name in fields)),
        "q_criterion": -(ux**2 + vy**2) / 2 - uy * vx,
        "swirling_strength": np.sqrt(np.maximum(-((ux - vy) ** 2) / 4 - uy * vx, 0)),
    }
    return {name: values.astype(np.float32) for name, values in derived.items()}


def _differentiate(values: np.ndarray, coordinate: np.ndarray) -> np.ndarray:
    """Differentiate (m, n) values along their (n,) coordinate, one-sidedly beside an edge or a NaN."""
    gradients = np.pad(np.diff(values) / np.diff(coordinate), ((0, 0), (1, 1)), constant_values=np.nan)
    behind, ahead = gradients[:, :-1], gradients[:, 1:]
    return np.where(np.isnan(behind), ahead, np.where(np.isnan(ahead), behind, (behind + ahead) / 2))
