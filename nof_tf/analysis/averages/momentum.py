"""The mean pressure, from the Reynolds-averaged momentum equation in the plane of the light sheet:

    ∂p/∂x = -ρ (u ∂u/∂x + v ∂u/∂y + ∂uu/∂x + ∂uv/∂y - ν ∇²u),  and the same with x and y, u and v exchanged.

Every term with w is a derivative along z, which one plane cannot give. So stereo has the same equations.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nof_tf.analysis.averages.potential import Links, ends
from nof_tf.analysis.spacing import grid_steps
from nof_tf.records import Grid

ALONG = "vu"  # the component along each axis of a (y, x) array


@dataclass(frozen=True)
class Fluid:
    """The density in kg/m³, and the kinematic viscosity in m²/s."""

    density: float
    viscosity: float = 0.0


@dataclass(frozen=True, eq=False)
class Pressure:
    """The mean pressure, and how far the equations are from being met. Arrays are (y, x).

    Attributes:
        p: in Pa, with a mean of zero in each region.
        regions: as in `Links`.
        residual: in Pa/m, the size of what the equation asks for and the gradient of `p` does not give.
        momentum_misfit: the RMS of `residual`, over that of the gradient which the equation asks for.
        continuity_misfit: the RMS of ∂u/∂x + ∂v/∂y, over that of the whole velocity gradient in the plane.
        error: in Pa, the RMS of the pressure that the residual would make if it were turned by 90°. Errors
            with no favoured direction put as much into `p` as they leave in the residual.
    """

    p: np.ndarray
    regions: np.ndarray
    residual: np.ndarray
    momentum_misfit: float
    continuity_misfit: float
    error: float


def solve_pressure(grid: Grid, flow: Mapping[str, np.ndarray], fluid: Fluid) -> Pressure | None:
    """Solve for the mean pressure from the (y, x) fields `u`, `v`, `uu`, `vv`, `uv` and `valid`, in SI units.

    Returns None if no valid point has the neighbours for a derivative.
    """
    steps, names = grid_steps(grid)[::-1], ("u", "v", "uu", "vv", "uv")
    known = (flow["valid"] > 0) & np.isfinite([flow[name] for name in names]).all(axis=0)
    flow = {name: np.where(known, flow[name], np.nan) for name in names}
    asked = [_pressure_gradient(flow, steps, axis, fluid) for axis in (0, 1)]
    if not any(np.isfinite(gradient).any() for gradient in asked):
        return None
    continuity = _continuity_misfit(flow, steps)
    links = Links([np.isfinite(gradient) for gradient in asked], steps)
    p = links.integrate(asked)
    left = [gradient - np.diff(p, axis=axis) / steps[axis] for axis, gradient in enumerate(asked)]
    up, right = (np.nan_to_num(_at_points(gradient, axis)) for axis, gradient in enumerate(left))
    turned = links.integrate([_on_links(right, 0), _on_links(-up, 1)])
    residual = np.where(np.isnan(p), np.nan, np.hypot(up, right))
    return Pressure(p, links.regions, residual, _share(left, asked), continuity, rms(turned))


def rms(values: np.ndarray) -> float:
    """Compute the root mean square of an array of any shape, leaving out NaN."""
    return float(np.sqrt(np.nanmean(np.square(values, dtype=float))))


def _pressure_gradient(
    flow: Mapping[str, np.ndarray], steps: Sequence[float], axis: int, fluid: Fluid
) -> np.ndarray:
    """Compute the pressure gradient in Pa/m that the equation asks for on each link along this axis.

    The fields are (y, x), `steps` is the spacing along y and x in m, and the result is one shorter along
    `axis`. Derivatives along that axis span only the link.
    """
    across = 1 - axis
    speed, crossing = flow[ALONG[axis]].astype(float), flow[ALONG[across]]
    lengthwise = np.diff(speed**2 / 2 + flow[ALONG[axis] * 2], axis=axis) / steps[axis]
    sideways = crossing * _derivative(speed, steps, across) + _derivative(flow["uv"], steps, across)
    friction = fluid.viscosity * (_curvature(speed, steps, 0) + _curvature(speed, steps, 1))
    return -fluid.density * (lengthwise + _on_links(sideways - friction, axis))


def _continuity_misfit(flow: Mapping[str, np.ndarray], steps: Sequence[float]) -> float:
    uy, ux, vy, vx = (_derivative(flow[name], steps, axis) for name in "uv" for axis in (0, 1))
    return _share([ux + vy], [ux, uy, vx, vy])


def _share(part: Sequence[np.ndarray], whole: Sequence[np.ndarray]) -> float:
    """Divide the norm of some arrays by that of others, or return zero if the latter is zero."""
    above, below = (sum(float(np.nansum(values**2)) for values in group) for group in (part, whole))
    return (above / below) ** 0.5 if below else 0.0


def _derivative(field: np.ndarray, steps: Sequence[float], axis: int) -> np.ndarray:
    """Differentiate a (y, x) field by the parabola through three points, which is one-sided beside a gap."""
    behind, ahead = _either_side(np.diff(field, axis=axis) / steps[axis], axis)
    bend = _curvature(field, steps, axis) * steps[axis] / 2
    return np.where(np.isnan(behind), ahead - bend, behind + bend)


def _curvature(field: np.ndarray, steps: Sequence[float], axis: int) -> np.ndarray:
    """Differentiate a (y, x) field twice by that parabola. It is zero without three points in a row."""
    behind, ahead = _either_side(np.diff(field, axis=axis), axis)
    central = (ahead - behind) / steps[axis] ** 2
    beside = _at_points(np.fmax(*ends(central, axis)), axis)
    return np.nan_to_num(np.where(np.isnan(central), beside, central))


def _either_side(on_links: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Return two (y, x) arrays: the values on the link behind each point, and on the link ahead."""
    return ends(np.pad(on_links, [(1 - axis,) * 2, (axis,) * 2], constant_values=np.nan), axis)


def _at_points(on_links: np.ndarray, axis: int) -> np.ndarray:
    """Average each point's known links along this axis, which gives a (y, x) array."""
    sides = _either_side(on_links, axis)
    return (np.fmin(*sides) + np.fmax(*sides)) / 2


def _on_links(field: np.ndarray, axis: int) -> np.ndarray:
    """Average a (y, x) field over the two ends of each link along this axis."""
    return np.add(*ends(field, axis)) / 2
