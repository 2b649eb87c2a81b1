"""Finding earlier pairs again when the frames have been counted anew, as when the first is deleted."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import replace

from nof_tf.recordings.fingerprints import Inspector
from nof_tf.records import Mark

GONE = -1  # the start of a pair that the recording no longer has


def renumbered(marks: Iterable[Mark], inspector: Inspector) -> dict[Mark, Mark]:
    """Each mark, with the start that its pair has now.

    A pair is known by its files if they are untouched, and else by its pixels, in the place that its
    neighbours suggest. If it is not found, its frames have changed where that place is free, and are gone
    where it is not.
    """
    starts, ordered = list(inspector.indices), sorted(set(marks), key=lambda mark: mark.start)
    by_stamp = {inspector.stamp(start): start for start in starts}
    found = {mark: by_stamp[mark.stamp] for mark in ordered if mark.stamp in by_stamp}
    shift = next((start - mark.start for mark, start in found.items()), 0)
    latest, guessed = GONE, {}
    for mark in ordered:
        if mark not in found and mark.digests:
            following = bisect_right(starts, latest)
            for start in (mark.start + shift, *starts[following : following + 1]):
                if start in inspector.indices and not inspector.changed(replace(mark, start=start)):
                    found[mark] = start
                    break
        if mark in found:
            latest, shift = found[mark], found[mark] - mark.start
        else:
            guessed[mark] = mark.start + shift
    free = set(starts) - set(found.values())
    found |= {mark: start if start in free else GONE for mark, start in guessed.items()}
    return {mark: replace(mark, start=start) for mark, start in found.items()}
