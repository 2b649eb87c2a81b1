"""How a quantity is shown, the same in figures and in the viewer: its label, colours and length unit."""

from dataclasses import dataclass

import numpy as np

GAP_GREYS = ("#6b6b6b", "#dcdcdc")  # at invalid vectors, and where the images are masked or unseen
GAP_COLOURS = ("#b0357f", "#cfe0f2")  # the same beside a colour map that holds grey itself
# The colour, opacity and relative width of a line's strokes. The pale halo shows it on dark colours.
LINE_STROKES = (("#ffffff", 0.45, 2.6), ("#14181c", 1.0, 1.0))
WALL_WIDTH = 2.0  # of the wall's outline, over that of an arrow
CLIPPED_PERCENT = 0.2  # of the values at each end, so that a few outliers do not wash out the colours
GREY_PERCENTILES = (1, 99.5)  # black and white; a few bright particles would leave the rest dark
PARTICLE_PERCENTILES = (
    50,
    99.5,
)  # the same over a field, where what lies between the particles must be clear

RISING = "YlGnBu_r"

_SIGNED = {"u", "v", "w", "p", "p_fitted", "vorticity", "divergence", "q_criterion", "uv", "uw", "vw"}
_SIGNED |= {f"wall_shear_{kind}{along}" for kind in ("rate", "stress") for along in ("", "_w")}
_TITLES = {
    "p": "pressure",
    "q_criterion": "Q",
    "ns_residual": "Navier-Stokes residual",
    "tke": "TKE",
    "p_fitted": "fitted pressure",
    "p_residual": "misfit of the pressure gradient",
    "p_region": "region of the pressure",
}


@dataclass(frozen=True)
class ColourScale:
    """A colour bar. `colours` names a matplotlib colour map."""

    label: str
    colours: str
    limits: tuple[float, float]


# White where the vectors hold all of the energy. The ends are fixed, as calm places have any share at all.
SHARE_SCALE = ColourScale("resolved share of the TKE", "PuOr", (0.0, 2.0))


def colour_scale(
    name: str, unit: str, values: np.ndarray, limits: tuple[float, float] | None = None
) -> ColourScale:
    """Diverging about zero for a signed field, else rising from zero, over the finite `values`.

    Given `limits` take their place. They keep the diverging map only if its white stays at zero.
    """
    base = name.removesuffix("_total")
    label = ("" if base == name else "total ") + _TITLES.get(base, base.replace("_", " "))
    if unit not in ("", "1"):
        label += f" ({printed(unit)})"
    if name == "resolved_share" and not limits:
        return SHARE_SCALE
    sizes = np.abs(values[np.isfinite(values)].astype(float))
    top = float(np.percentile(sizes, 100 - CLIPPED_PERCENT) or sizes.max() or 1) if sizes.size else 1.0
    low, high = limits or (-top if base in _SIGNED else 0.0, top)
    return ColourScale(label, "RdBu_r" if low == -high else RISING, (low, high))


def of_pairs(count: int) -> str:
    return "1 pair" if count == 1 else f"{count} pairs"


def printed(unit: str) -> str:
    return unit.replace("^2", "²")


def grey_levels(image: np.ndarray, percentiles: tuple[float, float] = GREY_PERCENTILES) -> np.ndarray:
    """A particle image stretched to run from 0 to 1, with its brightest particles clipped."""
    known = image[np.isfinite(image)]
    low, high = np.percentile(known, percentiles) if known.size else (0, 0)
    return np.clip((image - low) / (high - low or 1), 0, 1)
