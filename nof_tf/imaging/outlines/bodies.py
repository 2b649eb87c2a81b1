"""From the outlines of solids in two exposures to rigid bodies: their motion, and their place at mid-time.

Points and directions are complex numbers here. A rigid motion is a velocity field that acts for one unit of
time: a shift of the body's centre, and a turn about it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from nof_tf.imaging.outlines.outline import Outline

FACING = 6.0  # px of distance that weigh as much as a radian between normals, so a thin plate keeps its sides
REACHES = (32, 16, 16, 8, 8, 4, 4, 2, 2, 1, 1, 1)  # px; in each step, a point so far off has half its weight
RIVALS = 3  # so many of the nearest outlines of the second exposure are tried as a body's own
UNSEEN = (
    3e-3  # of a motion's square that shows across the outline; with less, as of a disc's spin, it is free
)
ROUGHNESS = (
    8.0  # times the median square of the angle between matched normals, which a rough mask shows by chance
)
ALONG = 6.0  # px; the σ along an outline over which its misfit is averaged
LARGEST_MISFIT = 2.0  # px that one point counts for, as a sharp tip flickers from mask to mask
RIGID = 0.6  # px of that average, beyond which a body deforms
STAIRS, STAIR_SLOPE = 0.5, 0.06  # px more, where an edge is within this slope of a row or column of pixels
AT_REST = 0.8  # a motion that leaves more than this share of the misfit of rest is only the masks' noise
UNCHANGED, LEAST_UNCHANGED = 0.1, 24  # px across, and along, a stretch that stands still in a moving outline
JOINT = 8  # px at the ends of what moves, where it may slide into what stands still
LEAST_POINTS = 6  # in view
LEAST_TURN = 0.4  # of a unit of unseen motion, as in an arc of 50°; a flatter outline is taken not to slide

Shown = Callable[[np.ndarray], np.ndarray]  # which of these points every camera sees


@dataclass(frozen=True, eq=False)
class Body:
    """A rigid body that moves, or that is round and so may spin.

    Attributes:
        motion: the shift along x and y, and the turn anticlockwise times the `radius`. All are in px.
        shown: the (3, 3) mean square of what each of those moves across the outline.
    """

    centre: complex
    radius: float
    motion: np.ndarray
    shown: np.ndarray

    @property
    def free(self) -> bool:
        """Say whether its motion is fitted, and it is not held at rest."""
        return bool(self.shown.any())

    @property
    def unseen(self) -> np.ndarray:
        """Find the unit motions that do not show across the outline, (3, count)."""
        sizes, axes = np.linalg.eigh(self.shown)
        return axes[:, sizes < UNSEEN]

    @property
    def round(self) -> bool:
        """Say whether it can turn without changing its outline."""
        return self.free and bool(np.linalg.norm(self.unseen[2]) > LEAST_TURN)

    @property
    def spin(self) -> np.ndarray:
        """Find the (3,) motion that turns a round body anticlockwise about its axis, by about 1 px."""
        motion = self.unseen @ self.unseen[2]
        return motion / np.linalg.norm(motion)

    def ways(self, points: np.ndarray) -> np.ndarray:
        """Compute the velocity of these points for a unit of each part of the motion, (3, ...)."""
        return np.array(np.broadcast_arrays(1, 1j, 1j * (points - self.centre) / self.radius))

    def unseen_part(self, points: np.ndarray, velocities: np.ndarray) -> np.ndarray:
        """Fit the (3,) motion that no mask would show to the (n,) velocities of these points, in px."""
        ways = self.unseen.T @ self.ways(points)
        return self.unseen @ np.linalg.lstsq((ways.conj() @ ways.T).real, (ways.conj() @ velocities).real)[0]

    def carried(self, points: np.ndarray, time: float) -> tuple[np.ndarray, complex]:
        """Move (n,) points with the body for `time`, and give the factor that turns a direction with them."""
        turn = time * self.motion[2] / self.radius
        arc = time * np.exp(0.5j * turn) * np.sinc(turn / (2 * np.pi))
        return points + arc * np.tensordot(self.motion, self.ways(points), 1), np.exp(1j * turn)


@dataclass(frozen=True, eq=False)
class Tracked:
    """The rigid parts of the outline, at mid-time; None if there are none.

    Attributes:
        body: for each point, 0 if it is at rest, or else its body's number from 1. They come in that order.
        deforming: whether a part was left out because no rigid motion fits it.
    """

    outline: Outline | None
    body: np.ndarray
    bodies: tuple[Body, ...] = ()
    deforming: bool = False


class _Stretch(NamedTuple):
    points: np.ndarray
    normals: np.ndarray
    closed: bool


class _Fit(NamedTuple):
    """`across` is how far each point still lacks along its normal, and NaN where it is out of view."""

    body: Body
    across: np.ndarray


class _Later:
    """The outline in the second exposure."""

    def __init__(self, outline: Outline, shown: Shown) -> None:
        self.points, self.normals, self.shown = outline.points @ [1, 1j], outline.normals @ [1, 1j], shown
        self.tree = KDTree(np.hstack([outline.points, FACING * outline.normals]))
        self.centres = np.array([self.points[line].mean() for line in outline.lines])

    def met(self, stretch: _Stretch, body: Body) -> tuple[np.ndarray, np.ndarray, float]:
        """Compare a stretch that moves with the body with this outline.

        Returns:
            The (n,) distances in px, which are NaN out of view; their (3, n) derivatives by the motion; and
            the median squared angle between matched normals.
        """
        points, turned = body.carried(stretch.points, 1.0)
        facing = FACING * turned * stretch.normals
        nearest = self.tree.query(np.column_stack([points.real, points.imag, facing.real, facing.imag]))[1]
        normals = self.normals[nearest]
        gap = (self.points[nearest] - points) * normals.conj()
        across = np.copysign(np.hypot(gap.real, (abs(gap.imag) - 1).clip(0)), gap.real)
        seen = self.shown(points) & self.shown(stretch.points)
        roughness = float(np.median(np.angle(facing * normals.conj()) ** 2))
        return np.where(seen, across, np.nan), (body.ways(points) * normals.conj()).real * seen, roughness


def track(first: Outline | None, second: Outline | None, shown: Shown) -> Tracked:
    """Find the rigid bodies that carry one outline onto the other.

    What only one of them shows is left out.
    """
    if first is None or second is None:
        return Tracked(None, np.zeros(0, int))
    later = _Later(second, shown)
    parts = [part for line in _lines(first) for part in _parts(line, later)]
    rigid = sorted(((one, fit) for one, fit in parts if fit), key=lambda part: part[1].body.free)
    if not rigid:
        return Tracked(None, np.zeros(0, int), deforming=bool(parts))
    halfway, sizes = [_halfway(*part) for part in rigid], [len(one.points) for one, _ in rigid]
    points, normals = (np.concatenate(column) for column in zip(*halfway, strict=True))
    outline = Outline(
        np.column_stack([points.real, points.imag]),
        np.column_stack([normals.real, normals.imag]),
        np.repeat(np.arange(len(rigid)), sizes),
        tuple(one.closed for one, _ in rigid),
    )
    moves = [fit.body.free for _, fit in rigid]
    bodies = tuple(fit.body for _, fit in rigid if fit.body.free)
    return Tracked(outline, np.repeat(np.cumsum(moves), sizes), bodies, len(rigid) < len(parts))


def round_lines(outline: Outline, shown: Shown) -> tuple[tuple[Body, np.ndarray], ...]:
    """Find the lines that could spin and look the same: each as a body, with its points' (n,) indices."""
    same = _Later(outline, shown)
    bodies = (_fitted(line, same, 0j).body for line in _lines(outline))
    return tuple((body, line) for body, line in zip(bodies, outline.lines, strict=True) if body.round)


