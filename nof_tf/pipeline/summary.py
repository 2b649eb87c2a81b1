"""What a finished run comes to, in a few numbers."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nof_tf.pipeline.task import UNREADABLE
from nof_tf.results.result import open_result


@dataclass(frozen=True)
class Summary:
    """A finished run.

    Attributes:
        files: what was written; the result comes first.
        shape: the result's steps, rows and columns.
        valid_share: of the vectors that are neither masked nor unseen, from 0 to 1.
        mean_speed, top_speed: over valid vectors, in `speed_unit`; NaN if there are none.
        chosen: the median over the steps of what the fit chose or measured for itself.
        warnings: how many steps each applies to.
        unreadable: why pairs could not be read, once for each cause. They are NaN in the result.
        notes: remarks on the run as a whole.
        wall_valid_share: of the points on the wall, over all steps, from 0 to 1.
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

    @property
    def result(self) -> Path:
        return self.files[0]


def summarise(files: tuple[Path, ...], notes: tuple[str, ...]) -> Summary:
    """Read the result, which is `files[0]`, one step at a time."""
    seen, valid, total, top = 0, 0, 0.0, np.nan
    choices = defaultdict(list)
    with open_result(files[0]) as result:
        components = [name for name in "uvw" if name in result.names]
        for step, chosen in enumerate(result.chosen):
            speed = np.sqrt(sum(result.read(name, step) ** 2 for name in components))
            trusted = speed[result.read("valid", step) > 0]
            seen, valid = seen + int(np.isfinite(speed).sum()), valid + trusted.size
            total, top = total + trusted.sum(dtype=float), np.fmax.reduce(trusted, initial=top)
            for name, value in chosen.items():
                choices[name].append(value)
        on_wall = [result.wall(step)["valid"].mean() for step in range(len(result)) if result.wall_names]
        remarks = Counter(warning for step in result.warnings for warning in step)
        return Summary(
            files=files,
            shape=(len(result), *result.grid.shape),
            valid_share=valid / max(seen, 1),
            mean_speed=float(total / valid) if valid else np.nan,
            top_speed=float(top),
            speed_unit=result.units["u"],
            chosen={name: float(np.median(values)) for name, values in choices.items()},
            warnings={text: count for text, count in remarks.items() if not text.startswith(UNREADABLE)},
            unreadable=tuple(
                text.removeprefix(UNREADABLE) for text in remarks if text.startswith(UNREADABLE)
            ),
            notes=notes,
            wall_valid_share=float(np.mean(on_wall)) if on_wall else 0.0,
        )
