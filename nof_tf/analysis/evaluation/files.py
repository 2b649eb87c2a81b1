"""A result file beside a truth file: which steps belong together, and whether the two can be compared."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nof_tf.analysis.evaluation.comparison import Scores, Series, StepsInMemory, TruthComparison
from nof_tf.analysis.evaluation.walls import WallScores, score_wall
from nof_tf.analysis.quality.seeding import Seeding, estimate_seeding
from nof_tf.analysis.quality.source_images import SourceImages
from nof_tf.errors import InputError
from nof_tf.records import TimeStep
from nof_tf.results.result import Result, open_result
from nof_tf.results.truth import read_truth_arrays
from nof_tf.results.wall import moves
from nof_tf.settings import parse_pairs

TIME_TOLERANCE = 1e-3  # of the truth's time step; times that differ by less were only rounded differently


@dataclass(frozen=True)
class Evaluation:
    """A result that has been scored against a truth.

    `rendering` holds the truth's own settings: for `nof-tf synth`, those of its particles.
    `wall` is None unless the result and the truth have a wall in the same place.
    """

    result: Result
    comparison: TruthComparison
    scores: Scores
    rendering: dict[str, Any]
    wall: WallScores | None

    def seeding(self, density: float | None = None, diameter: float | None = None) -> Seeding | None:
        """Return the seeding and the diameter: as given, else as rendered, else from the first image."""
        density = density or self.rendering.get("seeding")
        diameter = diameter or self.rendering.get("diameter")
        if not (density and diameter) and (pair := SourceImages(self.result, lambda _: None).pair(0)):
            seen = estimate_seeding(pair.views[0].a, pair.views[0].mask_a)
            density, diameter = density or seen.density, diameter or seen.diameter
        return Seeding(density, diameter) if density and diameter and np.isfinite(diameter) else None

    def wavenumbers(self, seeding: Seeding | None) -> tuple[float, float] | None:
        """Return `particle_wavenumbers` in the result's units, or None without the particles or a scale."""
        if seeding and (self.result.rig or self.result.units["x"] == "px"):
            return particle_wavenumbers(*seeding, self.result.rig.pixel_size if self.result.rig else 1.0)
        return None


@contextmanager
def open_evaluation(result_path: Path, truth_path: Path, valid_only: bool = False) -> Iterator[Evaluation]:
    """Score a result against another result file or an .npz, and keep both open for drawing."""
    with ExitStack() as stack:
        result = stack.enter_context(open_result(result_path))
        truth: Series
        if truth_path.suffix.lower() == ".npz":
            truth = StepsInMemory(*read_truth_arrays(truth_path))
        else:
            truth = stack.enter_context(open_result(truth_path))
        try:
            _check_units(result, truth)
            if result.settings.get("steady"):
                compared: Series = StepsInMemory(truth.grid, [_time_mean(truth, result)])
                steps: Sequence[int] = [0]
            else:
                compared, steps = truth, _matching_steps(result, truth)
            comparison = TruthComparison(result, compared, steps, valid_only)
            scores = comparison.scores()
        except InputError as error:
            raise InputError(f"{result_path} cannot be compared with {truth_path}: {error}") from error
        wall = score_wall(result, (compared.frame(step).wall for step in steps), valid_only)
        yield Evaluation(
            result, comparison, scores, truth.settings if isinstance(truth, Result) else {}, wall
        )


def particle_wavenumbers(seeding: float, diameter: float, pixel_size: float) -> tuple[float, float]:
    """Return the particles' Nyquist wavenumber, π over their mean spacing, and 2π over their diameter.

    `seeding` is in particles per pixel and `diameter` in px. Both results are in radians per unit of
    `pixel_size`.
    """
    return np.pi * np.sqrt(seeding) / pixel_size, 2 * np.pi / (diameter * pixel_size)


def _check_units(result: Result, truth: Series) -> None:
    """Refuse files that have no velocity, or whose velocities differ in their unit."""
    for series in (result, truth):
        if isinstance(series, Result) and not {"u", "v"} <= set(series.names):
            raise InputError(f"{series.path} has no u and v.")
    if isinstance(truth, Result) and result.units["u"] != truth.units["u"]:
        raise InputError(
            f"the result is in {result.units['u']} and the truth in {truth.units['u']}. "
            "Process with the truth's `scale=` or `calib=`, and its `dt=`."
        )


def _time_mean(truth: Series, result: Result) -> TimeStep:
    """Average the truth over the pairs that were fitted, which is what a steady fit should find."""
    steps = range(len(truth))[parse_pairs(result.settings.get("pairs"))] or range(len(truth))
    mean = TimeStep(float(result.times[0]), {})
    for step in map(truth.frame, steps):
        for means, arrays in (
            (mean.fields, step.fields),
            (mean.wall, {} if moves(step.wall) else step.wall),
        ):
            means |= {name: means.get(name, 0.0) + values / len(steps) for name, values in arrays.items()}
    return mean


def _matching_steps(result: Result, truth: Series) -> Sequence[int]:
    """Find the truth's step for each of the result's: by time if their units agree, else by number."""
    if isinstance(truth, Result) and result.units["t"] == truth.units["t"]:
        return _steps_by_time(result, truth)
    if (
        isinstance(truth, Result)
        and truth.settings.get("pairing") == "sequence"
        and result.units["t"] == "pair"
    ):
        raise InputError('the truth is a sequence, and the result separate pairs. Use `pairing="sequence"`.')
    if result.settings.get("stride", 1) != 1:
        raise InputError("the result was made with `stride=`, so its pairs are not the truth's.")
    wanted = parse_pairs(result.settings.get("pairs"))
    if min(wanted.start or 0, wanted.stop or 0) < 0 and len(range(len(truth))[wanted]) != len(result):
        raise InputError("its `pairs=` counts from the end of a run that is not as long as the truth.")
    if steps := range(len(truth))[wanted][: len(result)]:
        return steps
    raise InputError(f"the truth ends at pair {len(truth) - 1}, before the result's first pair.")


def _steps_by_time(result: Result, truth: Result) -> list[int]:
    """Find the truth's step at the time of each of the result's, as far as the truth lasts."""
    tolerance = TIME_TOLERANCE * (np.diff(truth.times).min() if len(truth) > 1 else abs(truth.times[0]))
    times = result.times[: max(1, np.searchsorted(result.times, truth.times[-1] + tolerance, "right"))]
    steps = np.rint(np.interp(times, truth.times, np.arange(len(truth)))).astype(int)
    if (missed := abs(truth.times[steps] - times) > tolerance).any():
        raise InputError(
            f"the truth has no step at t = {times[missed][0]:.6g} {result.units['t']}; its nearest is at "
            f"{truth.times[steps][missed][0]:.6g}. Check `pairing=`, `stride=`, `dt=` and `rate=`."
        )
    return steps.tolist()