def _lines(outline: Outline) -> Iterator[_Stretch]:
    points, normals = outline.points @ [1, 1j], outline.normals @ [1, 1j]
    for line, loop in zip(outline.lines, outline.closed, strict=True):
        yield _Stretch(points[line], normals[line], loop)


def _parts(line: _Stretch, later: _Later) -> Iterator[tuple[_Stretch, _Fit | None]]:
    """Yield a line with its rigid fit, if it has one. An open line may be split, as a floor with flaps is."""
    rest = _fitted(line, later, None)
    if np.isfinite(rest.across).sum() < LEAST_POINTS:
        return
    if not np.nan_to_num(rest.across).any():
        yield line, _in_place(rest, _fitted(line, later, 0j))
        return
    whole = _rigid(line, later, 0)
    runs, _ = ndimage.label(~(abs(rest.across) > UNCHANGED))
    still = (runs > 0) & (np.bincount(runs, np.isfinite(rest.across))[runs] >= LEAST_UNCHANGED)
    if whole or line.closed or not still.any():
        yield line, whole
        return
    for at in np.split(np.arange(len(still)), np.flatnonzero(np.diff(still)) + 1):
        part = _Stretch(line.points[at], line.normals[at], False)
        if still[at[0]] or len(at) <= 2 * JOINT:  # so short a change is a flaw in a mask
            yield part, _Fit(rest.body, 0 * rest.across[at])
        else:
            yield part, _rigid(part, later, JOINT)


