"""Locating a vortex: a least-squares fit of a Lamb-Oseen vortex in a stream, a strain and a shear.

Only valid vectors count, so the centre of an empty core comes from the flow around it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import leastsq

from nof_tf.analysis.vortices.model import PlaneField, Vortex, lamb_oseen

WINDOW = 2.2  # core radii, at which the fit's weights reach zero. Further out, neighbours matter more
SURROUNDINGS = 2.3, 3.5  # core radii. In this ring a Lamb-Oseen vortex has no vorticity of its own left
SECTORS = 8  # of that ring; enough to tell a uniform shear from a few neighbours
MOST_POINTS = 500  # in one fit; the vectors of a large core are thinned to about so many
LEAST_POINTS = 12  # two components each, against eight unknowns
MOST_ROUNDS = 6  # of moving the window to the latest fit
SETTLED = 0.03  # core radii; a smaller change of the centre and the radius ends those rounds
UNSETTLED = 0.15  # core radii; a fit that still moves so far in the last round has found no one vortex
MOST_EVALUATIONS = 40  # in one round. A real vortex takes about 15
MOST_GROWTH = 3.0  # of the core radius in one round, or its inverse


@dataclass(frozen=True)
class VortexFit:
    """A Lamb-Oseen `vortex` and the linear flow around it.

    `vorticity` and `strain` are those of that flow, as `PlaneField.gradients` defines them. Its velocity at
    the centre is the vortex's `convection`.
    """

    vortex: Vortex
    vorticity: float = 0.0
    strain: complex = complex(np.inf)

    def velocity(self, positions: np.ndarray) -> np.ndarray:
        """Return the velocity of the vortex and its surroundings together, in the shape of `positions`."""
        offsets = positions - self.vortex.centre
        linear = (1j * self.vorticity * offsets + self.strain * offsets.conj()) / 2
        return self.vortex.induced(positions) + self.vortex.convection + linear


def fit_vortex(field: PlaneField, guess: Vortex) -> VortexFit | None:
    """Fit the vortex near `guess`. Return None if the fit finds none of that sign there."""
    fit, change = VortexFit(guess), np.inf
    for _ in range(MOST_ROUNDS):
        last = fit.vortex
        patch = field.around(last.centre, SURROUNDINGS[1] * last.size)
        if min(patch.grid.shape) < 3:
            return None
        start = replace(last, hole_radius=_hole_radius(patch, last))
        found = _least_squares(patch, start, _shear_vorticity(patch, start, abs(fit.strain)))
        if found is None or found.vortex.circulation * guess.circulation <= 0:
            return None
        fit, new = found, found.vortex
        if abs(new.centre - guess.centre) > max(guess.size, new.size):
            return None
        change = (abs(new.centre - last.centre) + abs(new.size - last.size)) / new.size
        if change < SETTLED:
            break
    return fit if change < UNSETTLED else None


def _hole_radius(patch: PlaneField, vortex: Vortex) -> float:
    """Find the radius of the first ring about the centre in which most vectors are valid."""
    rings = (abs(patch.positions - vortex.centre) / patch.step).astype(int).ravel()
    seeded = np.bincount(rings, np.isfinite(patch.velocity).ravel()) > np.bincount(rings) / 2
    return float(patch.step * seeded.argmax())


def _shear_vorticity(patch: PlaneField, vortex: Vortex, strain: float) -> float:
    """Estimate the vorticity of a uniform shear in which the vortex lies.

    It counts only as far as most sectors around the vortex share it, which leaves out neighbours. It is also
    at most the `strain`, as in any parallel shear, which leaves out the vortex's own outskirts.
    """
    offsets = (patch.positions - vortex.centre) / vortex.size
    vorticity = patch.less(vortex.induced(patch.positions) * np.isfinite(strain)).gradients()[0]
    ring = (abs(offsets) > SURROUNDINGS[0]) & (abs(offsets) < SURROUNDINGS[1]) & np.isfinite(vorticity)
    sectors = np.floor(np.angle(offsets[ring]) * SECTORS / (2 * np.pi)).astype(int) % SECTORS
    counts = np.bincount(sectors)
    if np.count_nonzero(counts) < SECTORS / 2:
        return 0.0
    means = np.bincount(sectors, vorticity[ring])[counts > 0] / counts[counts > 0]
    return float(np.clip(np.clip(0, *np.percentile(means, (25, 75))), -strain, strain))


def _least_squares(patch: PlaneField, start: Vortex, vorticity: float) -> VortexFit | None:
    """Fit within the window about `start`. The centre and the radius are sought, and the rest is linear."""
    size = max(start.size, 1.5 * patch.step)
    stride = max(1, round(WINDOW * size / patch.step * np.sqrt(np.pi / MOST_POINTS)))
    offsets = (patch.positions[::stride, ::stride] - start.centre) / size
    velocity = patch.velocity[::stride, ::stride]
    used = (abs(offsets) < WINDOW) & np.isfinite(velocity)
    if used.sum() < LEAST_POINTS:
        return None
    offsets, velocity = offsets[used], velocity[used]
    weights = 1 - abs(offsets / WINDOW) ** 2
    target = weights * (velocity - 0.5j * vorticity * size * offsets)
    basis, triangle = np.linalg.qr(
        weights[:, None] * np.column_stack([np.ones_like(offsets), offsets.conj()])
    )
    projector = basis.conj().T
    unexplained = target - basis @ (projector @ target)

    def shape(unknowns: np.ndarray) -> tuple[complex, float]:
        growth = np.exp(np.clip(unknowns[2] - 1, -np.log(MOST_GROWTH), np.log(MOST_GROWTH)))
        return complex(*(unknowns[:2] - 1)), max(start.size * growth, patch.step / 2) / size

    def solved(unknowns: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        centre, radius = shape(unknowns)
        swirl = weights * lamb_oseen(offsets - centre, radius)
        own = swirl - basis @ (projector @ swirl)
        strength = np.vdot(own, unexplained).real / np.vdot(own, own).real
        return strength, swirl, (unexplained - strength * own).view(float)

    # The unknowns start at 1, since MINPACK scales its first step and its differences by their size.
    options = {"xtol": 1e-4, "ftol": 1e-5, "factor": 0.3, "maxfev": MOST_EVALUATIONS, "full_output": True}
    unknowns = leastsq(lambda trial: solved(trial)[2], np.ones(3), **options)[0]
    (centre, radius), (strength, swirl, _) = shape(unknowns), solved(unknowns)
    stream, stretch = np.linalg.solve(triangle, projector @ (target - strength * swirl))
    vortex = replace(
        start,
        centre=start.centre + size * centre,
        core_radius=size * radius,
        circulation=size * strength,
        convection=stream + stretch * centre.conjugate() + 0.5j * vorticity * size * centre,
    )
    return VortexFit(vortex, vorticity, 2 * stretch / size)
