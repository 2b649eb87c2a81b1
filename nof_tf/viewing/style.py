"""How a quantity is shown, the same in figures and in the viewer: its label, colours and length unit."""

from dataclasses import dataclass

import numpy as np

INVALID_GREY = "#9a9a9a"
ARROWS_ACROSS = 30
CLIPPED_PERCENT = 0.2  # of the values at each end, so that a few outliers do not wash out the colours

_SIGNED = {"u", "v", "w", "p", "vorticity", "divergence", "q_criterion", "uv", "uw", "vw"}
_TITLES = {"p": "pressure", "q_criterion": "Q", "ns_residual": "Navier-Stokes residual", "tke": "TKE"}


@dataclass(frozen=True)
class ColourScale:
    """A colour bar. `colours` names a matplotlib colour map."""

    label: str
    colours: str
    limits: tuple[float, float]


def colour_scale(name: str, unit: str, values: np.ndarray) -> ColourScale:
    """Diverging about zero for a signed field, else rising from zero, over the finite `values`."""
    label = _TITLES.get(name, name.replace("_", " "))
    if unit not in ("", "1"):
        label += f" ({unit.replace('^2', '²')})"
    sizes = np.abs(values[np.isfinite(values)].astype(float))
    top = float(np.percentile(sizes, 100 - CLIPPED_PERCENT) or sizes.max() or 1) if sizes.size else 1.0
    if name in _SIGNED:
        return ColourScale(label, "RdBu_r", (-top, top))
    return ColourScale(label, "viridis", (0.0, top))


def length_unit(unit: str) -> tuple[float, str]:
    """The factor and the name of the unit in which positions are shown: millimetres for metres."""
    return (1000.0, "mm") if unit == "m" else (1.0, unit)


def arrow_points(shape: tuple[int, ...]) -> tuple[slice, slice]:
    """The rows and columns of a grid that get an arrow."""
    step = max(1, min(round(max(shape) / ARROWS_ACROSS), min(shape) // 4))
    return slice(step // 2, None, step), slice(step // 2, None, step)
