"""What the viewer shows of a result: the choices a user can change, and the layers that they lead to."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

import numpy as np

from nof_tf.analysis.derived import derived_units
from nof_tf.analysis.quality.sheet import on_sheet
from nof_tf.analysis.quality.source_images import SourceImages
from nof_tf.analysis.spacing import spread
from nof_tf.errors import InputError
from nof_tf.results.result import Result
from nof_tf.viewing.lines import arrow_key, arrows, full_speed, streamlines
from nof_tf.viewing.snapshot import Layers, Snapshot, first_with_vectors
from nof_tf.viewing.style import colour_scale, grey_levels

OVERLAYS = ("arrows", "streamlines", "none")
SAMPLED_STEPS = 8  # across the run, which fix the colours; few, so that a long run opens at once
SAMPLED_VALUES = 100_000  # of a field in each, which is plenty for a percentile


class Playback:
    """The steps of a result as pictures. Colours and arrow lengths mean the same at every step.

    `field`, `overlay` and `image` may be changed between pictures. `limits` belong to the first field.
    """

    def __init__(
        self,
        result: Result,
        steps: Sequence[int],
        *,
        field: str = "speed",
        overlay: str = "arrows",
        image: bool = False,
        limits: tuple[float, float] | None = None,
        say: Callable[[str], None] = print,
    ) -> None:
        self.result, self.steps = result, steps
        self.names = tuple(dict.fromkeys((*derived_units(result.units), *result.names)))
        if field not in self.names:
            raise InputError(f"{result.path} has no field '{field}'. Choose from {', '.join(self.names)}.")
        if overlay not in OVERLAYS:
            raise InputError(f"There is no overlay '{overlay}'. Choose from {', '.join(OVERLAYS)}.")
        if limits and not -np.inf < limits[0] < limits[1] < np.inf:
            raise InputError(f"The limits must be finite and rise, but are {limits[0]:g} and {limits[1]:g}.")
        self.field, self.overlay, self.image = field, overlay, image
        self._limits = {field: limits}
        self._images = SourceImages(result, say)
        self._snapshot = lru_cache(1)(lambda step: Snapshot.read(result, step))

    @cached_property
    def start(self) -> int:
        """The step to show first."""
        return first_with_vectors(self.result, self.steps)

    def layers(self, step: int) -> Layers:
        snapshot = self._snapshot(step)
        samples, unit = self._samples, snapshot.units[self.field]
        scale = colour_scale(self.field, unit, samples[self.field], self._limits.get(self.field))
        lines, key = [], None
        if self.overlay == "arrows":
            speed = full_speed(samples["u"], samples["v"])
            lines, key = arrows(snapshot, speed), arrow_key(snapshot, speed)
        elif self.overlay == "streamlines":
            lines = streamlines(snapshot)
        pair, rig = self._images.pair(step) if self.image else None, self.result.rig
        image = grey_levels(on_sheet(pair.views[0].a, rig, self.result.grid)) if pair and rig else None
        return Layers(snapshot, image, snapshot.trusted(self.field), scale, lines, key)

    @cached_property
    def _samples(self) -> dict[str, np.ndarray]:
        """Values of every field from steps across the run, which fix the scales."""
        found: dict[str, list[np.ndarray]] = {name: [] for name in self.names}
        for step in {self.start, *spread(self.steps, SAMPLED_STEPS)}:
            snapshot = self._snapshot(step)
            for name, parts in found.items():
                values = snapshot.trusted(name).ravel()
                parts.append(values[:: 1 + values.size // SAMPLED_VALUES].copy())
        return {name: np.concatenate(parts) for name, parts in found.items()}
