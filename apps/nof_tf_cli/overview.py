"""What `nof-tf info` says of a recording, a rig, a result or a settings file."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from nof_tf.analysis.digits import rounded
from nof_tf.analysis.modes.file import is_modes, open_modes
from nof_tf.analysis.provenance import fitted_choices, spelt_setting
from nof_tf.analysis.resolution import describe_resolution
from nof_tf.analysis.spacing import spread
from nof_tf.analysis.table import labelled
from nof_tf.cameras.correction import CorrectedCamera
from nof_tf.cameras.model import Camera, ScaleCamera
from nof_tf.cameras.rig import Rig
from nof_tf.cameras.rig_file import read_rig
from nof_tf.config import make_settings
from nof_tf.errors import InputError
from nof_tf.imaging.cleaning.words import describe_cleaning
from nof_tf.recordings.description import as_lines, counted, describe_scale
from nof_tf.recordings.naming.names import listing
from nof_tf.recordings.recording import Recording
from nof_tf.recordings.track import size_text
from nof_tf.results.camera_motion import describe_motion
from nof_tf.results.result import Result, is_result, open_result
from nof_tf.results.unfinished import NothingYet, unfinished_folder
from nof_tf.results.validity import Tally
from nof_tf.results.wall import describe_wall, pieces
from nof_tf.settings import Settings
from nof_tf_cli.result_options import progress_remark

MOST_VECTORS = 100_000_000  # that are read for the valid share and the speed; a few seconds' worth
MOST_WARNINGS = 10  # the commonest, so that the description fits a screen


def describe_file(path: Path) -> str | None:
    """Describe a rig, a settings file, a result or its modes in a few lines. Return None for other files."""
    suffix = path.suffix.lower()
    if suffix in (".json", ".xml"):
        return _rig(read_rig(path))
    if suffix == ".toml":
        return as_lines({"Settings": _changed(make_settings(path).to_dict())})
    if is_modes(path):
        with open_modes(path) as modes:
            return as_lines({"Modes": f"{len(modes)}; `nof-tf view` shows each with its share of the energy"})
    if not is_result(path) and (path.is_file() or not unfinished_folder(path)):
        return None
    try:
        with open_result(path, unfinished=True) as result:
            return "\n".join(filter(None, [progress_remark(result), _result(result)]))
    except NothingYet as nothing:
        return str(nothing)


def describe_recording(recording: Recording) -> str:
    """Say how the recording is understood, and what each camera's first frame and the field look like."""
    lines = {}
    for camera, track in enumerate(recording.source.tracks):
        start = recording.schedule.starts[0] if len(recording) else track.numbers[0]
        heading = "Pixels" if len(recording.windows) == 1 else f"Camera {camera + 1}"
        try:
            exposure = recording.exposure(camera, int(start))
        except InputError as error:
            if len(recording) <= 1:
                raise
            lines[heading] = str(error)
            continue
        finite = exposure.pixels[np.isfinite(exposure.pixels)]
        span = f"from {finite.min():g} to {finite.max():g}" if finite.size else "with no finite value"
        lines[heading] = f"{exposure.pixels.dtype}, {span} in the first frame"
        if exposure.invalid is not None:
            lines[heading] += f"; the file masks {exposure.invalid.mean():.1%}"
    if len(recording) and recording.source.auto_clean and not recording.source.channels[0].background:
        lines["Cleaning"] = describe_cleaning(recording.cleaned) or "none is needed"
    if recording.full_rig:
        lines["Field"] = _extent(recording.rig.bounds, recording.rig.unit)
    return f"{recording.describe()}\n{as_lines(lines)}"


def _rig(rig: Rig) -> str:
    lines = {"Rig": f"{counted(len(rig.cameras), 'camera')}, for {', '.join('uvw'[: rig.components])}"}
    lines |= {f"Camera {number}": _camera(camera) for number, camera in enumerate(rig.cameras, 1)}
    return as_lines(lines | {"Scale": describe_scale(rig), "Field": _extent(rig.bounds, rig.unit)})


