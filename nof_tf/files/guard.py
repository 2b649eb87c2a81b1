"""The one guard that keeps a command from writing over what it reads, or what that was made from.

Every command, and every public function that writes, runs inside `guarding`. The readers call `note_inputs`,
and `refuse_existing` and `atomic_write` call `refuse_input`, so a command has nothing to remember.
An output that is named before an input is read is refused when that input is read.
"""

import os
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from nof_tf.errors import InputError

Sizes = Mapping[str, int | None]  # in bytes, by absolute path; None if it is not known


@dataclass
class _Ledger:
    """What one command reads and means to replace. `inputs` and `outputs` go by the keys of `_keys`."""

    sizes: dict[str, int | None] = field(default_factory=dict)
    inputs: dict[Hashable, str] = field(default_factory=dict)
    outputs: dict[Hashable, Path] = field(default_factory=dict)
    origins: list[Callable[[], Sizes]] = field(default_factory=list)
    reserved: dict[Path, Path] = field(default_factory=dict)
    listening: bool = True

    def add_input(self, name: str, earlier_size: int | None = None) -> None:
        """Record an input. Given its earlier size, it is also known by name and size, in case it moved."""
        path = Path(name)
        keys = _keys(path)
        self.sizes[name] = path.resolve().stat().st_size if keys else earlier_size
        if earlier_size is not None:
            keys.append((path.name, earlier_size))
        self.inputs |= dict.fromkeys(keys, name)
        for key in self.outputs.keys() & keys:
            self.check(self.outputs[key])

    def trace_origins(self) -> None:
        """Add the files that the inputs were made from. That is slow, so it waits until it matters."""
        while self.origins:
            with not_inputs():
                found = self.origins.pop()()
            for name, size in found.items():
                self.add_input(name, size)

    def check(self, path: Path) -> None:
        """Refuse a path that is an input, or that an unfinished run has reserved."""
        for name, owner in self.reserved.items():
            if Path(os.path.realpath(path)).is_relative_to(name):
                raise InputError(f"{path} belongs to the unfinished run in {owner}. Choose another output.")
        if not (keys := _keys(path)):
            return
        self.trace_origins()
        for key in keys:
            # The number of a file that was deleted meanwhile may have gone to another.
            if key in self.inputs and key in _keys(source := Path(self.inputs[key])):
                alias = "" if source == path.absolute() else f" (it is {source})"
                raise _refusal(path, alias)
        if _name_and_size(path) in self.inputs:
            raise _refusal(path, f" (it has the name and size of {self.inputs[_name_and_size(path)]})")


_LEDGER: ContextVar[_Ledger | None] = ContextVar("ledger", default=None)


@contextmanager
def guarding() -> Iterator[None]:
    """Refuse to write inside this block whatever is read inside it. Each block starts afresh."""
    token = _LEDGER.set(_Ledger())
    try:
        yield
    finally:
        _LEDGER.reset(token)


@contextmanager
def not_inputs() -> Iterator[None]:
    """Read one's own output: what is read in this block may still be replaced."""
    ledger = _LEDGER.get() or _Ledger()
    before, ledger.listening = ledger.listening, False
    try:
        yield
    finally:
        ledger.listening = before


def note_inputs(*paths: str | Path) -> None:
    """Record that these files are read, so that they are never replaced."""
    if (ledger := _LEDGER.get()) and ledger.listening:
        for name in (str(Path(path).absolute()) for path in paths):
            if name not in ledger.sizes:
                ledger.add_input(name)


def note_origin(find: Callable[[], Sizes]) -> None:
    """Guard the files that an input was made from. `find` gives them, and is called only if needed."""
    if (ledger := _LEDGER.get()) and ledger.listening:
        ledger.origins.append(find)
        if ledger.outputs:
            ledger.trace_origins()


def reserve(owner: Path, *paths: Path) -> None:
    """Keep these files and folders free, since the unfinished run in `owner` will need them."""
    if (ledger := _LEDGER.get()) and ledger.listening:
        ledger.reserved |= {Path(os.path.realpath(path)): owner for path in (owner, *paths)}


def noted_inputs() -> Sizes:
    """Return all that has been read so far and all that it was made from, with sizes in bytes."""
    ledger = _LEDGER.get() or _Ledger()
    ledger.trace_origins()
    return ledger.sizes


def refuse_input(path: Path, *, from_now_on: bool = False) -> None:
    """Stop if `path` is an input under any name or link; with `from_now_on`, also once it becomes one."""
    if ledger := _LEDGER.get():
        ledger.check(path)
        if from_now_on and (keys := _keys(path)):
            ledger.outputs |= dict.fromkeys([*keys, _name_and_size(path)], path)


def _keys(path: Path) -> list[Hashable]:
    """List what all names of one file share, or nothing if it is missing. Some drives number no files."""
    try:
        real = path.resolve()
        status = real.stat()
    except (OSError, RuntimeError, ValueError):  # missing, a loop of links, or no possible name
        return []
    name = os.path.normcase(real)
    return [name, (status.st_dev, status.st_ino)] if status.st_ino else [name]


def _name_and_size(path: Path) -> tuple[str, int]:
    return path.name, path.resolve().stat().st_size


def _refusal(path: Path, why: str) -> InputError:
    return InputError(f"{path} is an input{why}, and inputs are never replaced. Choose another output.")
