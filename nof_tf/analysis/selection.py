"""Which pairs and which vectors of a result count. Every statistic takes its rule from here."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from pathlib import Path

import numpy as np

from nof_tf.config import make_settings
from nof_tf.errors import InputError
from nof_tf.files.guard import guarding
from nof_tf.results.kind import Kind
from nof_tf.results.result import Result, open_result
from nof_tf.settings import parse_pairs

ResultOrName = str | Path | Result
PairChoice = int | slice | range | str | None

MIN_VALID = 50.0  # percent of the pairs, unless the user says otherwise

# The program puts its progress bar here.
PROGRESS: ContextVar[Callable[[Sequence[int]], Iterable[int]]] = ContextVar("progress", default=iter)


def tracked(steps: Sequence[int]) -> Iterable[int]:
    """Iterate over the steps of one pass through a run, with a progress bar if the program shows one."""
    return PROGRESS.get()(steps)


@contextmanager
def selected(source: ResultOrName, pairs: PairChoice = None) -> Iterator[tuple[Result, list[int]]]:
    """Open a result if need be, and give it with the steps of those of these pairs that it holds."""
    if not isinstance(source, Result):
        with open_result(source) as result, selected(result, pairs) as selection:
            yield selection
        return
    wanted = range(source.planned)[parse_pairs(make_settings(pairs=pairs).pairs)]
    steps = [step for step, pair in enumerate(source.pairs) if pair in wanted]
    if not steps and source.unfinished:
        raise InputError(f"{source.path} has not yet finished any of the pairs '{pairs}'.")
    if not steps:
        raise InputError(f"{source.path} has pairs 0 to {len(source) - 1}, so '{pairs}' selects none.")
    yield source, steps


@contextmanager
def guarded(source: ResultOrName, pairs: PairChoice) -> Iterator[tuple[Result, list[int]]]:
    """Do as `selected` does, and keep the block from writing over the result or its sources."""
    with guarding(), selected(source, pairs) as selection:
        if isinstance(source, Result):  # the guard learns of a result's files when it is opened
            with open_result(source.path, unfinished=True):
                pass
        yield selection


def components(result: Result) -> list[str]:
    """List the velocity's components that a result has: u, v and for stereo w."""
    return [name for name in "uvw" if name in result.names]


def read_valid(result: Result, step: int, others: Sequence[str] = ()) -> dict[str, np.ndarray]:
    """Read the velocity's components and the `others`, each (y, x) with NaN at every invalid vector."""
    fields = {name: result.read(name, step) for name in (*components(result), *others)}
    whole = np.isfinite([fields[name] for name in components(result)]).all(axis=0)
    valid = whole & (result.read("valid", step) > 0)
    return {name: np.where(valid, values, np.nan) for name, values in fields.items()}


def measured_steps(result: Result, steps: Sequence[int]) -> list[int]:
    """List the steps that have a valid vector anywhere in the field. Refuse a run without any."""
    if measured := [step for step in tracked(steps) if result.read("valid", step).any()]:
        return measured
    raise InputError(f"{result.path} has no valid vector in these pairs. `nof-tf report` may show why.")


def often_valid(count: np.ndarray, pairs: int, min_valid: float = MIN_VALID) -> np.ndarray:
    """Mark the points whose `count` of valid samples is at least `min_valid` percent of `pairs`.

    `pairs` is the number of `measured_steps`, and the mask has the shape of `count`.
    """
    return (count > 0) & (100 * count >= min_valid * pairs)


def refuse_statistics(result: Result) -> None:
    """Refuse a statistics file where the samples of a run are needed."""
    if result.kind.is_statistics:
        raise InputError(f"{result.path} holds statistics already. Name the result that they came from.")


def one_bin(result: Result, steps: Sequence[int]) -> list[int]:
    """Return the steps, but refuse several of a statistics file, as its phases are no samples to average."""
    if result.kind.is_statistics and len(steps) > 1:
        raise InputError(
            f"{result.path} holds {len(result)} phases. Choose one with `pairs=`, counted from 0."
        )
    return list(steps)


def count_pairs(result: Result, steps: Sequence[int]) -> int:
    """Count the pairs of images from which these steps were made."""
    if result.kind.is_statistics:
        return sum(int(result.chosen[step]["pairs"]) for step in steps)
    return max(len(result.fingerprints), 1) if result.kind is Kind.STEADY else len(steps)


def check_number(name: str, value: object, least: float, most: float = np.inf, whole: bool = False) -> None:
    """Refuse an argument that is no number in this range."""
    if not isinstance(value, Integral if whole else Real) or not least <= float(value) <= most:
        kind = "a whole number" if whole else "a number"
        end = f"to {most:g}" if most < np.inf else "up"
        raise InputError(f"`{name}=` takes {kind} from {least:g} {end}; got {value!r}.")


def check_positive(what: str, value: object) -> None:
    """Refuse a value that is no finite number above zero. `what` names it in the message."""
    if not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{what} must be positive; got {value!r}.")
