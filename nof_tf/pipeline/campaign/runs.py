"""The runs of a campaign: which recordings the user's words stand for, and where each result goes."""

import glob
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from nof_tf.errors import InputError
from nof_tf.files.naming import distinct_names, pattern_matches
from nof_tf.readers.choice import split_choice
from nof_tf.readers.suffixes import READERS
from nof_tf.results.tasks import SUFFIX
from nof_tf.results.unfinished import RESULT_SUFFIXES

WHOLE_RECORDINGS = ("cine", "photron", "video", "hdf5")  # the readers whose every file is a run of its own
_DERIVED_NAME = re.compile(r"(.+\.flow)[._].*")  # such as run.flow.h5, run.flow_vti and run.flow.stats.h5


@dataclass(frozen=True)
class Run:
    """One recording of a campaign. `sources` and `cameras` are the arguments of `open_recording`."""

    name: str
    sources: list[str] | None
    cameras: list[str] | None
    output: Path


def plan_runs(
    sources: Sequence[str | Path], cameras: Sequence[str | Path] | None, folder: str | Path | None
) -> list[Run]:
    """Make a run of each recording, with a name and a result that no other has.

    Args:
        sources: one for each run. A pattern that matches folders or whole recordings stands for each of them.
        cameras: each camera's source, relative to the folder of a run.
        folder: for the results. By default they go where `process` would put them.
    """
    if folder is not None and (Path(folder).suffix.lower() in RESULT_SUFFIXES or Path(folder).is_file()):
        raise InputError(f"Each run has a result of its own, so `output=` names a folder; got {folder}.")
    if shared := [camera for camera in cameras or () if Path(camera).expanduser().is_absolute()]:
        raise InputError(f"With several runs, `cameras=` names a place within each run; got {shared[0]}.")
    recordings = _recordings(sources)
    names, runs = distinct_names(_name_parts(recordings), "_"), []
    for recording, name in zip(recordings, names, strict=True):
        if twins := [other for other, its in zip(recordings, names, strict=True) if its == name][1:]:
            raise InputError(f"{recording} and {twins[0]} would have the same result. Give one of them.")
        path, output = Path(recording), Path(folder or "").expanduser() / f"{name}.flow.h5"
        if folder is None and path.suffix.lower() in RESULT_SUFFIXES and path.is_file():
            output = path.with_name(f"{path.stem}.flow.h5")
        views = [str(path / camera) for camera in cameras or ()]
        runs.append(Run(name, None if views else [recording], views or None, output))
    return runs


def _recordings(sources: Sequence[str | Path]) -> list[str]:
    """Expand the patterns, and leave out what a pattern or the shell finds beside the recordings."""
    found: list[str] = []
    for source in sources:
        name, number = split_choice(str(Path(source).expanduser()))
        whole = [
            f"{path}#{number}" if number else str(path) for path in pattern_matches(name) if _is_whole(path)
        ]
        found += whole or [str(Path(source).expanduser())]
    paths = {Path(name) for name in found}
    if kept := [name for name in found if not (_is_output(Path(name)) or _is_part(Path(name), paths))]:
        return kept
    raise InputError("Name the recordings: a folder, a pattern, a DaVis set or a run file for each run.")


def _is_whole(path: Path) -> bool:
    """Tell whether a path holds a whole recording, and not one frame of it."""
    return (
        path.is_dir() or path.suffix.lower() == ".set" or READERS.get(path.suffix.lower()) in WHOLE_RECORDINGS
    )


def _is_output(path: Path) -> bool:
    """Tell whether a path belongs to an earlier result, as `run*` finds them the second time."""
    derived = _DERIVED_NAME.fullmatch(path.name)
    return bool(derived and any(path.with_name(derived[1] + end).exists() for end in (".h5", SUFFIX)))


def _is_part(path: Path, others: set[Path]) -> bool:
    """Tell whether another source includes this one: a DaVis set its folder, or Photron data their header."""
    if path.suffix.lower() in (".cih", ".cihx"):
        return path.with_suffix(".mraw") in others
    return Path(f"{path}.set") in others


def _name_parts(recordings: Sequence[str]) -> list[list[str]]:
    """Split each recording's absolute path into the words from which its name is taken.

    A pattern of frames is named after its folder, unless another pattern reads the same one.
    """
    choices = [split_choice(recording) for recording in recordings]
    paths = [Path(name).resolve() for name, _ in choices]
    patterns = [path for path in paths if not path.exists() and glob.escape(path.name) != path.name]
    folders, found = Counter(path.parent for path in patterns), []
    for path, (_, number) in zip(paths, choices, strict=True):
        words = [*path.parts[1:-1], path.name if path.is_dir() else path.stem]
        if path in patterns and folders[path.parent] == 1:
            words.pop()
        words = [re.sub(r"[*?]+", "", word).strip("_") or "run" for word in words] or ["run"]
        found.append([*words[:-1], f"{words[-1]}_{number}" if number else words[-1]])
    return found
