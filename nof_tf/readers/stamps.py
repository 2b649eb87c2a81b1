"""What the time stamps of a file's frames say of its rate, its lost frames and its pairs."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from nof_tf.readers.protocol import Header

JITTER = 0.02  # of a step; stamps that stray less are even
MOST_ROUNDING = 0.35  # of a step; a coarser clock could not tell its rounding from a lost frame


def timed(header: Header, path: Path, times: np.ndarray, tick: float) -> Header:
    """The header with the timing of `times`, which are seconds, rounded to `tick`.

    The rate that the header states stands if the stamps agree with it, or are of no use.
    """
    steps = np.diff(times)
    if len(times) != header.frames or not len(steps) or steps.min() <= 0:
        return header
    if paired := _in_twos(header, steps, tick):
        return paired
    stated = [1 / header.rate] if header.rate else []
    for guess in (*stated, float(np.median(steps)), float(steps.mean())):
        counts = np.maximum(np.rint(steps / guess), 1)
        period = steps.sum() / counts.sum()
        if np.mean(counts == 1) >= 0.5 and _agree(steps, counts * period, period, tick):
            numbers = np.r_[0, counts.cumsum()].astype(np.int64)
            exact = stated and abs(period - stated[0]) * counts.sum() <= min(tick, MOST_ROUNDING * period)
            return replace(header, rate=header.rate if exact else _rounded(1 / period), numbers=numbers)
    note = (
        f"The frames of {path.name} are unevenly timed, from {steps.min():.4g} to {steps.max():.4g} s apart. "
        "Their median step is used, so a pair with another step has its velocity off in proportion."
    )
    return replace(header, rate=_rounded(1 / np.median(steps)), notes=(*header.notes, note))


def _in_twos(header: Header, steps: np.ndarray, tick: float) -> Header | None:
    """A camera in burst mode takes a short step from A to B, and a long one to the next A."""
    if len(steps) < 3:
        return None
    first = int(steps[0] > steps[1])  # 1 if the file starts with a B frame
    within, between = steps[first::2], steps[1 - first :: 2]
    dt, rest = within.mean(), between.mean()
    if rest < 2 * dt or not all(_agree(part, part.mean(), part.mean(), tick) for part in (within, between)):
        return None
    numbers = first + np.arange(header.frames)
    return replace(header, dt=_rounded(dt), rate=_rounded(1 / (dt + rest)), numbers=numbers)


def _agree(steps: np.ndarray, expected: np.ndarray | float, period: float, tick: float) -> bool:
    return bool(np.abs(steps - expected).max() <= JITTER * period + min(tick, MOST_ROUNDING * period))


def _rounded(value: float) -> float:
    return float(f"{value:.7g}")
