"""Steps of a sequence that moved twice as far as those around them, as when the camera drops a frame."""

from collections.abc import Iterable

import numpy as np

from nof_tf.recordings.recording import Recording
from nof_tf.records import TimeStep

NEIGHBOURS = 3  # on each side, that show the usual step
AGREEING_SHARE = 0.66  # of them, for the flow to count as steady enough to judge by
STEP_AGREEMENT = 0.2  # of one frame's travel, within which two steps agree
LEAST_EXCESS = 0.7  # of one frame's travel, for a step to hold one frame more
LEAST_SHIFT = 0.1  # px; less may be noise, which doubles by chance
LONGEST_STRIDE = 3  # beyond it, one frame more is within a flow's own changes


def long_steps(recording: Recording, steps: Iterable[TimeStep]) -> dict[int, str]:
    """Find the pairs that seem to span a dropped frame, and return a warning for each by its number.

    `steps` are all those of the result, in order.
    """
    starts, stride = recording.schedule.starts, recording.schedule.stride
    if not recording.schedule.sequence or stride > LONGEST_STRIDE or len(recording) < 3:
        return {}
    shifts = np.array([_speed(step) for step in steps]) * recording.dt / recording.rig.pixel_size
    known = np.flatnonzero(np.isfinite(shifts))
    warnings = {}
    for place, index in enumerate(known.tolist()):
        near = known[max(0, place - NEIGHBOURS - stride + 1) : place + NEIGHBOURS + stride]
        others = shifts[near[abs(starts[near] - starts[index]) >= stride]]
        if len(others) < 2 or (usual := np.median(others)) < LEAST_SHIFT:
            continue
        steady = np.mean(abs(others / usual - 1) < STEP_AGREEMENT / stride) >= AGREEING_SHARE
        if steady and (ratio := shifts[index] / usual) > 1 + LEAST_EXCESS / stride:
            warnings[index] = (
                f"Pair {index} ({recording.label(index)}) moved {ratio:.1f} times as far as those around it. "
                "If a frame was dropped there, its velocities are too high by that factor."
            )
    return warnings


def _speed(step: TimeStep) -> float:
    """Average the speed in the plane over the valid vectors, in the result's unit. NaN if there are none."""
    valid = step.fields["valid"] > 0
    if not valid.any():
        return np.nan
    return float(np.hypot(step.fields["u"][valid], step.fields["v"][valid]).mean())