def _rigid(stretch: _Stretch, later: _Later, ends: int) -> _Fit | None:
    """Fit the least rigid motion that carries all but the `ends` onto the second outline, if one does."""
    slope = np.minimum(abs(stretch.normals.real), abs(stretch.normals.imag))
    allowed = RIGID + STAIRS * np.exp(-((_along(stretch, slope) / STAIR_SLOPE) ** 2))
    inner = slice(ends, len(slope) - ends)

    def holds(fit: _Fit) -> bool:
        misfit = np.nan_to_num(fit.across).clip(-LARGEST_MISFIT, LARGEST_MISFIT)
        within = abs(_along(stretch, misfit)) < allowed
        return np.isfinite(fit.across).sum() >= LEAST_POINTS and bool(within[inner].all())

    shifts = sorted(later.centres - stretch.points.mean(), key=abs)[:RIVALS] if stretch.closed else []
    fits = filter(holds, (_fitted(stretch, later, shift) for shift in (0j, *shifts)))
    best = min(fits, key=lambda fit: float(np.linalg.norm(fit.body.motion)), default=None)
    rest = _fitted(stretch, later, None)
    still = best and np.nanmean(best.across**2) > AT_REST**2 * np.nanmean(rest.across**2)
    return _in_place(rest, best) if best and still else best


def _in_place(rest: _Fit, moved: _Fit) -> _Fit:
    """Choose the fit of an outline that stays where it is: at rest, or free to spin if it is round."""
    return _Fit(replace(moved.body, motion=np.zeros(3)), rest.across) if moved.body.round else rest


def _along(stretch: _Stretch, values: np.ndarray) -> np.ndarray:
    """Smooth (n,) values along a stretch."""
    return ndimage.gaussian_filter1d(values, ALONG, mode="wrap" if stretch.closed else "reflect")


def _fitted(stretch: _Stretch, later: _Later, start: complex | None) -> _Fit:
    """Fit a rigid motion by iterated closest points, from the shift `start`. With None, it is at rest."""
    centre = complex(stretch.points.mean())
    radius = max(float(abs(stretch.points - centre).max()), 1.0)
    shift = start or 0j
    body = Body(centre, radius, np.array([shift.real, shift.imag, 0.0]), np.zeros((3, 3)))
    for reach in () if start is None else REACHES:
        across, ways, roughness = later.met(stretch, body)
        across = np.nan_to_num(across)
        weighed = ways / (1 + (across / reach) ** 2) / max(ways.any(0).sum(), 1)
        sizes, axes = np.linalg.eigh(weighed @ ways.T)
        kept = sizes > UNSEEN + ROUGHNESS * roughness * (reach == REACHES[-1])
        sizes, axes = sizes[kept], axes[:, kept]
        motion = axes @ (axes.T @ body.motion + axes.T @ weighed @ across / sizes)
        body = Body(centre, radius, motion, axes * sizes @ axes.T)
    return _Fit(body, later.met(stretch, body)[0])


def _halfway(stretch: _Stretch, fit: _Fit) -> tuple[np.ndarray, np.ndarray]:
    """Give the (n,) points and normals at mid-time. Both masks count alike, so their errors partly cancel."""
    points, turned = fit.body.carried(stretch.points, 0.5)
    across, normals = _along(stretch, np.nan_to_num(fit.across).clip(-1, 1)), turned * stretch.normals
    return points + normals * across / 2, normals
