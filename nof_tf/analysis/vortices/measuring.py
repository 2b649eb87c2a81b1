"""Measuring a vortex on circles about its centre, and telling it from what only looks like one.

The mean around a circle removes a stream, a strain and the flow of any vortex outside it. The circles
sample what the fitted Lamb-Oseen vortex leaves over, and add that to its exact values. So the answer
assumes no profile where there are valid vectors, and the fit carries it across gaps.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from nof_tf.analysis.places import Sampler
from nof_tf.analysis.vortices.fitting import VortexFit
from nof_tf.analysis.vortices.model import LAMB_OSEEN_ALPHA, PlaneField, Vortex

OUTERMOST = 3.0  # core radii, within which the circulation is counted. A Lamb-Oseen vortex has 99.999 % there
RADII = (
    np.arange(1, 81) / 20
)  # of the circles, over the fit's core radius; past `OUTERMOST`, as that may grow
DIRECTIONS = np.exp(2j * np.pi * np.arange(48) / 48)
PEAK_RANGE = 0.5, 2.0  # of the fit's core radius. A swirl that peaks elsewhere is not that of this vortex
PEAK_WIDTH = 0.35  # in the logarithm of the radius: the swirl is so flat there that noise would move its peak
CORE_RING = 0.5, 1.3  # core radii: the ring in which the flow must go around the centre
MOST_ASYMMETRY = 0.6  # the RMS of all other motion there, over that of the swirl. In plain shear it is 1
WHOLE_CIRCLE = 0.9  # the valid share of a circle whose circulation is taken as measured
LEAST_SEEN = 0.6  # the valid share of that ring. With half of it, a bend in a stream would pass for a vortex


def measure_vortex(field: PlaneField, fit: VortexFit) -> Vortex | None:
    """Measure the swirl's peak and the circulation. Return None if the flow does not go around the centre."""
    fitted = fit.vortex
    radii, patch = RADII * fitted.size, field.around(fitted.centre, RADII[-1] * fitted.size)
    points = fitted.centre + radii[:, None] * DIRECTIONS
    sampler = Sampler(patch.grid, np.column_stack([points.real.ravel(), points.imag.ravel()]), reach=0)
    residual = sampler.sample(patch.velocity - fit.velocity(patch.positions)).reshape(points.shape)
    seen = np.isfinite(residual)
    velocity = fit.velocity(points) + np.where(seen, residual, 0)
    turning = (velocity / DIRECTIONS).imag.mean(axis=1)

    sign = np.sign(fitted.circulation)
    swirl = sign * (turning - fit.vorticity * radii / 2)
    if fitted.hole_radius > fitted.core_radius:
        radius = fitted.core_radius
        peak = float(abs(fitted.induced(np.array(fitted.centre + radius))))
    else:
        radius, peak = _peak(radii, swirl, fitted.size)
    size = max(radius, fitted.hole_radius / CORE_RING[0])
    ring = (radii >= CORE_RING[0] * size) & (radii <= CORE_RING[1] * size)
    if not peak > 0 or not ring.any() or seen[ring].mean() < LEAST_SEEN:
        return None
    others = velocity[ring] - velocity[ring].mean() - 1j * DIRECTIONS * turning[ring, None]
    if np.sqrt(np.mean(abs(others[seen[ring]]) ** 2)) > MOST_ASYMMETRY * sign * turning[ring].mean():
        return None

    size = max(radius, fitted.hole_radius)
    whole = (radii >= size) & (radii <= OUTERMOST * size) & (seen.mean(axis=1) >= WHOLE_CIRCLE)
    circulation = _circulation(radii, swirl, whole, radius) if whole.any() else abs(fitted.circulation)
    core = radii <= max(radius, radii[0])
    return replace(
        fitted,
        core_radius=radius,
        circulation=sign * circulation,
        peak_swirl=peak,
        valid_share=float(np.average(seen[core].mean(axis=1), weights=radii[core])),
    )


def _peak(radii: np.ndarray, swirl: np.ndarray, size: float) -> tuple[float, float]:
    """Find the radius and the height of the peak of an (n,) swirl profile. Both are NaN if it has none."""
    near = np.flatnonzero((radii >= PEAK_RANGE[0] * size) & (radii <= PEAK_RANGE[1] * size))
    highest = near[swirl[near].argmax()]
    if highest in (near[0], near[-1]):
        return np.nan, np.nan
    logarithm = np.log(radii / radii[highest])
    top = abs(logarithm) <= PEAK_WIDTH
    trials, smooth = Polynomial.fit(logarithm[top], swirl[top], 3).linspace(1000)
    return float(radii[highest] * np.exp(trials[smooth.argmax()])), float(smooth.max())


def _circulation(radii: np.ndarray, swirl: np.ndarray, whole: np.ndarray, core_radius: float) -> float:
    """Return the circulation within the vortex's edge, from (n,) profiles and the circles that are `whole`.

    The edge is where the vorticity first changes sign, or else where it is least. If the last whole circle
    comes before that, a Lamb-Oseen vortex's share beyond it is added.
    """
    enclosed = 2 * np.pi * radii * swirl
    vorticity = np.gradient(enclosed, np.pi * radii**2)
    circles = np.flatnonzero(whole)
    edge = circles[np.maximum(vorticity[circles], 0).argmin()]
    if edge == circles[-1] and vorticity[edge] > 0:
        return float(enclosed[edge] / -np.expm1(-LAMB_OSEEN_ALPHA * (radii[edge] / core_radius) ** 2))
    return float(enclosed[edge])
