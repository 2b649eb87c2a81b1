"""Arrows and streamlines as polylines, which matplotlib and VTK both draw. Each is an (n, 2) array."""

import numpy as np
from matplotlib.figure import Figure

from nof_tf.viewing.snapshot import Snapshot
from nof_tf.viewing.style import colour_scale

ARROWS_ACROSS = 30  # the longer side; more would hide the colours
STREAMLINE_DENSITY = 1.6  # matplotlib's unit: 30 lines across
BARB = 0.3 * np.exp(0.42j)  # relative to the arrow, as a complex factor
SPARSEST_STREAMLINES = 0.2  # in the same unit, so that a narrow field keeps a few lines across it


def full_speed(u: np.ndarray, v: np.ndarray) -> float:
    """The in-plane speed that few of these vectors exceed."""
    return colour_scale("speed", "", np.hypot(u, v)).limits[1]


def arrows(snapshot: Snapshot, speed: float) -> list[np.ndarray]:
    """Thinned valid vectors, centred on their points. One of `speed` is as long as their spacing."""
    stride = _stride(snapshot)
    picked = np.s_[stride // 2 :: stride, stride // 2 :: stride]
    places = (snapshot.grid.x + 1j * snapshot.grid.y[:, None])[picked]
    shafts = (snapshot.trusted("u") + 1j * snapshot.trusted("v"))[picked] * stride * snapshot.step / speed
    return [
        _points([place - shaft / 2, place + shaft / 2, *_head(place + shaft / 2, shaft)])
        for place, shaft in zip(places.ravel(), shafts.ravel(), strict=True)
        if np.isfinite(shaft) and shaft
    ]


def arrow_key(snapshot: Snapshot, speed: float) -> tuple[float, str]:
    """The length and label of a reference for `arrows`: the first round speed that reaches `speed`."""
    decade = 10 ** np.floor(np.log10(speed))
    shown = next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= 0.999 * speed)
    unit = snapshot.units["u"]
    return shown * _stride(
        snapshot
    ) * snapshot.step / speed, f"{shown:g}" if unit == "1" else f"{shown:g} {unit}"


def key_arrow(x: float, y: float, length: float) -> np.ndarray:
    """An arrow to the right, with its tip at (x, y)."""
    tip = complex(x, y)
    return _points([tip - length, tip, *_head(tip, length)])


def streamlines(snapshot: Snapshot) -> list[np.ndarray]:
    """Evenly spread streamlines of the in-plane velocity that stop at invalid vectors, each with a head."""
    shape = np.array(snapshot.grid.shape)
    if shape.min() < 2:
        return []
    density = np.maximum(STREAMLINE_DENSITY * shape[::-1] / shape.max(), SPARSEST_STREAMLINES)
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


def _stride(snapshot: Snapshot) -> int:
    shape = snapshot.grid.shape
    return max(1, min(round(max(shape) / ARROWS_ACROSS), min(shape) // 4))


def _head(tip: complex, shaft: complex) -> list[complex]:
    return [tip - shaft * BARB, tip, tip - shaft * BARB.conjugate()]


def _points(places: list[complex]) -> np.ndarray:
    return np.column_stack([np.real(places), np.imag(places)])
