"""Joining overlapping time-resolved windows into one series without a jump."""

from collections.abc import Iterable, Iterator

import numpy as np

from nof_tf.pipeline.task import Outcome
from nof_tf.records import Frame


def joined(outcomes: Iterable[Outcome]) -> Iterator[Frame]:
    """The frames of outcomes that come in order, cross-faded where they overlap. Two are held at most."""
    held: list[Frame] = []
    stop = 0
    for outcome in outcomes:
        shared = max(0, stop - outcome.pairs.start)
        yield from held[: len(held) - shared]
        along = np.arange(1, shared + 1) / (shared + 1)
        # A smooth step gives little weight to a window's ends, where its model is least constrained.
        weights = (along**2 * (3 - 2 * along)).tolist()
        faded = list(map(_blend, held[len(held) - shared :], outcome.frames, weights))
        held, stop = faded + outcome.frames[shared:], outcome.pairs.stop
    yield from held


def _blend(old: Frame, new: Frame, weight: float) -> Frame:
    """Where one has no value the other stands alone; elsewhere a vector is valid only if both are."""
    fields = old.fields | new.fields
    for name in old.fields.keys() & new.fields.keys() - {"valid"}:
        a, b = old.fields[name], new.fields[name]
        fields[name] = np.where(np.isnan(a), b, np.where(np.isnan(b), a, a + weight * (b - a)))
    valid = np.isfinite(fields["u"])
    for frame in (old, new):
        valid &= np.isnan(frame.fields["u"]) | (frame.fields["valid"] > 0)
    fields["valid"] = valid.astype(np.uint8)
    if "p" in fields and valid.any():
        fields["p"] = fields["p"] - fields["p"][valid].mean()
    chosen = old.chosen | new.chosen if weight > 0.5 else new.chosen | old.chosen
    return Frame(new.t, fields, chosen, tuple(dict.fromkeys(old.warnings + new.warnings)))
