"""Pairing every frame with one reference image, as in background-oriented schlieren."""

from dataclasses import replace

from nof_tf.errors import InputError
from nof_tf.recordings.preparing.preparation import STATISTICS
from nof_tf.recordings.scan import scan
from nof_tf.recordings.source import Source
from nof_tf.recordings.track import unequal_sizes
from nof_tf.settings import Settings


def attach_references(source: Source, settings: Settings) -> Source:
    """Give each camera its reference, if the settings name any. They replace a run file's."""
    if settings.reference:
        tracks = [track for name in settings.reference for track in scan([[name]]).tracks]
        if len(tracks) != len(source.channels):
            raise InputError(
                f"`reference=` gives {len(tracks)} image(s), from {tracks[0].path(0)} on, for "
                f"{len(source.channels)} camera(s). Give one for each camera."
            )
        channels = (replace(c, reference=track) for c, track in zip(source.channels, tracks, strict=True))
        source = replace(_unpaired(source), channels=tuple(channels))
    if not any(channel.reference for channel in source.channels):
        return source
    for channel in source.channels:
        frames, reference = channel.frames, channel.reference
        if not reference or len(reference) != 1:
            held = reference or frames
            raise InputError(
                f"{held.path(0)} must hold one reference image, and holds {len(reference or ())}."
            )
        if reference.shape != frames.shape:
            raise unequal_sizes(reference.path(0), reference.shape, frames.path(0), frames.shape)
    if settings.pairing != "auto" or (settings.stride or 1) > 1:
        raise InputError(
            "With `reference=`, every frame is paired with it. Leave out `pairing=` and `stride=`."
        )
    return source


def check_reference(source: Source, settings: Settings) -> Source:
    """Refuse or turn off whatever removes what stands still, as a reference's pattern does by design."""
    if not source.channels[0].reference:
        return source
    if named := set(settings.background) & set(STATISTICS):
        raise InputError(
            f'`background="{named.pop()}"` would remove the pattern that `reference=` shows, which stands '
            "still. Leave it out, or give a dark frame."
        )
    if source.auto_mask:
        raise InputError(
            '`mask="auto"` takes what stands still for glare, and with `reference=` that is the pattern '
            "itself. Give a mask image."
        )
    return replace(source, auto_clean=False)


def _unpaired(source: Source) -> Source:
    """Drop what the files say of pairs among their own frames. A sequence keeps its frame rate."""
    if source.channels[0].reference:
        return source
    even = source.pairing != "ab"
    rate = source.rate or (source.dt and source.pairing and source.stride / source.dt)
    return replace(source, pairing=None, stride=1, starts=None, dt=None, rate=(even and rate) or None)
