"""Which frames make a pair, and when each pair was taken."""

import math
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from nof_tf.errors import InputError
from nof_tf.recordings.names import listing
from nof_tf.recordings.pairing_by_likeness import first_a_frame, is_stacked
from nof_tf.recordings.source import TIMING_TOLERANCE, Source
from nof_tf.recordings.track import Track
from nof_tf.settings import Settings, parse_pairs

DOUBTFUL_DT = 5.0  # s; from here on, the unit was more likely forgotten
# In a sequence, dt times the rate is 1. Well below that, the frames come in A, B pairs. A file's own frame
# rate counts both frames of a pair, so it has to fall further than a rate that was given.
PAIRED_BY_GIVEN_RATE, PAIRED_BY_FRAME_RATE = 0.9, 0.5


@dataclass(frozen=True, eq=False)
class Schedule:
    """The chosen pairs: frame number `starts[i]` with `starts[i] + stride`.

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
        """The time within a pair, in `time_unit`."""
        return self.dt or float(self.stride)

    @property
    def time_unit(self) -> str:
        return "s" if self.dt else "frame"

    @property
    def times_unit(self) -> str:
        """Without a rate, the pairs can only be counted."""
        if self.rate:
            return "s"
        return self.time_unit if self.sequence or self.lone else "pair"

    def time(self, start: np.ndarray) -> np.ndarray:
        """The middle of the pairs that start at these frame numbers, counted from the first exposure."""
        if self.sequence or (self.lone and not self.rate):
            return (start / self.stride + 0.5) * self.interval
        return start // 2 / self.rate + (self.dt or 0) / 2 if self.rate else start // 2 * 1.0


def settle_pairing(source: Source, settings: Settings) -> Source:
    """The source with its pairing decided: by the settings, else the files, else the images themselves."""
    track, wanted = source.tracks[0], settings.pairing
    if wanted == "stacked" and (source.pairing is None or not track.stacked):
        if source.pairing and source.reason != "the names mark A and B":
            raise InputError(
                f"{track.path(0)} is not stacked: its frames are paired already ({source.reason})."
            )
        return _unstacked(source, "as asked")
    if source.pairing is None and wanted != "sequence" and (settings.stride or 1) == 1:
        likely = source.stacks and track.shape[0] > track.shape[1]
        if (wanted == "auto" or len(track) == 1 or likely) and is_stacked(track, likely):
            return _unstacked(source, "by the look of the images")
    source = _from_zero(source)
    if source.pairing is None:
        return _unmarked(source, settings)
    if wanted in ("auto", "stacked", source.pairing):
        return source
    note = f'`pairing="{wanted}"` overrides the files ({source.reason}), so their timing is not used.'
    return replace(
        source,
        pairing="ab" if wanted == "ab" else "sequence",
        reason="as asked",
        dt=None,
        rate=None,
        stride=1,
        starts=None,
        notes=(*source.notes, note),
    )


def _unstacked(source: Source, why: str) -> Source:
    halves = source.with_tracks([track.halved() for track in source.tracks])
    reason = f"A above B in each frame, {why}"
    return _from_zero(replace(halves, pairing="ab", reason=reason, rate=source.rate or source.frame_rate))


def _from_zero(source: Source) -> Source:
    """A run file keeps its numbers, so that its times are those of the recording it was cut from."""
    first = 0 if source.starts is not None else min(int(track.numbers[0]) for track in source.tracks)
    return source.shifted([-(first - first % 2 if source.pairing == "ab" else first)] * len(source.tracks))


def _unmarked(source: Source, settings: Settings) -> Source:
    track = source.tracks[0]
    start = first_a_frame(track)
    stride = settings.stride or source.stride
    dt, rate = settings.dt or source.dt, settings.rate or source.rate
    if settings.pairing == "sequence" or stride > 1:
        note = "The images seem to come in twos, not as an even sequence. Check `pairing=`."
        notes = source.notes + (note,) * (start is not None)
        return replace(source, pairing="sequence", reason="as asked", notes=notes)
    if settings.pairing == "ab":
        note = f"{track.label(0)} seems to be a B frame, so every pair may be wrong. Leave it out."
        return replace(
            source, pairing="ab", reason="as asked", notes=source.notes + (note,) * ((start or 0) % 2)
        )
    if start is not None:
        source = source.shifted([start % 2] * len(source.tracks))
        return replace(source, pairing="ab", reason="the images come in twos")
    frame_rate = rate or source.frame_rate
    if dt and frame_rate and dt * frame_rate < (PAIRED_BY_GIVEN_RATE if rate else PAIRED_BY_FRAME_RATE):
        return replace(source, pairing="ab", reason="dt is shorter than the time between pairs")
    return replace(
        source, pairing="sequence", reason='nothing marks A and B; `pairing="ab"` takes them in twos'
    )


def make_schedule(source: Source, settings: Settings, allow_single: bool = False) -> Schedule:
    """The pairs that every camera has both frames of. A missing frame never shifts later pairs."""
    sequence = source.pairing == "sequence"
    stride = settings.stride or source.stride
    first = source.tracks[0]
    if stride > 1 and not sequence:
        raise InputError(
            f"`stride=` needs a sequence, but {first.path(0)} starts A, B pairs ({source.reason})."
        )
    shared = reduce(np.intersect1d, (track.numbers for track in source.tracks))
    starts = shared[np.isin(shared + stride, shared) & (sequence | (shared % 2 == 0))]
    notes: tuple[str, ...] = ()
    if source.starts is None:
        notes = tuple(
            note for track in source.tracks for note in _losses(track, shared, starts, stride, sequence)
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
    chosen = starts[parse_pairs(settings.pairs)]
    if not len(chosen):
        raise InputError(
            f'`pairs="{settings.pairs}"` selects nothing: the pairs run from 0 to {len(starts) - 1}.'
        )
    dt, rate = _sequence_timing(source, settings, stride) if sequence else _pair_timing(source, settings)
    if not sequence and not dt and source.frame_rate:
        notes += ("The file's frame rate does not give the time within a pair. Give `dt=`.",)
    if sequence and settings.dt and source.frame_rate and not _close(settings.dt * source.frame_rate, stride):
        notes += (f"`dt=` overrides the file, by whose frame rate dt is {stride / source.frame_rate:g} s.",)
    if settings.dt and settings.dt >= DOUBTFUL_DT:
        notes += (f"`dt=` is {settings.dt:g} seconds. If you meant less, add the unit: 200us or 1.5ms.",)
    lone = len(starts) == 1 and starts[0] == 0
    return Schedule(sequence, chosen, stride, starts, dt, rate, bool(lone), notes)


def _close(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=TIMING_TOLERANCE)


def _sequence_timing(source: Source, settings: Settings, stride: int) -> tuple[float | None, float | None]:
    """A pair starts at every frame, so either of dt and the rate gives the other."""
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
    dt = settings.dt or source.dt
    rate = settings.rate or source.rate or (source.frame_rate and source.frame_rate / 2)
    if dt and rate and dt * rate > 1 + TIMING_TOLERANCE:
        raise InputError(
            f"dt = {dt:g} s is longer than the {1 / rate:g} s between pairs at {rate:g} Hz. "
            "A bare `dt=` is in seconds; write 200us or 1.5ms."
        )
    return dt, rate


def _losses(track: Track, shared: np.ndarray, starts: np.ndarray, stride: int, sequence: bool) -> list[str]:
    """Warnings that name the gaps in a camera's frames, and the frames that found no partner."""
    numbers = track.numbers
    gaps = np.flatnonzero(np.diff(numbers if sequence else numbers // 2) > 1)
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
