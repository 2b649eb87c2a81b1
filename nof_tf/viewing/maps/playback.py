"""The steps of a result or of a modes file, as pictures that share their scales."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from pathlib import Path

import numpy as np

from nof_tf.analysis.derived import derived_units
from nof_tf.analysis.modes.file import StoredModes, is_modes, open_modes
from nof_tf.analysis.places import length_unit
from nof_tf.analysis.quality.sheet import on_sheet
from nof_tf.analysis.quality.source_images import SourceImages
from nof_tf.analysis.selection import PairChoice, ResultOrName, check_number, selected
from nof_tf.analysis.spacing import spread
from nof_tf.analysis.vortices.reading import pixel_speed, vortices_at
from nof_tf.errors import InputError
from nof_tf.records import Grid
from nof_tf.results.result import Result
from nof_tf.viewing.maps.layers import Layers
from nof_tf.viewing.maps.lines import vortex_marks
from nof_tf.viewing.maps.look import Look
from nof_tf.viewing.maps.snapshot import WINDOW_POINTS, Snapshot, first_with_vectors, shears, thinning
from nof_tf.viewing.maps.subtraction import less_mean, run_mean
from nof_tf.viewing.style import ON_WALL, PARTICLE_PERCENTILES, grey_levels

SAMPLED_STEPS = 8  # across the run, which fix the colours; few, so that a long run opens at once
SAMPLED_VALUES = 100_000  # of a field in each, which is plenty for a percentile


class Playback:
    """The steps of a result as maps, whose colours and arrow lengths mean the same at every step.

    `look` may be replaced, but its crop and its moving frame stay as they were at first.
    """

    def __init__(
        self, result: Result, steps: Sequence[int], look: Look, say: Callable[[str], None] = print
    ) -> None:
        self.result, self.steps, self.look = result, steps, look
        on_wall = (ON_WALL + name for name in shears(result.wall_names))
        self.names = tuple(dict.fromkeys((*derived_units(result.units), *result.names, *on_wall)))
        look.check_field(self.names, result.path)
        self._first = look
        self._images = SourceImages(result, say)
        self._mean = run_mean(result, thinning(result, WINDOW_POINTS)) if look.subtracts_mean else None
        self._snapshot = lru_cache(1)(self._read)
        self._vortices = cache(lambda step: vortices_at(result, step, self._pixel_speed))

    @cached_property
    def start(self) -> int:
        """Find the step to show first, which is the first with a valid vector."""
        return first_with_vectors(self.result, self.steps)

    def layers(self, step: int) -> Layers:
        """Make the layers of a step. The user's limits and colour map apply to the first field alone."""
        look = (
            self.look if self.look.field == self._first.field else replace(self.look, limits=None, cmap=None)
        )
        layers = look.layers(self._snapshot(step), self._samples)
        factor = length_unit(self.result.units["x"])[0]
        if look.vortices:
            layers = replace(layers, vortices=vortex_marks(self._vortices(step), factor))
        pair, rig = self._images.pair(step) if look.image else None, self.result.rig
        if not (pair and rig):
            return layers
        shown = layers.snapshot.grid
        image = on_sheet(pair.views[0].a, rig, Grid(shown.x / factor, shown.y / factor))
        return replace(layers, image=grey_levels(image, PARTICLE_PERCENTILES))

    def _read(self, step: int) -> Snapshot:
        """Read one step, subtract what was asked for, and crop it."""
        snapshot = Snapshot.read(self.result, step)
        return self._first.framed(less_mean(snapshot, self._mean) if self._mean else snapshot)

    @cached_property
    def _pixel_speed(self) -> float:
        return pixel_speed(self.result)

    @cached_property
    def _samples(self) -> dict[str, np.ndarray]:
        """Gather (n,) values of every field from steps across the run, which fix the scales."""
        found: dict[str, list[np.ndarray]] = {name: [] for name in self.names}
        for step in {self.start, *spread(self.steps, SAMPLED_STEPS)}:
            snapshot = self._snapshot(step)
            for name, parts in found.items():
                values = snapshot.trusted(name).ravel()
                parts.append(values[:: 1 + values.size // SAMPLED_VALUES].copy())
        return {name: np.concatenate(parts) for name, parts in found.items()}


@contextmanager
def open_playback(
    source: ResultOrName, pairs: PairChoice, mode: int | None, look: Look, say: Callable[[str], None]
) -> Iterator[Playback]:
    """Open a result or a modes file, and yield the playback of the chosen steps. `mode` counts from 1."""
    with ExitStack() as stack:
        if not isinstance(source, Result) and is_modes(Path(source)):
            source = stack.enter_context(open_modes(Path(source)))
            if pairs is not None or look.image:
                raise InputError(
                    f"{source.path} holds modes, which have no pairs and no images. Choose one with `mode=`."
                )
            if look.subtract is not None:
                raise InputError(f"{source.path} holds modes, from which the mean is subtracted already.")
        result, steps = stack.enter_context(selected(source, pairs))
        if mode is not None:
            check_number("mode", mode, 1, whole=True)
            if mode > (count := len(result) if isinstance(result, StoredModes) else 0):
                raise InputError(f"{result.path} has {count} modes, so it has no mode {mode}.")
        yield Playback(result, [mode - 1] if mode else steps, look, say)
