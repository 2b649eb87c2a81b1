"""What a run consists of: whether it makes sense, its tasks, and the pairs that stand for all the others."""

import math
import random
from collections import Counter
from functools import lru_cache
from itertools import pairwise

import numpy as np

from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError
from nof_tf.files.limits import MAX_GRID_POINTS, check_grid
from nof_tf.recordings.recording import Recording
from nof_tf.settings import Settings, parse_pairs

LONG_RUN = 30  # tasks; from here on there are three tuning pairs, and a mean flow to learn
MOST_TRIES = 5  # for each tuning pair; the tries run one after another, however many workers wait
MEAN_PAIRS = 40  # the least in the sample for the mean flow, if the run has them; it has under twice as many
SUBGRID_PAIRS = 200  # likewise for the sub-grid covariance of a very long run
SUBGRID_EVERY = 4  # in a shorter one, only one in so many pairs spends time on it
OVERLAP_DIVISOR = 4  # windows share a quarter of their pairs, as a fit is weakest at its ends in time
FINEST_SPACING = 1e-6  # px; far past the limit on the grid, yet short of overflowing its count
DRAWS = 4  # from each stretch. With many, little would be left to chance, and a long pattern could form
SHORT_CYCLES = range(2, 7)  # pairs. Triggers and alternating lasers give such whole periods


def check_run(recording: Recording, settings: Settings) -> None:
    """Refuse settings that this recording cannot support."""
    if (settings.time_resolved or settings.pressure) and not recording.schedule.stride:
        raise InputError(
            "With `reference=`, the field is a displacement and not a flow, so `time_resolved=True` and "
            "`pressure=True` do not apply."
        )
    if settings.time_resolved and recording.schedule.rate and not recording.schedule.dt:
        raise InputError(
            "These are separate A, B pairs, so the rate does not give the time within a pair, which "
            '`time_resolved=True` needs. Give `dt=`, such as `dt="200us"`.'
        )
    check_fit(settings, recording.require_rig(), len(recording), recording.time_unit, recording.rate_known)
    if recording.solids:
        check_wall(settings, recording.time_unit, recording.wall_moves)


def check_wall(settings: Settings, time_unit: str, moves: bool) -> None:
    """Refuse settings that a fit with a wall cannot honour."""
    settings.check_with_wall()
    if moves and settings.steady:
        raise InputError(
            "`steady=True` fits one field to all pairs, and a wall that moves is elsewhere in each. "
            "Leave it out, or give the solids as `mask=`."
        )
    if settings.density and not settings.viscosity:
        raise InputError("The wall's shear stress needs `viscosity=` (kinematic, m²/s) beside `density=`.")
    if settings.viscosity and time_unit != "s":
        raise InputError(
            "With `viscosity=`, the wall's shear rate must be per second. Give the time within a pair, "
            'such as `dt="200us"`, or leave out `viscosity=` and `density=`.'
        )


def check_fit(settings: Settings, rig: Rig, pairs: int, time_unit: str, rate_known: bool) -> None:
    """Refuse settings that these cameras, this number of pairs and this timing cannot support."""
    stereo = len(rig.cameras) > 1
    refusals = [
        (
            settings.pressure and stereo,
            "`pressure=True` solves the two-dimensional equations, so it takes one camera and not a "
            "stereo rig.",
        ),
        (
            settings.pressure and rig.unit != "m",
            "`pressure=True` needs lengths in metres. Give `scale=` in mm per pixel, or `calib=`.",
        ),
        (
            settings.pressure and time_unit != "s",
            '`pressure=True` needs the time within a pair. Give `dt=`, such as `dt="200us"`.',
        ),
        (
            settings.time_resolved and pairs < 2,
            "`time_resolved=True` needs two pairs or more, and this recording has one.",
        ),
        (
            settings.time_resolved and not rate_known,
            "`time_resolved=True` needs the time from one pair to the next. Give `rate=` and `dt=`, "
            'or `pairing="sequence"` if the frames are evenly spaced.',
        ),
        (
            settings.stereo == "recombine" and not stereo,
            '`stereo="recombine"` needs two cameras or more, and this recording has one.',
        ),
    ]
    for refused, reason in refusals:
        if refused:
            raise InputError(reason)
    _check_resolution(settings, rig)
    rows, columns = rig.grid_shape(max(settings.spacing, FINEST_SPACING))
    check_grid((rows, columns), settings.spacing)
    if min(rows, columns) < 2:
        raise InputError(f"`spacing={settings.spacing:g}` leaves a grid of {columns} × {rows}. Lower it.")
    steps = len(split_run(pairs, settings)[0]) if settings.time_resolved else 1
    if steps * rows * columns > MAX_GRID_POINTS:
        raise InputError(
            f"A window of {steps} pairs has {steps * rows * columns:,} vectors; the limit is "
            f"{MAX_GRID_POINTS:,}. Raise `spacing=`, or lower `window=`."
        )


