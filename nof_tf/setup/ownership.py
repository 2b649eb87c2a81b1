"""Whose the saved files are: the recording that settings were made for, and the results that use a mask."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from nof_tf.errors import InputError
from nof_tf.files.guard import not_inputs
from nof_tf.pipeline.outputs import default_output
from nof_tf.readers.choice import split_choice
from nof_tf.readers.discovery import find_files
from nof_tf.results.result import open_result
from nof_tf.results.tasks import SUFFIX
from nof_tf.results.unfinished import RESULT_SUFFIXES
from nof_tf.setup.saving import numbered, own_images, saved_for
from nof_tf.setup.shapes import ROLES

USUAL_CONFIG = Path("nof.toml")


class Subject:
    """A recording, known by its files, so that it may be named as a folder, a pattern or file by file."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        choices = map(split_choice, names)
        self._files = [(path, number) for name, number in choices for path in _files_of(name)]

    def token(self, config: Path) -> str:
        """Name the recording by its middle file, since the first and last are those that get deleted."""
        drawn = own_images(config)
        files = [(path, number) for path, number in self._files if path not in drawn] or self._files
        path, number = files[len(files) // 2]
        return f"{path}#{number}" if number else str(path)

    def stranger(self, config: Path) -> str | None:
        """Return a file of the other recording that `config` was saved for, or None if there is none."""
        token = saved_for(config) if config.exists() else None
        if not token:
            return None
        name, choice = split_choice(token)
        same = (n == choice and path.resolve() == Path(name).resolve() for path, n in self._files)
        return None if any(same) else token

    def default_config(self) -> Path:
        """Choose `nof.toml`, or a name after the recording if that file is another recording's."""
        usual = USUAL_CONFIG.absolute()
        stem = default_output([split_choice(self._names[0])[0]]).name.removesuffix(".flow.h5")
        for config in numbered(Path(f"{stem}.toml").absolute()):
            if not config.exists():
                break
            if saved_for(config) and not self.stranger(config):
                return config
        return config if self.stranger(usual) else usual


def _files_of(name: str) -> list[Path]:
    try:
        return find_files(name)
    except InputError:  # a DaVis set, or a folder that holds one for A and one for B
        return [Path(name).expanduser().absolute()]


@not_inputs()
def used_by_results(folders: Collection[Path]) -> set[Path]:
    """Find the masks, walls and still regions that results and unfinished runs in these folders use."""
    named: set[Path] = set()
    for path in (path for folder in folders for path in folder.glob("*")):
        if path.suffix.lower() in (*RESULT_SUFFIXES, SUFFIX):
            with suppress(InputError, OSError), open_result(path) as result:
                names = (name for role in ROLES for name in result.settings.get(role) or ())
                named |= {Path(name).resolve() for name in names}
    return named
