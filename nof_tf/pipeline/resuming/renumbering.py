"""Finding earlier pairs again when the frames have been counted anew, as when the first is deleted."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import replace

from nof_tf.recordings.fingerprints import Inspector
from nof_tf.records import Fingerprint

GONE = -1  # the start of a pair that the recording no longer has


def renumbered(fingerprints: Iterable[Fingerprint], inspector: Inspector) -> dict[Fingerprint, Fingerprint]:
    """Map each fingerprint to the same with the number that its first frame has now, or `GONE`.

    A pair is known by its files if they are untouched, and else by its pixels, in the place that its
    neighbours suggest. If it is not found, its frames have changed where that place is free, and are gone
    where it is not.
    """
    starts, ordered = (
        list(inspector.indices),
        sorted(set(fingerprints), key=lambda fingerprint: fingerprint.start),
    )
    by_stamp = {inspector.stamp(start): start for start in starts}
    found = {
        fingerprint: by_stamp[fingerprint.stamp] for fingerprint in ordered if fingerprint.stamp in by_stamp
    }
    shift = next((start - fingerprint.start for fingerprint, start in found.items()), 0)
    latest, guessed = GONE, {}
    for fingerprint in ordered:
        if fingerprint not in found and fingerprint.digests:
            following = bisect_right(starts, latest)
            for start in (fingerprint.start + shift, *starts[following : following + 1]):
                if start in inspector.indices and not inspector.changed(replace(fingerprint, start=start)):
                    found[fingerprint] = start
                    break
        if fingerprint in found:
            latest, shift = found[fingerprint], found[fingerprint] - fingerprint.start
        else:
            guessed[fingerprint] = fingerprint.start + shift
    free = set(starts) - set(found.values())
    found |= {fingerprint: start if start in free else GONE for fingerprint, start in guessed.items()}
    return {fingerprint: replace(fingerprint, start=start) for fingerprint, start in found.items()}