def _check_resolution(settings: Settings, rig: Rig) -> None:
    """Refuse a fixed resolution that these cameras cannot give."""
    pixels = settings.resolution_in_pixels(rig.pixel_size if rig.unit == "m" else None)
    longest = max(side for camera in rig.cameras for side in camera.image_size)
    if pixels is not None and pixels > longest:
        raise InputError(
            f'`resolution="{settings.resolution}"` is a wave of {pixels:.0f} px, and the longer side of '
            f"the images is only {longest} px. Give a shorter one."
        )


def plan_tasks(recording: Recording, settings: Settings) -> list[range]:
    """Divide a run into tasks, and list the pairs of each in order. No time-resolved window spans a gap."""
    parts = stretches(recording, settings) if settings.time_resolved else [range(len(recording))]
    return [part[task.start : task.stop] for part in parts for task in split_run(len(part), settings)]


def stretches(recording: Recording, settings: Settings) -> list[range]:
    """Split a run's pairs at the gaps that missing frames and the pauses between bursts leave."""
    schedule, burst = recording.schedule, recording.source.burst
    usual = 1 if schedule.sequence else 2
    if recording.source.starts is not None and len(schedule.available) > 1:  # it may hold every nth pair
        usual = int(np.diff(schedule.available).min())
    gaps = np.diff(schedule.starts) > usual * (parse_pairs(settings.pairs).step or 1)
    if burst:
        gaps |= np.diff(schedule.starts // (2 * burst)) > 0
    cuts = [0, *(np.flatnonzero(gaps) + 1).tolist(), len(recording)]
    return [range(start, stop) for start, stop in pairwise(cuts)]


def split_run(pairs: int, settings: Settings) -> list[range]:
    """Divide so many pairs, with no gap among them, into tasks.

    Time-resolved windows overlap by at least a quarter of `settings.window`. They are equally long, so
    that what is compiled for one serves all.
    """
    if settings.steady or (settings.time_resolved and pairs <= settings.window):
        return [range(pairs)]
    if not settings.time_resolved:
        return [range(pair, pair + 1) for pair in range(pairs)]
    overlap = max(1, settings.window // OVERLAP_DIVISOR)
    count = math.ceil((pairs - overlap) / (settings.window - overlap))
    length = math.ceil((pairs + (count - 1) * overlap) / count)
    starts = (number * (pairs - length) // (count - 1) for number in range(count))
    return [range(start, start + length) for start in starts]


def tuning_candidates(tasks: list[range]) -> list[list[range]]:
    """List, for each search for hyperparameters, the tasks to try in turn until one is usable.

    A lone pair is no candidate where there are windows, as its hyperparameters would not suit them.
    """
    tasks = [task for task in tasks if len(task) > 1] or tasks
    if len(tasks) < LONG_RUN:
        return [tasks[:MOST_TRIES]]
    thirds = [tasks[part * len(tasks) // 3 : (part + 1) * len(tasks) // 3] for part in range(3)]
    return [third[len(third) // 2 :: len(third) // (2 * MOST_TRIES)][:MOST_TRIES] for third in thirds]


def mean_sample(pairs: int, settings: Settings) -> tuple[int, ...]:
    """Choose the pairs from which a run learns its mean flow, from all over it. Empty if it learns none."""
    one_by_one = not (settings.steady or settings.time_resolved or settings.stereo == "recombine")
    if pairs < LONG_RUN or settings.mean_flow == "none" or settings.preset == "paper" or not one_by_one:
        return ()
    return spread_sample(pairs, max(1, pairs // MEAN_PAIRS))


def subgrid_sample(pairs: int) -> tuple[int, ...]:
    """Choose the pairs that measure the sub-grid covariance. Their number is bounded."""
    return spread_sample(pairs, max(1, min(pairs // MEAN_PAIRS, SUBGRID_EVERY), pairs // SUBGRID_PAIRS))


@lru_cache(maxsize=8)
def spread_sample(pairs: int, stride: int) -> tuple[int, ...]:
    """Choose one pair from each stretch of about `stride`, in rising order. The arguments alone fix them.

    A few pairs are drawn at random from the stretch, so no period is favoured. Of those, the one is taken
    whose phases in the `SHORT_CYCLES` have been met least so far.
    """
    count = -(-pairs // stride)
    generator = random.Random(0)  # unlike NumPy's, its stream is the same in every release
    met: Counter[tuple[int, int]] = Counter()
    chosen = []
    for start, stop in pairwise(number * pairs // count for number in range(count + 1)):
        drawn = [start + int(generator.random() * (stop - start)) for _ in range(DRAWS)]
        pair = min(drawn, key=lambda one: sum(met[period, one % period] for period in SHORT_CYCLES))
        met.update((period, pair % period) for period in SHORT_CYCLES)
        chosen.append(pair)
    return tuple(chosen)
