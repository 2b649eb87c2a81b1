"""What a finished run comes to, in a few numbers."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nof_tf.analysis.resolution import describe_resolution
from nof_tf.imaging.cleaning.words import describe_cleaning
from nof_tf.results.camera_motion import describe_motion
from nof_tf.results.result import open_result
from nof_tf.results.validity import Tally


@dataclass(frozen=True)
class Summary:
    """A finished run.

    Attributes:
        files: what was written; the result comes first.
        shape: the result's steps, rows and columns.
        valid_share: of the vectors that are neither masked nor unseen, from 0 to 1. Those in bodies that the
            cleaning left out count as not valid.
        mean_speed, top_speed: over valid vectors, in `speed_unit`; NaN if there are none.
        chosen: the median over the steps of what the fit chose or measured for itself.
        warnings: how many steps each applies to.
        unreadable: why pairs could not be read, once for each cause. They are NaN in the result.
        notes: remarks on the run as a whole.
        wall_valid_share: of the points on the wall, over all steps, from 0 to 1.
        resolution: in words, or empty if no fit recorded one.
        motion: what stabilising took out, in words, or empty.
        cleaning: what was done to the images, likewise.
    """

    files: tuple[Path, ...]
    shape: tuple[int, int, int]
    valid_share: float
    mean_speed: float
    top_speed: float
    speed_unit: str
    chosen: dict[str, float]
    warnings: dict[str, int]
    unreadable: tuple[str, ...]
    notes: tuple[str, ...]
    wall_valid_share: float = 0.0
    resolution: str = ""
    motion: str = ""
    cleaning: str = ""

    @property
    def result(self) -> Path:
        """Return the path of the result file."""
        return self.files[0]


def summarise(files: tuple[Path, ...], notes: tuple[str, ...]) -> Summary:
    """Summarise the result `files[0]`, reading one step at a time. `notes` came after it was written."""
    tally, total, top = Tally(), 0.0, np.nan
    choices = defaultdict(list)
    with open_result(files[0]) as result:
        components = [name for name in "uvw" if name in result.names]
        for step, chosen in enumerate(result.chosen):
            speed = np.sqrt(sum(result.read(name, step) ** 2 for name in components))
            valid = result.read("valid", step)
            trusted, tally = speed[valid > 0], tally + Tally.of(speed, valid, chosen)
            total, top = total + trusted.sum(dtype=float), np.fmax.reduce(trusted, initial=top)
            for name, value in chosen.items():
                choices[name].append(value)
        on_wall = [result.wall(step)["valid"] for step in range(len(result)) if result.wall_names]
        remarks, unreadable = result.step_warnings, result.unreadable
        return Summary(
            files=files,
            shape=(len(result), *result.grid.shape),
            valid_share=tally.share,
            mean_speed=float(total / tally.valid) if tally.valid else np.nan,
            top_speed=float(top),
            speed_unit=result.units["u"],
            chosen={name: float(np.median(values)) for name, values in choices.items()},
            warnings={text: count for text, count in remarks.items() if text not in unreadable},
            unreadable=tuple(unreadable.values()),
            notes=(*result.notes, *notes),
            wall_valid_share=float(np.concatenate(on_wall).mean()) if on_wall else 0.0,
            resolution=describe_resolution(result, range(len(result))) if "resolution" in choices else "",
            motion=describe_motion(result.motion),
            cleaning=describe_cleaning(*result.chosen),
        )
