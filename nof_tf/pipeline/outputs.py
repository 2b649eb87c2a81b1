"""The files of a finished run: their names, what they may replace, and putting them in place."""

import re
import shutil
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from nof_tf.errors import InputError
from nof_tf.files.atomic import refuse_existing, replacing
from nof_tf.files.held import remove_if_empty
from nof_tf.files.room import is_no_room, no_room
from nof_tf.results.record import Tuning
from nof_tf.results.result import open_result
from nof_tf.results.tasks import SUFFIX
from nof_tf.results.unfinished import RESULT_SUFFIXES
from nof_tf.results.vtk import refuse_existing_series, series_folder, wall_path, write_series

_MODEL_NAME = re.compile(r"pairs?_[\d-]{5,}\.keras")


def default_output(sources: Sequence[str | Path]) -> Path:
    """Name the result: `run.flow.h5` beside the run file `run.h5`, or else one in the current folder."""
    first = Path(sources[0]).expanduser()
    if len(sources) == 1 and first.suffix.lower() in RESULT_SUFFIXES and first.is_file():
        return first.with_name(f"{first.stem}.flow.h5")
    named = next(path for path in (first.resolve(), *first.resolve().parents) if path.exists())
    return Path(f"{(named.name if named.is_dir() else named.stem) or 'run'}.flow.h5")


@dataclass(frozen=True)
class Outputs:
    """The result, and the files that take their names from it."""

    result: Path
    with_models: bool = False
    l_curve: Path | None = None
    with_wall: bool = False

    def __post_init__(self) -> None:
        if self.result.is_dir():
            refuse_existing(self.result, overwrite=False)
        if self.result.suffix.lower() not in RESULT_SUFFIXES:
            raise InputError(f"The result is HDF5, so its name must end in .h5; got {self.result}.")
        if self.l_curve and self.l_curve.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise InputError(f"`l_curve=` takes a .png, .pdf or .svg file; got {self.l_curve}.")
        if self.l_curve and self.l_curve.resolve() == self.picture.resolve():
            raise InputError(f"{self.l_curve} is the quick look's name. Choose another for `l_curve=`.")

    @property
    def series(self) -> Path:
        """Return the path of the .pvd file for ParaView."""
        return self.result.with_suffix(".pvd")

    @property
    def picture(self) -> Path:
        """Return the path of the quick look."""
        return self.result.with_suffix(".png")

    @property
    def models(self) -> Path:
        """Return the folder for saved models."""
        return self.result.with_name(f"{self.result.stem}_models")

    @property
    def unfinished(self) -> Path:
        """Return the folder in which the run keeps its work until it is finished."""
        return self.result.with_suffix(SUFFIX)

    @property
    def names(self) -> list[str]:
        """List the names of all that a run may put beside its folder, the result first."""
        paths = self.result, self.series, wall_path(self.series), series_folder(self.series), self.picture
        return [path.name for path in (*paths, self.models)]

    def written(self, tuning: Tuning) -> list[str]:
        """List what this run writes, as seen from the result's folder, for `RunRecord.outputs`."""
        names = [name for name in self.names if self.with_models or name != self.models.name]
        return [*names, self._name(self.l_curve)] if self.l_curve and tuning.has_curve else names

    def refuse_existing(self, overwrite: bool, own: Container[str] = ()) -> None:
        """Stop if an output may not be written. `own` names those that this run wrote earlier."""
        for path in filter(None, (self.result, self.picture, self.l_curve)):
            refuse_existing(path, overwrite or self._name(path) in own)
        refuse_existing_series(self.series, overwrite or self.series.name in own, self.with_wall)
        if self.with_models or (overwrite and self.models.is_dir()):
            if self.models.exists() and not self.models.is_dir():
                raise InputError(
                    f"{self.models} is a file, where the models would go. Choose another output."
                )
            for model in _models_in(self.models):
                refuse_existing(model, overwrite or self.models.name in own)

    def _name(self, path: Path) -> str:
        """Spell a path from the result's folder, or in full if it lies outside that."""
        path, folder = path.absolute(), self.result.absolute().parent
        return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()

    def model(self, pairs: range) -> Path:
        """Return the path of the saved model of the task with these pairs."""
        first, last = pairs[0], pairs[-1]
        name = f"pair_{first:05d}" if first == last else f"pairs_{first:05d}-{last:05d}"
        return self.models / f"{name}.keras"

    def publish(self, staged: Path, models: Mapping[range, Path], overwrite: bool) -> list[Path]:
        """Derive the series from a staged result, and replace all old outputs or none. It is safe to repeat.

        Returns what was written, the result first.
        """
        written = [self.result, self.series]
        earlier_models = _models_in(self.models) if overwrite or self.with_models else []
        with replacing(staged.parent) as files:
            with open_result(staged) as result:
                write_series(files, self.series, result.grid, result, result.units)
                if result.wall_names:  # it has none if every pair was blank
                    written.append(wall_path(self.series))
            if self.with_models:
                self.models.mkdir(exist_ok=True)
                for pairs, model in models.items():
                    shutil.copyfile(model, files.new(self.model(pairs)))
                written.append(self.models)
            files.drop(self.picture, *earlier_models)  # the picture shows the old result, and a new may fail
            files.take(staged, self.result)
        if earlier_models and not self.with_models:
            remove_if_empty(self.models)
        return written

    def draw(self, tuning: Tuning) -> tuple[list[Path], list[str]]:
        """Draw the pictures of the published result. Returns those written, and a warning for each other."""
        pictures = {self.picture: lambda figures: figures.draw_quick_look(self.result, self.picture)}
        if self.l_curve and tuning.has_curve:
            curve = tuning.warm_start.l_curve, tuning.warm_start.penalty_weight, self.l_curve
            pictures[self.l_curve] = lambda figures: figures.draw_l_curve(*curve)
        written, failures = [], []
        for path, draw in pictures.items():
            try:
                draw(import_module("nof_tf.viewing.maps.figures"))  # Matplotlib is slow to load, and may not
                written.append(path)
            except Exception as error:  # whatever it is, the result is worth more than its picture
                cause = no_room(error, path) if is_no_room(error) else f"{type(error).__name__}: {error}"
                failures.append(f"The result is complete, but {path} could not be drawn. {cause}")
        return written, failures


def _models_in(folder: Path) -> list[Path]:
    """List the files in a folder that are named as our saved models are."""
    return [file for file in folder.glob("*.keras") if _MODEL_NAME.fullmatch(file.name) and file.is_file()]
