"""Short names for several files, and the patterns that Windows's shells leave to the program."""

import glob
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from natsort import natsorted, ns


def pattern_matches(name: str | Path) -> list[Path]:
    """List what a pattern matches, in natural order. A name that exists is no pattern, and gives nothing."""
    path = Path(name).expanduser()
    if path.exists():
        return []
    root = next((parent for parent in path.parents if parent.is_dir()), Path())  # it may be "run [2]"
    found = glob.glob(str(path.relative_to(root)), root_dir=root)  # noqa: PTH207 (this skips hidden files)
    return natsorted((root / match for match in found), alg=ns.PATH | ns.IGNORECASE)


def distinct_names(paths: Sequence[Sequence[str]], separator: str) -> list[str]:
    """Name each path, given as its parts, by as few of its last parts as tell it from the others.

    Letter case tells nothing apart, as on Windows. Equal paths keep equal names.
    """
    names = [parts[-1] for parts in paths]
    for depth in range(2, max(map(len, paths)) + 1):
        uses = Counter(name.casefold() for name in names)
        names = [
            separator.join(parts[-depth:]) if uses[name.casefold()] > 1 else name
            for name, parts in zip(names, paths, strict=True)
        ]
    return names
