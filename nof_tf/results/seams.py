"""Joining overlapping time-resolved windows into one series without a jump."""

from collections.abc import Container, Iterable, Iterator

import numpy as np

from nof_tf.records import Frame
from nof_tf.results.tasks import Outcome

Arrays = dict[str, np.ndarray]


def joined(outcomes: Iterable[Outcome], final: Container[range] = ()) -> Iterator[Frame]:
    """The frames of outcomes that come in order, cross-faded where they overlap. Two are held at most.

    The tasks in `final` come from a whole result, so their frames are faded already, and stay as they are.
    """
    held: list[Frame] = []
    stop = final_stop = 0
    for outcome in outcomes:
        shared = max(0, stop - outcome.pairs.start)
        yield from held[: len(held) - shared]
        along = np.arange(1, shared + 1) / (shared + 1)
        # A smooth step gives little weight to a window's ends, where its model is least constrained.
        weights = (along**2 * (3 - 2 * along)).tolist()
        faded = list(map(_blend, held[len(held) - shared :], outcome.frames, weights))
        settled = max(0, final_stop - outcome.pairs.start)
        faded[:settled] = held[len(held) - shared :][:settled]
        if outcome.pairs in final:
            faded, final_stop = outcome.frames[:shared], outcome.pairs.stop
        held, stop = faded + outcome.frames[shared:], outcome.pairs.stop
    yield from held


def _blend(old: Frame, new: Frame, weight: float) -> Frame:
    fields = _faded(old.fields, new.fields, weight, "u")
    valid = fields["valid"] > 0
    if "p" in fields and valid.any():
        fields["p"] = fields["p"] - fields["p"][valid].mean()
    chosen = old.chosen | new.chosen if weight > 0.5 else new.chosen | old.chosen
    wall = _faded(old.wall, new.wall, weight, "shear_rate") if old.wall and new.wall else old.wall or new.wall
    warnings = tuple(dict.fromkeys(old.warnings + new.warnings))
    return Frame(new.t, fields, chosen, warnings, wall, motion=new.motion)


def _faded(old: Arrays, new: Arrays, weight: float, main: str) -> Arrays:
    """Where one has no `main` the other stands alone; elsewhere a point is valid only if both are."""
    faded = old | new
    for name in old.keys() & new.keys() - {"valid", "piece", "body"}:
        a, b = old[name], new[name]
        faded[name] = np.where(np.isnan(a), b, np.where(np.isnan(b), a, a + weight * (b - a)))
    valid = np.isfinite(faded[main])
    for arrays in (old, new):
        valid &= np.isnan(arrays[main]) | (arrays["valid"] > 0)
    return faded | {"valid": valid.astype(np.uint8)}
