"""The files of a finished run: their names, what they may replace, and putting them in place."""

import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from nof_tf.errors import InputError
from nof_tf.files.atomic import refuse_existing
from nof_tf.pipeline.checkpoint import Pilot
from nof_tf.results.result import open_result
from nof_tf.results.vtk import refuse_existing_series, wall_path, write_series

_RESULT_SUFFIXES = (".h5", ".hdf5", ".nc")
_MODEL_NAME = re.compile(r"pairs?_[\d-]{5,}\.keras")


def default_output(sources: Sequence[str | Path]) -> Path:
    """`run.flow.h5` beside the run file `run.h5`; for other sources, their name in the current folder."""
    first = Path(sources[0]).expanduser()
    if len(sources) == 1 and first.suffix.lower() in _RESULT_SUFFIXES and first.is_file():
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
        if self.result.suffix.lower() not in _RESULT_SUFFIXES:
            raise InputError(f"The result is HDF5, so its name must end in .h5; got {self.result}.")
        if self.l_curve and self.l_curve.suffix.lower() not in (".png", ".pdf", ".svg"):
            raise InputError(f"`l_curve=` takes a .png, .pdf or .svg file; got {self.l_curve}.")
        if self.l_curve and self.l_curve.resolve() == self.picture.resolve():
            raise InputError(f"{self.l_curve} is the quick look's name. Choose another for `l_curve=`.")

    @property
    def series(self) -> Path:
        return self.result.with_suffix(".pvd")

    @property
    def picture(self) -> Path:
        return self.result.with_suffix(".png")

    @property
    def models(self) -> Path:
        return self.result.with_name(f"{self.result.stem}_models")

    @property
    def unfinished(self) -> Path:
        return self.result.with_suffix(".unfinished")

    @property
    def files(self) -> tuple[Path, ...]:
        extras = [self.models] * self.with_models + ([self.l_curve] if self.l_curve else [])
        return self.result, self.series, *[wall_path(self.series)] * self.with_wall, self.picture, *extras

    def refuse_existing_result(self, overwrite: bool) -> None:
        refuse_existing(self.result, overwrite)

    def refuse_existing(self, overwrite: bool) -> None:
        """Stop before any work is done if one of the outputs may not be written."""
        self.refuse_existing_result(overwrite)
        for path in (self.picture, self.l_curve):
            if path:
                refuse_existing(path, overwrite)
        refuse_existing_series(self.series, overwrite, self.with_wall)
        if self.with_models:
            if self.models.exists() and not self.models.is_dir():
                raise InputError(
                    f"{self.models} is a file, where the models would go. Choose another output."
                )
            for model in _models_in(self.models):
                refuse_existing(model, overwrite)

    def publish(self, staged: Path, models: Path, pilot: Pilot | None) -> tuple[Path, ...]:
        """Derive the other files from a staged result, and move it in last. This is safe to repeat.

        Returns what was written, the result first.
        """
        from nof_tf.viewing.figures import draw_l_curve, draw_quick_look  # Matplotlib is slow to load

        picture = staged.with_suffix(".png")
        draw_quick_look(staged, picture)
        with open_result(staged) as result:
            write_series(self.series, result.grid, result, result.units, scratch=staged.parent)
            absent = [wall_path(self.series)] * (not result.outline)  # as when every pair was blank
        picture.replace(self.picture)
        if self.with_models:
            self.models.mkdir(exist_ok=True)
            for model in _models_in(self.models):
                model.unlink()
            for model in _models_in(models):
                shutil.copyfile(model, self.models / model.name)
        drawn = self.l_curve if pilot and pilot.l_curve and "penalty_weight" in pilot.hint else None
        if drawn and pilot:
            draw_l_curve(pilot.l_curve, pilot.hint["penalty_weight"], drawn)
        staged.replace(self.result)
        return tuple(path for path in self.files if (drawn or path != self.l_curve) and path not in absent)


def _models_in(folder: Path) -> list[Path]:
    return [file for file in folder.glob("*.keras") if _MODEL_NAME.fullmatch(file.name)]
