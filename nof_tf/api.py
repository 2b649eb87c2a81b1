"""The public functions. They take the command line's settings as keywords, spelt with underscores."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import is_zipfile

import numpy as np

from nof_tf.cameras.rig_file import read_rig
from nof_tf.config import make_settings
from nof_tf.errors import InputError
from nof_tf.pipeline.outputs import default_output
from nof_tf.pipeline.plan import check_fit
from nof_tf.pipeline.run import process_run
from nof_tf.recordings.arrays import pairs_from_arrays
from nof_tf.recordings.recording import open_recording
from nof_tf.results.result import open_result, units_for

__all__ = ["Flow", "fit", "load_model", "open_result", "process", "read_rig"]

Name = str | Path


@dataclass(frozen=True, eq=False, repr=False)
class Flow:
    """What `fit` returns. Each entry of `fields` is an attribute too, as in `flow.u`.

    Attributes:
        x, y, t: the grid and the times, increasing. y is up, so row 0 of a field is the image's bottom.
        fields: by the names of the result file. They are (y, x), or (t, y, x) if time-resolved.
        units: of the fields and the axes, by name.
        model: a `keras.Model` from world (x, y, t) to velocity.
        chosen: what the fit chose for itself.
    """

    x: np.ndarray
    y: np.ndarray
    t: np.ndarray
    fields: dict[str, np.ndarray]
    units: dict[str, str]
    model: Any
    chosen: dict[str, float]

    def __getattr__(self, name: str) -> np.ndarray:
        fields = vars(self).get("fields", {})
        if name not in fields:
            raise AttributeError(f"This flow has no {name!r}. Its fields are {', '.join(fields)}.")
        return fields[name]

    def __repr__(self) -> str:
        return f"Flow({', '.join(self.fields)}; shaped {self.u.shape}, in {self.units['u']})"


def fit(
    a: Any,
    b: Any,
    *,
    mask: Any = None,
    losses: Sequence[Callable[[Any, Any], Any]] = (),
    callbacks: Sequence[Any] = (),
    **settings: Any,
) -> Flow:
    """Fit the flow that carries image `a` onto image `b`.

    Args:
        a, b: arrays or tensors shaped (row, column), with row 0 at the top. For a stereo rig, one image
            for each camera. With `time_resolved` or `steady`, a sequence of those, one for each pair.
        mask: non-zero is excluded. One image for all, or one for each camera, or shaped like `a`.
        losses: functions of the model and of (n, 3) world points, whose results are added to the loss.
        callbacks: Keras callbacks.

    Raises:
        InputError: the images or the settings make no sense.
    """
    chosen = make_settings(**settings)
    pairs, rig = pairs_from_arrays(a, b, mask, chosen)
    time_unit = "s" if chosen.dt else "frame"
    check_fit(chosen, rig, len(pairs), time_unit, chosen.pairing == "sequence" or chosen.rate is not None)
    if chosen.stereo == "recombine" and (losses or callbacks):
        raise InputError('`losses=` and `callbacks=` act on one field, so they need `stereo="joint"`.')

    from nof_tf.training.fit import fit_pairs
    from nof_tf.training.hooks import Hooks

    grid = rig.grid(chosen.spacing)
    fitted = fit_pairs(pairs, rig, chosen, hooks=Hooks(losses, callbacks))
    frames = fitted.frames(grid)
    for warning in dict.fromkeys(warning for frame in frames for warning in frame.warnings):
        warnings.warn(warning, stacklevel=2)
    fields = {name: np.stack([frame.fields[name] for frame in frames]) for name in frames[0].fields}
    if not chosen.time_resolved:
        fields = {name: values[0] for name, values in fields.items()}
    units = {name: unit for name, unit in units_for(rig.unit, time_unit).items() if name in (*"xyt", *fields)}
    return Flow(grid.x, grid.y, fitted.times, fields, units, fitted.model(), fitted.chosen)


def process(
    sources: Name | Sequence[Name] | None = None,
    output: Name | None = None,
    *,
    cameras: Sequence[Name] | None = None,
    config: Name | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Path:
    """Do what `nof-tf process` does, and return the result's path. Its warnings become Python's.

    Raises:
        InputError: the input makes no sense, an output exists, or the run cannot be finished.
    """
    chosen = make_settings(config, **settings)
    names = [sources] if isinstance(sources, str | Path) else sources
    recording = open_recording(names, cameras, chosen)
    output = output or default_output(names or cameras or ())
    summary = process_run(
        recording, chosen, output, overwrite=overwrite, workers=workers, scheduler=scheduler
    )
    for warning in (*summary.notes, *summary.warnings, *summary.unreadable):
        warnings.warn(warning, stacklevel=2)
    return summary.result


def load_model(path: Name) -> Any:
    """Open a `.keras` file that `Flow.model.save` or `save_models=True` wrote."""
    if not is_zipfile(path):
        raise InputError(
            f"{path} is not a .keras file." if Path(path).exists() else f"{path} does not exist."
        )

    import keras

    from nof_tf.fields.field import Field

    try:
        model = keras.saving.load_model(path, compile=False, safe_mode=True)
    except Exception as error:  # Keras raises what its parts raise, of many kinds
        cause = error if isinstance(error, InputError) else error.__context__
        detail = f" {cause}" if isinstance(cause, InputError) else ""
        raise InputError(f"{path} cannot be read as a nof-tf model.{detail}") from error
    if not isinstance(model, Field):
        raise InputError(f"{path} holds a Keras model, but not one of nof-tf's.")
    return model
