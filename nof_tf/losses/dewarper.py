"""Dewarping: reading each camera's exposures on the light sheet, at the ends of the particles' paths."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import tensorflow as tf

from nof_tf.cameras.model import Camera, PinholeCamera
from nof_tf.fields.domain import Domain
from nof_tf.imaging import threads
from nof_tf.imaging.normalise import normalise
from nof_tf.imaging.pixels import kernels, sampling
from nof_tf.imaging.pixels.kernels import native
from nof_tf.imaging.pixels.stencils import (
    AFTER,
    BEFORE,
    BINOMIAL,
    CELL,
    Pixels,
    filtered,
    is_array,
    to_pixels,
)
from nof_tf.losses.walls import Layer
from nof_tf.records import Pair

COINCIDENT = 1e-4  # px; less is rounding

Exposure = tuple[Pixels, Pixels | None]  # what `sampling` reads: an image, and its mask if it has one

_sample, _usable = (
    tf.function(f, jit_compile=True, autograph=False) for f in (sampling.sample, sampling.usable)
)


@dataclass(frozen=True)
class Dewarper:
    """Maps one camera's exposures onto the pixels of the sheet.

    A path goes from each node to its particle. It is (component, y, x), in px.
    """

    camera: Camera
    domain: Domain
    method: sampling.Method

    def exposure(self, image: np.ndarray, mask: np.ndarray | None) -> Exposure:
        """Normalise a (rows, columns) image, and prepare it and its mask for sampling."""
        normalised = normalise(image, mask)
        blank = np.ones(image.shape, bool) if not normalised.any() else mask
        held = tf.constant if kernels.has_gpu() else np.asarray
        return (
            held(sampling.prepare(normalised, self.method)),
            None if blank is None else held(sampling.prepare_mask(image.shape, blank)),
        )

    def read(
        self, exposure: Exposure, path: np.ndarray, time: float, rough: bool, layer: Layer
    ) -> list[Pixels]:
        """Sample an exposure at the ends of the paths, giving its values and where they are usable, (y, x).

        `time` is the exposure's, in Δt from the middle of its pair. A `rough` field gets bilinear sampling.
        """
        if not path.any() and self._whole_pixels:
            return self._unmoved(exposure, *self._whole_pixels)
        image, (column, row) = exposure[0], layer.path_ends(self.pixels_of_nodes, path, time)
        if not is_array(column):
            values = _sample(image, column, row, "bilinear" if rough else self.method)
        elif rough:
            values = sampling.sample_roughly(image, column, row)
        else:
            values = sampling.sample_array(image, column, row, self.method)
        return [native(values), native(_usable_at(exposure, column, row))]

    def read_halved(self, exposure: Exposure, path: np.ndarray) -> list[np.ndarray]:
        """Do what `read` does at every second pixel, (y / 2, x / 2), after a blur of `HALVING_BLUR`."""
        column, row = (to_pixels(end.astype(np.float32), 2) for end in self.pixels_of_nodes(path))
        blurred = filtered(np.asarray(exposure[0]), BINOMIAL, BINOMIAL)
        return [
            sampling.sample_roughly(blurred, column, row),
            np.asarray(_usable_at(exposure, column, row), np.float32),
        ]

    def pixels_of_nodes(
        self, path: np.ndarray | tuple[float, float] = (0.0, 0.0)
    ) -> tuple[np.ndarray, np.ndarray]:
        """Project the end of each node's path into the camera, giving its column and row, each (y, x)."""
        x, y = self._nodes
        return self.camera.project(*self.domain.to_world(x + path[0], y + path[1], *path[2:]))

    def parallax(self) -> np.ndarray:
        """Compute how far each node seems to move along x and y for a unit move along z, (2, y, x)."""
        assert isinstance(self.camera, PinholeCamera), "a rig of several cameras holds pinholes"
        return np.array(self.camera.parallax(*self.domain.to_world(*self._nodes)[:2]), np.float32)

    def _unmoved(self, exposure: Exposure, columns: np.ndarray, rows: np.ndarray) -> list[Pixels]:
        """Copy the exposure's own pixels at (x,) columns and (y,) rows, in the form that `read` gives."""
        image, mask = exposure
        usable = (
            sampling.prepare_mask(self.camera.image_size[::-1], None) if mask is None else np.asarray(mask)
        )
        rows, columns = rows + sampling.BORDER, columns + sampling.BORDER
        return [
            native(part.take(rows, 0, mode="clip").take(columns, 1, mode="clip"))
            for part in (sampling.pixels_of(np.asarray(image), self.method), usable)
        ]

    @cached_property
    def _nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Give x and y of the nodes in px, each (y, x)."""
        return self.domain.node_positions()

    @cached_property
    def _whole_pixels(self) -> list[np.ndarray]:
        """Find the camera's (x,) columns and (y,) rows for those of the sheet; empty unless they coincide."""
        if isinstance(self.camera, PinholeCamera) or self.camera.turn:
            return []
        x, y = (np.arange(CELL * BEFORE, CELL * (n - AFTER)) for n in self.domain.nodes[::-1])
        places = self.camera.project(*self.domain.to_world(x, y))
        whole = [np.rint(one).astype(int) for one in places]
        return whole if all(abs(a - b).max() < COINCIDENT for a, b in zip(whole, places, strict=True)) else []


class Exposures:
    """The pairs' images, prepared for their dewarpers. Those of the first `room` pairs are prepared once."""

    def __init__(self, pairs: Sequence[Pair], dewarpers: Sequence[Dewarper], room: int) -> None:
        self._pairs, self._dewarpers, self._room = pairs, dewarpers, room
        self._held: dict[int, list[list[Exposure]]] = {}

    def __getitem__(self, index: int) -> list[list[Exposure]]:
        """Give A and B of each camera, for the pair of this index."""
        if index in self._held:
            return self._held[index]
        prepared = [
            list(threads.each(view.a.size, dewarper.exposure, (view.a, view.b), (view.mask_a, view.mask_b)))
            for dewarper, view in zip(self._dewarpers, self._pairs[index].views, strict=True)
        ]
        if index < self._room:
            self._held[index] = prepared
        return prepared


def _usable_at(exposure: Exposure, column: Pixels, row: Pixels) -> Pixels:
    """Mark with 1 the (y, x) fractional pixels that lie in the exposure and outside its mask."""
    image, mask = exposure
    if mask is None:
        return sampling.inside(image, column, row)
    return (
        sampling.usable_in_array(np.asarray(mask), column, row)
        if is_array(column)
        else _usable(mask, column, row)
    )
