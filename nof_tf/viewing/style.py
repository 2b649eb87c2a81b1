"""How a quantity is shown, the same in figures and in the viewer: its label, colours and length unit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import LogLocator, MaxNLocator

from nof_tf.results.quantities import QUANTITIES, WALL, label_of

ON_WALL = "wall_"  # starts the names under which the values along a wall are drawn

GAP_GREYS = ("#6b6b6b", "#dcdcdc")  # at invalid vectors, and where the images are masked or unseen
GAP_COLOURS = ("#b0357f", "#cfe0f2")  # the same beside a colour map that holds grey itself
# The colour, opacity and relative width of a line's strokes. The pale halo shows it on dark colours.
Strokes = Sequence[tuple[str, float, float]]
LINE_STROKES = (("#ffffff", 0.45, 2.6), ("#14181c", 1.0, 1.0))
WALL_WIDTH = 2.0  # of the wall's outline and of a vortex's marks, over that of an arrow
VORTEX_STROKES = (("#ffffff", 0.9, 2.0), ("#d4009b", 1.0, 1.0))  # magenta, which no usual colour map has
CLIPPED_PERCENT = 0.2  # of the values at each end, so that a few outliers do not wash out the colours
GREY_PERCENTILES = (1, 99.5)  # black and white; a few bright particles would leave the rest dark
PARTICLE_PERCENTILES = (50, 99.5)  # the same over a field, which must show between the particles

RISING = "YlGnBu_r"
FINE_IS_BRIGHT = "viridis_r"  # for the resolution, whose smallest values mark what the user came for
LEAST_RATIO = 2.0  # of a logarithmic bar's ends, so that an even field does not show its rounding as colours
FEWEST_TICKS, MOST_TICKS = 3, 7  # on such a bar; two would not show its kind, and more would touch


@dataclass(frozen=True)
class ColourScale:
    """A colour bar. `colours` names a matplotlib colour map."""

    label: str
    colours: str
    limits: tuple[float, float]
    logarithmic: bool = False

    def norm(self) -> Normalize:
        """Make the map from values to places on the bar, which run from 0 to 1."""
        return (LogNorm if self.logarithmic else Normalize)(*self.limits)


# White where the vectors hold all of the energy. The ends are fixed, as calm places have any share at all.
SHARE_SCALE = ColourScale("resolved share of the TKE", "PuOr", (0.0, 2.0))


def colour_scale(
    name: str, unit: str, values: np.ndarray, limits: tuple[float, float] | None = None
) -> ColourScale:
    """Choose a field's colour bar from its finite `values`, which have any shape and are in `unit`.

    It diverges about zero for a signed field, and otherwise rises from zero.

    Given `limits` take their place. They keep the diverging map only if its white stays at zero. The
    resolution's scale is logarithmic, unless given limits reach zero.
    """
    dataset = WALL + name.removeprefix(ON_WALL) if name.startswith(ON_WALL) else name
    label, signed = label_of(dataset), dataset in QUANTITIES and QUANTITIES[dataset].signed
    if unit not in ("", "1"):
        label += f" ({printed(unit)})"
    if name == "resolved_share" and not limits:
        return SHARE_SCALE
    sizes = np.abs(values[np.isfinite(values)].astype(float))
    if name == "resolution":
        low, high = limits or _positive_limits(sizes[sizes > 0])
        return ColourScale(label, FINE_IS_BRIGHT, (low, high), logarithmic=low > 0)
    top = float(np.percentile(sizes, 100 - CLIPPED_PERCENT) or sizes.max() or 1) if sizes.size else 1.0
    low, high = limits or (-top if signed else 0.0, top)
    return ColourScale(label, "RdBu_r" if low == -high else RISING, (low, high))


def _positive_limits(values: np.ndarray) -> tuple[float, float]:
    """Choose the ends of a logarithmic bar for (n,) positive values, at least `LEAST_RATIO` apart."""
    low, high = np.percentile(values if values.size else 1.0, (CLIPPED_PERCENT, 100 - CLIPPED_PERCENT))
    widening = np.sqrt(max(LEAST_RATIO * low / high, 1))
    return float(low / widening), float(high * widening)


def round_ticks(low: float, high: float, most: float) -> list[float]:
    """List evenly spaced round numbers from `low` to `high`, with at most `most` intervals."""
    ticks = MaxNLocator(max(1, int(most)), steps=[1, 2, 5, 10]).tick_values(low, high)
    return [tick + 0.0 for tick in ticks if low <= tick <= high]


def logarithmic_ticks(low: float, high: float) -> list[float]:
    """List round numbers from `low` to `high` for a logarithmic bar, from the sparsest series with enough."""
    for multiples in ((1,), (1, 2, 5), (1, 1.5, 2, 3, 5, 7)):
        ticks = LogLocator(subs=multiples, numticks=MOST_TICKS).tick_values(low, high)
        if len(within := [float(tick) for tick in ticks if low <= tick <= high]) >= FEWEST_TICKS:
            return within
    return round_ticks(low, high, MOST_TICKS - 1)


def of_pairs(count: int) -> str:
    return "1 pair" if count == 1 else f"{count} pairs"


def printed(unit: str) -> str:
    return unit.replace("^2", "²")


def grey_levels(image: np.ndarray, percentiles: tuple[float, float] = GREY_PERCENTILES) -> np.ndarray:
    """Stretch a (row, column) particle image to run from 0 to 1 between two percentiles, and clip it."""
    known = image[np.isfinite(image)]
    low, high = np.percentile(known, percentiles) if known.size else (0, 0)
    return np.clip((image - low) / (high - low or 1), 0, 1)
