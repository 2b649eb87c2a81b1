"""The resolution of a result where its flow is active. Every command that states one takes it from here.

The resolution is the wavelength of which the fit keeps half the amplitude, and it varies from place to place.
Calm fluid has a long one and often fills most of the image, so a plain median says little about the jet or
the wake in it. Each valid vector therefore counts by its squared velocity gradient, which needs no threshold.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nof_tf.analysis.digits import rounded
from nof_tf.analysis.places import length_unit
from nof_tf.analysis.selection import read_valid
from nof_tf.analysis.spacing import grid_steps, spread
from nof_tf.results.result import Result

SHARES = (0.1, 0.5, 0.9)  # of the activity. The ends leave out the odd vector, and still show a mixed flow
SAMPLED_STEPS = 32  # across the run: enough for these percentiles, and thousands of pairs cost no more
BINS_PER_PIXEL = 10  # of the histogram that pools the steps; finer than any figure that is printed
LONGEST = 100_000  # px, more than any image's side, so that a damaged file cannot make the histogram huge
# The ratio of two resolutions from which a comparison is warned of. For a Gaussian filter, the wave of which
# the finer run keeps 50 % then keeps only 34 % in the coarser.
UNLIKE = 1.25
CHOSEN = ("resolution_finest", "resolution", "resolution_coarsest")  # a `Resolution` in a statistics file


class Resolution(NamedTuple):
    """The wavelengths in px below which the `SHARES` of a flow's activity lie. All are NaN if unknown."""

    finest: float
    median: float
    coarsest: float

    def as_chosen(self) -> dict[str, float]:
        """Return the entries of `TimeStep.chosen` in which statistics keep the resolution of their pairs."""
        return dict(zip(CHOSEN, self, strict=True))


def active_resolution(result: Result, steps: Sequence[int]) -> Resolution:
    """Measure the resolution of these steps where the flow is active.

    Statistics give that of their pairs, as a mean flow does not show where those were active. A result
    without the field `resolution` gives the median of the one number that each fit recorded.
    """
    if "resolution" not in result.names or result.kind.is_statistics or np.isnan(_pixel_size(result)):
        return _recorded(result, steps)
    fitted = [step for step in steps if "resolution" in result.chosen[step]] or steps
    counts, activities = np.zeros((2, BINS_PER_PIXEL * LONGEST + 1))
    for step in spread(fitted, SAMPLED_STEPS):
        pixels, activity = _valid_samples(result, step)
        bins = np.rint(BINS_PER_PIXEL * pixels.clip(0, LONGEST)).astype(int)
        for histogram, found in ((counts, np.bincount(bins)), (activities, np.bincount(bins, activity))):
            histogram[: len(found)] += found
    if not counts.any():
        return _recorded(result, steps)
    below = np.cumsum(activities if activities.any() else counts)  # in a uniform flow, all count alike
    return Resolution(*(np.searchsorted(below, np.multiply(SHARES, below[-1])) / BINS_PER_PIXEL).tolist())


def resolution_length(result: Result, steps: Sequence[int]) -> float:
    """Return the median `active_resolution` in the result's unit of length, or NaN if it is unknown."""
    return active_resolution(result, steps).median * _pixel_size(result)


def resolved_wavenumber(result: Result, steps: Sequence[int]) -> float:
    """Return the wavenumber of the `resolution_length`, in radians per unit of the result's length."""
    return 2 * np.pi / resolution_length(result, steps)


def unlike_resolutions(resolutions: Mapping[str, float], unit: str) -> list[str]:
    """Return a warning if the resolutions of these runs, by name and in `unit`, differ enough to matter."""
    known = {name: value for name, value in resolutions.items() if value > 0}
    if not known or max(known.values()) < UNLIKE * min(known.values()):
        return []
    factor, length = length_unit(unit)
    finest, coarsest = (
        f"{rounded(factor * known[name], 2)} {length} in {name}"
        for name in (min(known, key=known.__getitem__), max(known, key=known.__getitem__))
    )
    share = ", the same share of each run's reference length" if unit == "L" else ""
    return [
        f"The resolution is {finest}, but {coarsest}. A coarser run has lower peaks, gradients and stresses "
        f"for that reason alone. To compare like with like, process all with one `resolution=`{share}."
    ]


def describe_resolution(result: Result, steps: Sequence[int]) -> str:
    """Put the resolution of these steps into the words that follow "Resolution:" wherever it is printed."""
    found = active_resolution(result, steps)
    if np.isnan(found.median):
        return "not recorded in this result"
    factor, length = length_unit(result.units["x"])
    ends = {f"{end:.0f}": factor * end * _pixel_size(result) for end in (found.finest, found.coarsest)}
    wave = f"{' to '.join(ends)} px"
    if length != "px" and np.isfinite(_pixel_size(result)):
        wave += f" ({' to '.join(rounded(size, 2) for size in ends.values())} {length})"
    where = " where the flow is active" if len(ends) > 1 else ""
    return f"a wave of {wave} keeps half of its amplitude{where}"


def _valid_samples(result: Result, step: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the resolution in px and the squared velocity gradient at a step's valid vectors, each (n,).

    Vorticity and divergence hold the gradient of u and v whatever the grid's spacing. Without that of w, a
    jet through the sheet would pass for calm.
    """
    gradients = [name for name in ("vorticity", "divergence") if name in result.names]
    fields = read_valid(result, step, ["resolution", *gradients])
    parts = [fields[name] for name in gradients]
    if "w" in fields and min(result.grid.shape) > 1:
        parts += np.gradient(fields["w"], *grid_steps(result.grid)[::-1])
    known = np.isfinite(fields["resolution"])
    activity = np.zeros(known.sum())
    for part in parts:
        activity += np.nan_to_num(part[known].astype(float), posinf=0, neginf=0) ** 2
    return fields["resolution"][known].astype(float) / _pixel_size(result), activity


def _recorded(result: Result, steps: Sequence[int]) -> Resolution:
    """Take the median over the steps of the resolution in `chosen`. One number stands for the whole range."""
    chosen = [result.chosen[step] for step in steps if "resolution" in result.chosen[step]]
    rows = [[one.get(name, one["resolution"]) for name in CHOSEN] for one in chosen]
    return Resolution(*np.median(rows or [[np.nan] * len(CHOSEN)], axis=0).tolist())


def _pixel_size(result: Result) -> float:
    """Return a pixel's size in the result's unit of length, or NaN. Without cameras, the grid tells it."""
    if result.rig:
        return result.rig.pixel_size
    if result.units["x"] == "px":
        return 1.0
    return grid_steps(result.grid)[0] / (result.settings.get("spacing") or np.nan)
