"""Joining overlapping time-resolved windows into one series without a jump."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from nof_tf.records import TimeStep
from nof_tf.results.quantities import WALL, is_flag
from nof_tf.results.tasks import Outcome

Arrays = dict[str, np.ndarray]


def overlapping(tasks: Sequence[range]) -> dict[range, list[range]]:
    """Map each task to the others that share pairs with it. Both `tasks` and those lists are in order."""
    found: dict[range, list[range]] = {task: [] for task in tasks}
    for place, task in enumerate(tasks):
        for later in range(place + 1, len(tasks)):
            if tasks[later].start >= task.stop:
                break
            found[task].append(tasks[later])
            found[tasks[later]].append(task)
    return found


def joined(outcomes: Iterable[Outcome]) -> Iterator[TimeStep]:
    """Yield the steps of outcomes that come in order, cross-faded where they overlap.

    At most two outcomes are held. One that was unpacked from a result is faded already, and stays as it is.
    """
    held: list[TimeStep] = []
    stop = final_stop = 0
    for outcome in outcomes:
        shared = max(0, stop - outcome.pairs.start)
        yield from held[: len(held) - shared]
        along = np.arange(1, shared + 1) / (shared + 1)
        # A smooth step gives little weight to a window's ends, where its model is least constrained.
        weights = (along**2 * (3 - 2 * along)).tolist()
        faded = list(map(_blend, held[len(held) - shared :], outcome.steps, weights))
        settled = max(0, final_stop - outcome.pairs.start)
        faded[:settled] = held[len(held) - shared :][:settled]
        if outcome.key.blended_with:
            faded, final_stop = outcome.steps[:shared], outcome.pairs.stop
        held, stop = faded + outcome.steps[shared:], outcome.pairs.stop
    yield from held


def _blend(old: TimeStep, new: TimeStep, weight: float) -> TimeStep:
    """Mix the steps that two windows have for one pair. `weight`, from 0 to 1, is that of the later one."""
    fields = _faded(old.fields, new.fields, weight, "u")
    valid = fields["valid"] > 0
    if "p" in fields and valid.any():
        fields["p"] = fields["p"] - fields["p"][valid].mean()
    chosen = old.chosen | new.chosen if weight > 0.5 else new.chosen | old.chosen
    both = old.wall and new.wall
    wall = _faded(old.wall, new.wall, weight, "shear_rate", WALL) if both else old.wall or new.wall
    warnings = tuple(dict.fromkeys(old.warnings + new.warnings))
    return TimeStep(new.t, fields, chosen, warnings, wall, new.extras)


def _faded(old: Arrays, new: Arrays, weight: float, main: str, prefix: str = "") -> Arrays:
    """Mix two sets of (y, x) fields, or of (n,) values along a wall, whose datasets start with `prefix`.

    Where `main` is NaN in one, the other stands alone. Elsewhere a point is valid only if it is in both.
    """
    faded = old | new
    for name in (name for name in old.keys() & new.keys() if not is_flag(prefix + name)):
        a, b = old[name], new[name]
        faded[name] = np.where(np.isnan(a), b, np.where(np.isnan(b), a, a + weight * (b - a)))
    valid = np.isfinite(faded[main])
    for arrays in (old, new):
        valid &= np.isnan(arrays[main]) | (arrays["valid"] > 0)
    return faded | {"valid": valid.astype(np.uint8)}
