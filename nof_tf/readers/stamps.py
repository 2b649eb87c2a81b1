"""What the time stamps of a file's frames say of its rate, its lost frames and its pairs.

A clock rounds each stamp to its tick, and that may be longer than the step between frames. So a rate is
judged on all the stamps together: they confirm it if they stray from it by less than one tick in all.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar

from nof_tf.readers.protocol import Header

JITTER = 0.02  # of a step; stamps that stray less are even
MOST_ROUNDING = 0.35  # of a step; a coarser clock could not tell its rounding of one step from a lost frame
LEAST_PATTERN = 3  # long steps; fewer are lost frames, even if a lower rate would be rounded to them
NTSC = 1000 / 1001  # television's rates are this much below a whole number
EXACT = 1 - 1e-6  # keeps an error of one whole tick, as from a lost frame, from passing as rounding


def timed(header: Header, path: Path, times: np.ndarray, tick: float) -> Header:
    """Give the header the timing of the (frames,) stamps `times`, which are in s and rounded to `tick`.

    The rate that the header states stands if the stamps agree with it, or are of no use.
    """
    steps = np.diff(times)
    if len(times) != header.frames or not len(steps) or steps.min() < 0 or not steps.any():
        return header
    counted = np.arange(len(times))
    if header.rate and np.ptp(times - counted / header.rate) < EXACT * tick:
        return header
    numbers = _with_gaps(times, tick, header.rate)
    few_gaps = numbers is not None and 0 < np.sum(np.diff(numbers) > 1) < LEAST_PATTERN
    if not few_gaps and (rate := even_rate(times, counted, tick)):
        if numbers is not None and numbers[-1] > counted[-1] and _confirms(times, numbers, tick, tick):
            header = header.noting(
                f"{path.name} is read as {rate:g} frames per second, stamped by a clock of {1 / tick:g} Hz. "
                "If it has lost frames at regular steps instead, its velocities are wrong."
            )
        return replace(header, rate=rate)
    if paired := _in_twos(header, steps, tick):
        return paired
    if numbers is not None:
        mean = _rounded(numbers[-1] / steps.sum())
        return replace(header, rate=even_rate(times, numbers, tick, header.rate) or mean, numbers=numbers)
    if steps.min() == 0:
        return header.noting(
            f"The stamps of {path.name} do not bear out its frame rate, and are too coarse to show where "
            "frames are lost. A pair that spans a lost frame has too high a velocity. Check `rate=`."
        )
    return replace(header, rate=_rounded(1 / np.median(steps))).noting(
        f"The frames of {path.name} are unevenly timed, from {steps.min():.4g} to {steps.max():.4g} s apart. "
        "Their median step is used, so a pair with another step has its velocity off in proportion."
    )


def even_rate(
    times: np.ndarray, numbers: np.ndarray, tick: float, stated: float | None = None
) -> float | None:
    """Find the rate in Hz at which frames of these (n,) numbers get these (n,) times in s.

    None if there is none.

    Rounded times allow a range of rates. The stated one is preferred and, on a coarse clock, a round one.
    """
    mean = (times[-1] - times[0]) / (numbers[-1] - numbers[0])
    if np.ptp(times - mean * numbers) < (1 - EXACT) * tick:  # nothing was rounded
        return _rounded(1 / mean)
    drift = tick * (numbers - numbers[0]) / (numbers[-1] - numbers[0])
    best = minimize_scalar(
        lambda ticks: np.ptp(times - mean * numbers - ticks * drift) / tick, bounds=(-1, 1)
    )
    fitted = 1 / (mean + best.x * drift[-1] / (numbers[-1] - numbers[0]))
    if not _confirms(times, numbers, 1 / fitted, tick):
        return None
    usual = [stated]
    if tick > JITTER * mean:
        usual += [float(f"{fitted:.2g}"), round(fitted), round(fitted / NTSC) * NTSC]
    allowed = (rate for rate in usual if rate and np.ptp(times - numbers / rate) < EXACT * tick)
    return float(next(allowed, _rounded(fitted)))


def _confirms(times: np.ndarray, numbers: np.ndarray, period: float, tick: float) -> bool:
    """Test whether the stamps stay within a tick, or within the jitter, of one frame every `period` s."""
    return bool(np.ptp(times - numbers * period) < max(EXACT * tick, JITTER * period))


def _with_gaps(times: np.ndarray, tick: float, stated: float | None) -> np.ndarray | None:
    """Number the (n,) stamps, if most steps are one period long and the others a whole number of periods."""
    steps = np.diff(times)
    if steps.min() == 0:
        return None
    if stated:  # counting from the start, and not step by step, keeps the rounding below half a period
        turns = (times - times[0]) * stated
        numbers = np.rint(turns - np.angle(np.exp(2j * np.pi * turns).sum()) / (2 * np.pi)).astype(np.int64)
        counts = np.diff(numbers)
        if counts.min() == 1 and np.mean(counts == 1) >= 0.5 and _confirms(times, numbers, 1 / stated, tick):
            return numbers - numbers[0]
    for guess in (np.quantile(steps, 0.5, method="lower"), steps.mean()):
        counts = np.maximum(np.rint(steps / guess), 1)
        period = steps.sum() / counts.sum()
        if np.mean(counts == 1) >= 0.5 and _agree(steps, counts * period, period, tick):
            return np.r_[0, counts.cumsum()].astype(np.int64)
    return None


def _in_twos(header: Header, steps: np.ndarray, tick: float) -> Header | None:
    """Pair the frames as A and B, if the steps in s alternate between a short and a long one.

    Else return None.
    """
    if len(steps) < 3 or steps.min() == 0:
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
