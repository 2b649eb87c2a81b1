"""A run as seen from the centre of its strongest vortex, which takes the wandering out of its statistics."""

from collections.abc import Mapping, Sequence

import numpy as np

from nof_tf.analysis.digits import rounded, to_step
from nof_tf.analysis.places import length_unit
from nof_tf.analysis.selection import tracked
from nof_tf.analysis.spacing import grid_steps
from nof_tf.analysis.vortices.model import Vortex
from nof_tf.analysis.vortices.reading import pixel_speed, vortices_at
from nof_tf.analysis.vortices.resampling import resample
from nof_tf.errors import InputError
from nof_tf.records import Grid
from nof_tf.results.result import Result

AS_STRONG = 0.7  # of a step's greatest circulation. Among vortices so alike, the place decides
TOO_WEAK = 1 / 3  # of the run's median circulation. A step with nothing stronger has lost the vortex


def follow_strongest(result: Result, steps: Sequence[int]) -> dict[int, Vortex]:
    """Choose the run's strongest vortex in each step that shows it.

    It has one sign throughout, so that the two sides of a ring or a wake are never averaged together.
    """
    one_pixel = pixel_speed(result)
    found = {step: vortices_at(result, step, one_pixel) for step in tracked(steps)}
    leaders = [vortices[0] for vortices in found.values() if vortices]
    if not leaders:
        raise InputError(f"{result.path} has no vortex in these pairs, so there is none to follow.")
    sign = 1 if sum(leader.circulation for leader in leaders) >= 0 else -1
    leaders = [leader for leader in leaders if sign * leader.circulation > 0]
    least = TOO_WEAK * np.median([abs(leader.circulation) for leader in leaders])
    centres = np.array([leader.centre for leader in leaders])
    home = centres[abs(centres - complex(np.median(centres.real), np.median(centres.imag))).argmin()]
    followed = {}
    for step, vortices in found.items():
        if strong := [vortex for vortex in vortices if sign * vortex.circulation >= least]:
            alike = [one for one in strong if one.circulation / strong[0].circulation >= AS_STRONG]
            followed[step] = min(alike, key=lambda vortex: abs(vortex.centre - home))
    return followed


class CentredResult(Result):
    """A result whose fields are moved, in each step, so that a vortex's centre lies at x = y = 0.

    Only the steps in `followed` can be read. The velocities stay those of the laboratory. It has no wall
    and no cameras, as they do not move with the vortex.
    """

    def __init__(self, result: Result, followed: Mapping[int, Vortex]) -> None:
        vars(self).update(vars(result))
        self._result, self._centres = result, {step: vortex.centre for step, vortex in followed.items()}
        mean, (dx, dy) = np.mean(list(self._centres.values())), grid_steps(result.grid)
        self.grid = Grid(
            dx * (np.arange(len(result.grid.x)) + round((result.grid.x[0] - mean.real) / dx)),
            dy * (np.arange(len(result.grid.y)) + round((result.grid.y[0] - mean.imag) / dy)),
        )
        self.chosen = result.chosen
        self.outline, self.wall_names = {}, ()

    def _read(self, name: str, step: int) -> np.ndarray:
        source = self._result
        values = source.read("u" if name == "valid" else name, step)
        values = np.where(source.read("valid", step) > 0, values, np.nan)
        moved = resample(source.grid, values, self._centres[step] + self.grid.x + 1j * self.grid.y[:, None])
        return np.isfinite(moved).astype(np.uint8) if name == "valid" else moved.astype(np.float32)


def wandering(followed: Mapping[int, Vortex]) -> dict[str, float]:
    """Return the mean centre, its standard deviations and their correlation, and the vortex's mean measures.

    All are in the result's units. A deviation needs two steps, and is NaN otherwise.
    """
    vortices = list(followed.values())
    x, y = np.array([[vortex.centre.real, vortex.centre.imag] for vortex in vortices]).T
    (xx, xy), (_, yy) = np.cov(x, y) if len(x) > 1 else np.full((2, 2), np.nan)
    cores = [(vortex.core_radius, vortex.peak_swirl) for vortex in vortices if vortex.core_is_known]
    core_radius, peak_swirl = np.mean(cores or [(np.nan, np.nan)], axis=0)
    values = {
        "centre_x": x.mean(),
        "centre_y": y.mean(),
        "wandering_x": np.sqrt(xx),
        "wandering_y": np.sqrt(yy),
        "wandering_correlation": xy / np.sqrt(xx * yy) if xx * yy > 0 else np.nan,
        "circulation": np.mean([vortex.circulation for vortex in vortices]),
        "core_radius": core_radius,
        "peak_swirl": peak_swirl,
    }
    return {name: float(value) for name, value in values.items()}


def describe_wandering(values: Mapping[str, float], units: Mapping[str, str], lost: int) -> list[str]:
    """Put `wandering` into sentences. `lost` is the number of pairs in which the vortex was not found."""
    factor, length = length_unit(units["x"])
    radius = factor * values["core_radius"]
    x, y = (to_step(factor * values[f"centre_{axis}"], radius / 100) for axis in "xy")
    core = f", a core radius of {rounded(radius)} {length} and a peak swirl of "
    core += f"{rounded(values['peak_swirl'])} {units['u']}"
    notes = [
        f"x and y are measured from the vortex's centre, whose mean place is {x},{y} {length}.",
        f"On average it has a circulation of {rounded(values['circulation'])} {units['circulation']}"
        f"{core if np.isfinite(radius) else ''}.",
    ]
    if np.isfinite(values["wandering_x"]):
        across, up = (rounded(factor * values[f"wandering_{axis}"], 2) for axis in "xy")
        notes.append(f"Its centre wanders with an RMS of {across} {length} in x and {up} {length} in y.")
    if np.hypot(values["wandering_x"], values["wandering_y"]) > values["core_radius"]:
        notes.append(
            "That is more than its core radius. It may be travelling, or another vortex may be the strongest "
            "in some pairs. `nof-tf vortices` shows which."
        )
    if lost:
        notes.append(f"It was not found in {lost} of the pairs, which are left out.")
    return notes
