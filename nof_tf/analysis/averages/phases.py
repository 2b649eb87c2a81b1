"""Statistics at each phase of a cycle whose frequency is known."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nof_tf.analysis.averages.moments import summarise
from nof_tf.analysis.selection import (
    check_number,
    check_positive,
    measured_steps,
)
from nof_tf.errors import InputError
from nof_tf.records import TimeStep
from nof_tf.results.result import Result

DEFAULT_BINS = 12  # of 30°, which keep 99 % of a sine's amplitude


def phase_statistics(
    result: Result, steps: Sequence[int], frequency: float, bins: int, min_valid: float
) -> list[TimeStep]:
    """Take the statistics of each bin, at a `frequency` in Hz.

    Bin k is centred k / `bins` cycles after t = 0.

    A bin's `t` is the mean time of its pairs within the cycle, and `chosen["phase"]` is that in degrees. With
    few pairs, or a rate that is locked to the cycle, this can lie well off the bin's centre.
    """
    check_positive("The frequency of a phase average", frequency)
    check_number("bins", bins, 2, len(steps), whole=True)
    if result.units["t"] != "s":
        raise InputError(
            f"{result.path} has no phases, because the times of its pairs are not known in seconds. "
            "Process it with `rate=`, or with `dt=` if it is a sequence."
        )
    steps = measured_steps(result, steps)
    # Rounded, so that pairs on the edge between two bins all fall on one side of it.
    place = np.round(result.times[steps] * frequency * bins + 0.5, 6) % bins
    members = [np.flatnonzero(place.astype(int) == number) for number in range(bins)]
    if empty := sum(not len(found) for found in members):
        raise InputError(
            f"At {frequency:g} Hz, {empty} of the {bins} bins get no valid pair of {result.path}. The run "
            "is too short, or its rate is locked to the cycle. Use fewer `bins=`."
        )

    averages = []
    for chosen in members:
        average = summarise(result, [steps[member] for member in chosen], min_valid)
        cycles = float(place[chosen].mean() - 0.5) / bins
        averages.append(
            replace(average, t=cycles / frequency, chosen=average.chosen | {"phase": 360 * cycles})
        )
    return averages