def _camera(camera: Camera) -> str:
    text = f"{camera.name}, {size_text(camera.image_size[::-1])}"
    if isinstance(camera, ScaleCamera):
        return f"{text}, a plain scale"
    x, y, z = (camera.position * 1000).round() + 0.0
    angle = np.degrees(np.arctan(np.hypot(*camera.view_tangents)))
    if isinstance(camera, CorrectedCamera):
        text += ", with a polynomial correction"
    return f"{text}, at ({x:.0f}, {y:.0f}, {z:.0f}) mm, {angle:.1f}° from the sheet's normal"


def _extent(bounds: tuple[float, ...], unit: str) -> str:
    left, right, bottom, top = np.round(np.multiply(bounds, 1000 if unit == "m" else 1), 9) + 0.0
    return f"x from {left:.5g} to {right:.5g}, y from {bottom:.5g} to {top:.5g} {unit.replace('m', 'mm')}"


def _result(result: Result) -> str:
    x, y, times, units = result.grid.x, result.grid.y, result.times, result.units
    span = f"{times[0]:.6g} to {times[-1]:.6g}" if len(times) > 1 else f"{times[0]:.6g}"
    lines = {
        "Result": f"{counted(len(result), 'step')} of {len(x)} × {len(y)} vectors; nof-tf {result.version}",
        "Field": _extent((x[0], x[-1], y[0], y[-1]), units["x"]),
        "Time": f"{span} {units['t']}",
        "Datasets": _with_units(result, result.names),
        "Valid": _valid_vectors(result),
        "Resolution": describe_resolution(result, range(len(result))),
        **_wall(result),
        "Stabilised": describe_motion(result.motion),
        "Cleaning": describe_cleaning(*result.chosen),
        "Sources": listing(list(result.sources)),
        "Settings": _changed(result.settings),
        "Chosen": ", ".join(f"{name} {span}" for name, span in fitted_choices(result).items()),
    }
    return "\n".join([as_lines(lines), *(as_lines({"Warning": text}) for text in _warnings(result))])


def _warnings(result: Result) -> list[str]:
    counts = result.step_warnings
    shown = [f"{text} ({counted(n, 'step')})" for text, n in counts.most_common(MOST_WARNINGS)]
    if more := len(counts) - len(shown):
        shown.append(f"... and {more} more, in log/warnings.")
    return [*result.notes, *shown]


def _with_units(result: Result, names: Iterable[str]) -> str:
    return ", ".join(labelled(name, result.units[name]) for name in names)


def _wall(result: Result) -> dict[str, str]:
    if not result.wall_names:
        return {}
    outline = result.wall(0)
    size = f"{counted(len(outline['x']), 'point')} in {counted(len(list(pieces(outline))), 'piece')}."
    size = f"It moves; the first step has {size}" if result.wall_moves else size
    return {
        "Wall": f"{size} {describe_wall(*result.chosen)}".strip(),
        "Along it": _with_units(result, (f"wall/{name}" for name in result.wall_names)),
    }


def _valid_vectors(result: Result) -> str:
    components = [name for name in "uvw" if name in result.names]
    if "valid" not in result.names or not components:
        return ""
    steps = spread(range(len(result)), max(1, MOST_VECTORS // int(np.prod(result.grid.shape))))
    tally, total = Tally(), 0.0
    for step in steps:
        speed, valid = (
            np.sqrt(sum(result.read(name, step) ** 2 for name in components)),
            result.read("valid", step),
        )
        tally += Tally.of(speed, valid, result.chosen[step])
        total += float(np.nansum(speed[valid > 0], dtype=float))
    text = f"{tally.share:.1%} of the vectors"
    if tally.valid:
        text += f", at a mean speed of {rounded(total / tally.valid)} {result.units[components[0]]}"
    return f"{text} (in {len(steps)} steps spread over the run)" if len(steps) < len(result) else text


def _changed(settings: Mapping[str, Any]) -> str:
    """List the settings that differ from the defaults."""
    defaults = Settings().to_dict()
    changed = [
        f"{name} = {spelt_setting(name, value)}"
        for name, value in settings.items()
        if value != defaults.get(name)
    ]
    return ", ".join(changed) or "the defaults"
