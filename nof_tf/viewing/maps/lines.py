"""Arrows, streamlines and the marks of vortices as polylines, which matplotlib and VTK both draw.

Each is an (n, 2) array of x and y, in the unit of the snapshot's axes.
"""

from collections.abc import Iterable

import numpy as np
from matplotlib.figure import Figure

from nof_tf.analysis.places import Sampler
from nof_tf.analysis.vortices.model import Vortex
from nof_tf.viewing.maps.snapshot import Snapshot
from nof_tf.viewing.style import colour_scale

ARROWS_ACROSS = 30  # the longer side, unless the user says; more would hide the colours
LONGEST_KEY = 0.4  # of the frame's longer side
STREAMLINE_DENSITY = 1.6  # matplotlib's unit: 30 lines across
BARB = 0.3 * np.exp(0.42j)  # relative to the arrow, as a complex factor
SPARSEST_STREAMLINES = 0.2  # in the same unit, so that a narrow field keeps a few lines across it
CIRCLE = np.exp(2j * np.pi * np.arange(65) / 64)
CROSS = 0.15 * np.array([[-1, 1], [-1j, 1j]])  # in core radii, as is the arrowhead
ARROWHEAD = 1j + 0.35 * np.array([np.exp(0.35j), 0, np.exp(-0.7j)])  # on top of an anticlockwise circle


def full_speed(u: np.ndarray, v: np.ndarray) -> float:
    """Find the in-plane speed that few of these vectors exceed. `u` and `v` have any one shape."""
    return colour_scale("speed", "", np.hypot(u, v)).limits[1]


def arrows(snapshot: Snapshot, speed: float, across: int | None = None) -> list[np.ndarray]:
    """Make an arrow for valid vectors, centred on their places. One of `speed` is as long as their spacing.

    A wall that moves has its own, centred on its outline.
    """
    places, spacing = _places(snapshot, across)
    sampler = Sampler(snapshot.grid, _points(places))
    u, v = (sampler.sample(snapshot.trusted(name)) for name in "uv")
    on_wall, velocity = snapshot.wall_motion
    spaced = np.diff(np.cumsum(abs(np.diff(on_wall, prepend=on_wall[:1]))) // spacing, prepend=-1) > 0
    left, right, bottom, top = snapshot.frame
    spaced &= on_wall == on_wall.real.clip(left, right) + 1j * on_wall.imag.clip(bottom, top)
    places, shafts = np.r_[places, on_wall[spaced]], np.r_[u + 1j * v, velocity[spaced]] * spacing / speed
    return [
        _points([place - shaft / 2, place + shaft / 2, *_head(place + shaft / 2, shaft)])
        for place, shaft in zip(places, shafts, strict=True)
        if np.isfinite(shaft) and shaft
    ]


def arrow_key(snapshot: Snapshot, speed: float, across: int | None = None) -> tuple[float, str]:
    """Return the length and label of a key to `arrows`: the first round speed from `speed` up that fits."""
    left, right, bottom, top = snapshot.frame
    per_speed, unit = _places(snapshot, across)[1] / speed, snapshot.units["u"]
    round_speeds = 10 ** np.floor(np.log10(speed)) * np.array([0.1, 0.2, 0.5, 1, 2, 5, 10])
    fitting = round_speeds[round_speeds * per_speed <= LONGEST_KEY * max(right - left, top - bottom)]
    shown = next((value for value in fitting if value >= 0.999 * speed), fitting[-1])
    return shown * per_speed, f"{shown:g}" if unit == "1" else f"{shown:g} {unit}"


def key_arrow(x: float, y: float, length: float) -> np.ndarray:
    """Make an arrow to the right, with its tip at (x, y)."""
    tip = complex(x, y)
    return _points([tip - length, tip, *_head(tip, length)])


def streamlines(snapshot: Snapshot, across: int | None = None) -> list[np.ndarray]:
    """Trace evenly spread streamlines of the in-plane velocity, each with a head. They stop at gaps."""
    shape = np.array(snapshot.grid.shape)
    if shape.min() < 2:
        return []
    along = min(across, shape[1]) * shape.max() / shape[1] if across else ARROWS_ACROSS
    longer = STREAMLINE_DENSITY * along / ARROWS_ACROSS
    density = np.maximum(longer * shape[::-1] / shape.max(), SPARSEST_STREAMLINES)
    u, v = snapshot.trusted("u"), snapshot.trusted("v")
    plot = Figure().add_subplot().streamplot(snapshot.grid.x, snapshot.grid.y, u, v, density=tuple(density))
    size = shape.max() * snapshot.step / ARROWS_ACROSS
    # A line that never leaves a vortex's core would show as a blot.
    lines = [line for line in plot.lines.get_segments() if len(line) > 2 and np.ptp(line, 0).max() > size]
    heads = []
    for line in lines:
        tip = complex(*line[len(line) // 2])
        if along := tip - complex(*line[len(line) // 2 - 1]):
            heads.append(_points(_head(tip, size * along / abs(along))))
    return lines + heads


def _places(snapshot: Snapshot, across: int | None) -> tuple[np.ndarray, float]:
    """Choose the (n,) places of the arrows, as x + iy, and their spacing."""
    grid, (left, right, bottom, top) = snapshot.grid, snapshot.frame
    if across and across < len(grid.x):
        spacing = (right - left) / across
        counts = np.arange(across), np.arange(max(1, round((top - bottom) / spacing)))
        x, y = (spacing * (count - count.mean()) for count in counts)
        return (left + right + 1j * (bottom + top)) / 2 + (x + 1j * y[:, None]).ravel(), spacing
    stride = 1 if across else max(1, min(round(max(grid.shape) / ARROWS_ACROSS), min(grid.shape) // 4))
    picked = np.s_[stride // 2 :: stride]
    return (grid.x[picked] + 1j * grid.y[picked, None]).ravel(), stride * snapshot.step


def _head(tip: complex, shaft: complex) -> list[complex]:
    return [tip - shaft * BARB, tip, tip - shaft * BARB.conjugate()]


def _points(places: list[complex] | np.ndarray) -> np.ndarray:
    return np.column_stack([np.real(places), np.imag(places)])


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
