"""Whether the frames are a sequence, A and B frames in turn, or stacked double frames."""

from dataclasses import replace

from nof_tf.errors import InputError
from nof_tf.recordings.source import Source
from nof_tf.recordings.timing.pairing_by_correlation import first_a_frame, is_stacked
from nof_tf.settings import Settings

# In a sequence, dt times the rate is 1. Well below that, the frames come in A, B pairs. A file's own frame
# rate counts both frames of a pair, so it has to fall further than a rate that was given.
PAIRED_BY_GIVEN_RATE, PAIRED_BY_FRAME_RATE = 0.9, 0.5


def settle_pairing(source: Source, settings: Settings) -> Source:
    """Decide how the frames pair: by the settings, else by the files, else by the images themselves."""
    track, wanted = source.tracks[0], settings.pairing
    if source.channels[0].reference:
        return _from_zero(source)
    if wanted == "stacked" and (source.pairing is None or not track.stacked):
        if source.pairing and not source.by_names:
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
    reason = f"A above B in each frame, {why}"
    return _from_zero(replace(source.halved(), reason=reason, rate=source.rate or source.frame_rate))


def _from_zero(source: Source) -> Source:
    """Number the frames from zero. A run file keeps its numbers, and so the times of the whole recording."""
    first = 0 if source.starts is not None else min(int(track.numbers[0]) for track in source.tracks)
    group = 2 * source.burst or (2 if source.pairing == "ab" else 1)
    return source.shifted([first % group - first] * len(source.tracks))


def _unmarked(source: Source, settings: Settings) -> Source:
    """Decide the pairing of frames whose names and headers do not give it."""
    if source.burst and settings.pairing != "ab":
        return replace(source, pairing="sequence", reason=f"within bursts of {source.burst} frames")
    track = source.tracks[0]
    start = first_a_frame(track)
    stride = settings.stride or source.stride
    dt, rate = settings.dt or source.dt, settings.rate or source.rate
    if settings.pairing == "sequence" or stride > 1:
        note = "The images seem to come in twos, not as an even sequence. Check `pairing=`."
        return replace(
            source if start is None else source.noting(note), pairing="sequence", reason="as asked"
        )
    if settings.pairing == "ab":
        note = f"{track.label(0)} seems to be a B frame, so every pair may be wrong. Leave it out."
        return replace(
            source.noting(note) if start and start % 2 else source, pairing="ab", reason="as asked"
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
