"""Which pairs there are, and when each was taken."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from nof_tf.errors import InputError
from nof_tf.recordings.naming.series import listing
from nof_tf.recordings.source import TIMING_TOLERANCE, Source
from nof_tf.recordings.track import Track
from nof_tf.settings import Settings, parse_pairs

DOUBTFUL_DT = 5.0  # s; from here on, the unit was more likely forgotten


@dataclass(frozen=True, eq=False)
class Schedule:
    """The chosen pairs: frame number `starts[i]` with `starts[i] + stride`.

    With a stride of 0, each frame is paired with the reference image.

    Attributes:
        available: the starts of all the pairs that there were to choose from.
        dt: seconds within a pair, if known.
        rate: pairs per second, if known.
        lone: whether the source is a single pair.
    """

    sequence: bool
    starts: np.ndarray
    stride: int
    available: np.ndarray
    dt: float | None
    rate: float | None
    lone: bool
    notes: tuple[str, ...]

    @property
    def interval(self) -> float:
        """Return the time within a pair, in `time_unit`."""
        return self.dt or float(self.stride or 1)

    @property
    def time_unit(self) -> str:
        return "s" if self.dt else "frame"

    @property
    def times_unit(self) -> str:
        """Return the unit of `time`. Without a rate, the pairs can only be counted."""
        if self.rate:
            return "s"
        if not self.stride:
            return "pair" if self.dt else "frame"
        return self.time_unit if self.sequence or self.lone else "pair"

    def time(self, start: np.ndarray) -> np.ndarray:
        """Compute the middle of the pairs that start at these (n,) frame numbers.

        The times are in `times_unit`, counted from the first exposure.
        """
        if not self.stride:
            return start / (self.rate or 1)
        if self.sequence or (self.lone and not self.rate):
            return (start / self.stride + 0.5) * self.interval
        return start // 2 / self.rate + (self.dt or 0) / 2 if self.rate else start // 2 * 1.0


def make_schedule(source: Source, settings: Settings, allow_single: bool = False) -> Schedule:
    """List and time the pairs of which every camera has both frames.

    A missing frame never shifts later pairs.
    """
    if source.channels[0].reference:
        return _against_reference(source, settings)
    sequence = source.pairing == "sequence"
    stride = settings.stride or source.stride
    first = source.tracks[0]
    if source.uneven and not first.stacked:
        raise InputError(
            f"The dates in the names from {first.path(0)} on are {source.uneven} apart, but a run has one Δt "
            "for all pairs. Give two files at a time, each pair with its own `dt=`, or compare them all with "
            "one image by `reference=`. For displacements per frame, rename the files with a counter."
        )
    if stride > 1 and not sequence:
        raise InputError(
            f"`stride=` needs a sequence, but {first.path(0)} starts A, B pairs ({source.reason})."
        )
    if stride >= source.burst > 0:
        raise InputError(
            f"`stride={stride}` is too long: {first.path(0)} starts bursts of {source.burst} frames."
        )
    shared = _shared(source)
    starts = shared[np.isin(shared + stride, shared) & (sequence | (shared % 2 == 0))]
    notes: tuple[str, ...] = ()
    if source.starts is None:
        notes = tuple(
            note for track in source.tracks for note in _losses(track, shared, starts, stride, source)
        )
    elif stride == source.stride:
        starts = np.intersect1d(starts, source.starts)
    if len(first) == 1:
        single = (
            f"{first.path(0)} is a single image, and a pair needs two. "
            'Give both files, or `pairing="stacked"` if it holds A above B.'
        )
        if not allow_single:
            raise InputError(single)
        return Schedule(sequence, starts, stride, starts, settings.dt or source.dt, None, True, (single,))
    if not len(starts):
        apart = f" {stride} frames apart" if stride > 1 else ""
        raise InputError(f"Found no complete pair{apart} from {first.path(0)} on. {' '.join(notes)}".strip())
    chosen = _chosen(starts, settings)
    dt, rate = _sequence_timing(source, settings, stride) if sequence else _pair_timing(source, settings)
    if not sequence and not dt and source.frame_rate:
        notes += ("The file's frame rate does not give the time within a pair. Give `dt=`.",)
    if sequence and settings.dt and source.frame_rate and not _close(settings.dt * source.frame_rate, stride):
        notes += (f"`dt=` overrides the file, by whose frame rate dt is {stride / source.frame_rate:g} s.",)
    if settings.dt and settings.dt >= DOUBTFUL_DT:
        notes += (f"`dt=` is {settings.dt:g} seconds. If you meant less, add the unit: 200us or 1.5ms.",)
    lone = len(starts) == 1 and starts[0] == 0
    return Schedule(sequence, chosen, stride, starts, dt, rate, bool(lone), notes)


def _against_reference(source: Source, settings: Settings) -> Schedule:
    """Pair every frame with the reference. No time passes between them, unless the user says so."""
    shared = _shared(source)
    starts = shared if source.starts is None else np.intersect1d(shared, source.starts)
    if not len(starts):
        raise InputError(f"The cameras have no frame in common, from {source.tracks[0].path(0)} on.")
    left_out = [t.label(int(at)) for t in source.tracks for at in np.flatnonzero(~np.isin(t.numbers, shared))]
    notes = (f"Left out {listing(left_out)}, as another camera lacks the frame.",) if left_out else ()
    dt, rate = settings.dt or source.dt, settings.rate or source.rate or source.frame_rate
    return Schedule(False, _chosen(starts, settings), 0, starts, dt, rate, len(starts) == 1, notes)


def _shared(source: Source) -> np.ndarray:
    """Return the (n,) frame numbers that every camera has."""
    return reduce(np.intersect1d, (track.numbers for track in source.tracks))


def _chosen(starts: np.ndarray, settings: Settings) -> np.ndarray:
    chosen = starts[parse_pairs(settings.pairs)]
    if not len(chosen):
        raise InputError(
            f'`pairs="{settings.pairs}"` selects nothing: the pairs run from 0 to {len(starts) - 1}.'
        )
    return chosen


def _close(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=TIMING_TOLERANCE)


def _sequence_timing(source: Source, settings: Settings, stride: int) -> tuple[float | None, float | None]:
    """Return a sequence's Δt in s and its rate in Hz.

    A pair starts at every frame, so either gives the other.
    """
    if settings.dt and settings.rate and not _close(settings.dt * settings.rate, stride):
        raise InputError(
            f"In a sequence at `rate={settings.rate:g}` Hz, frames {stride} apart have dt = "
            f'{stride / settings.rate:g} s, not {settings.dt:g} s. Give one of the two, or `pairing="ab"`.'
        )
    dt = settings.dt
    if not dt and not settings.rate and source.dt:
        dt = source.dt * (stride / source.stride)
    rate = settings.rate or source.rate or source.frame_rate
    if dt:
        return dt, stride / dt
    return (stride / rate, rate) if rate else (None, None)


def _pair_timing(source: Source, settings: Settings) -> tuple[float | None, float | None]:
    """Return Δt in s and the pairs per second of double frames. Refuse pairs that would overlap."""
    dt = settings.dt or source.dt
    rate = settings.rate or source.rate or (source.frame_rate and source.frame_rate / 2)
    if dt and rate and dt * rate > 1 + TIMING_TOLERANCE:
        raise InputError(
            f"dt = {dt:g} s is longer than the {1 / rate:g} s between pairs at {rate:g} Hz. "
            "Check the unit of `dt=`, as in 200us or 1.5ms."
        )
    return dt, rate


def _losses(track: Track, shared: np.ndarray, starts: np.ndarray, stride: int, source: Source) -> list[str]:
    """Warn of the gaps in a camera's frames, and of the frames that found no partner."""
    numbers, sequence = track.numbers, source.pairing == "sequence"
    recorded = numbers - (numbers // (2 * source.burst) * source.burst if source.burst else 0)
    gaps = np.flatnonzero(np.diff(recorded if sequence else recorded // 2) > 1)
    unused = ~np.isin(numbers, np.r_[starts, starts + stride])
    alone = unused & ~np.isin(numbers ^ 1, numbers) & (not sequence)
    unseen = unused & ~alone & (len(shared) < len(numbers))
    losses = {
        "Frames are missing after {}. No pair spans a gap.": gaps,
        "The B frame of {} is missing, so it is left out.": np.flatnonzero(alone & (numbers % 2 == 0)),
        "The A frame of {} is missing, so it is left out.": np.flatnonzero(alone & (numbers % 2 == 1)),
        "Left out {}, as another camera lacks the pair.": np.flatnonzero(unseen),
    }
    return [
        text.format(listing([track.label(i) for i in at.tolist()])) for text, at in losses.items() if len(at)
    ]
