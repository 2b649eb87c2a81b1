"""The data term: how well a displacement carries each camera's first exposure onto its second.

    E(d) = Σ r · (h ∗ [B(x + d/2) - A(x - d/2)])²

The sum is over pixels and cameras, r is a robust weight, and h is the whitening filter. `DataTerm._warped`
gives the bracket, and `_linearised` the rest. Planar PIV is the case of one camera. Displacements are in px,
on the nodes of a `Domain`.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial, reduce
from operator import add

import numpy as np
from scipy import ndimage

from nof_tf.cameras.model import Camera
from nof_tf.fields.domain import Domain
from nof_tf.imaging import threads
from nof_tf.imaging.normalise import SCALE, band_pass, blur
from nof_tf.imaging.pixels import sampling
from nof_tf.imaging.pixels.stencils import CELL, Pixels, to_nodes
from nof_tf.interrupting import stop_if_asked
from nof_tf.losses import matching, whitening
from nof_tf.losses.advection import Paths
from nof_tf.losses.dewarper import Dewarper, Exposures
from nof_tf.losses.gradient_correlation import GradientCorrelation
from nof_tf.losses.linearised import LinearisedDataTerm, quadratic, seen_by
from nof_tf.losses.subgrid import subgrid_covariance
from nof_tf.losses.walls import Layer, NoWalls, Walls
from nof_tf.records import Pair

HELD_PIXELS = 2**27  # a steady fit of more than this reads its images again at each warp
OUTLIER = {False: 2.0, True: 16.0}  # see `matching.weigh`; by whether the field is rough
CORRELATION_BLUR = 1.0  # px; it takes more of the noise than of the particles
HIDING_BLUR = 1.0  # px; it hides how a rough field's images were interpolated


@dataclass(frozen=True)
class Comparison:
    """How to compare the warped images: after a blur of `blur` pixels, or else by the noise model.

    A blur is for a field that is still rough. A large residual is then more often a wrong vector than a lost
    particle, and neither the strain nor the noise is known well enough to correct for. `with_shape` adds the
    numbers that shape the layer at the walls to the loss's unknowns, and then any velocity of the walls.
    `smooth` lets a wide blur come before the warp, at half the resolution; strong shear would then make the
    particles unlike, and a wall's factor would be left out.
    """

    blur: float = 0.0
    with_shape: bool = False
    smooth: bool = False

    @property
    def rough(self) -> bool:
        return self.blur > 0


@dataclass(frozen=True)
class Warp:
    """One pair's images, warped to its middle.

    Attributes:
        displacement: by which they were warped, (component, y, x) on the nodes.
        views: for each camera, the residual, the mean image and where they are usable, (y, x) each.
    """

    displacement: np.ndarray
    views: list[tuple[Pixels, ...]]


class DataTerm:
    """Compares the two exposures of some pairs, in every camera. With `steady`, all pairs share one field.

    Attributes:
        groups: for each time of the field, the indices of the pairs that show it.
        parallax: for each camera, as `Dewarper.parallax` gives it; None if there is only one camera.
        walls: which turn the field on the nodes into each pixel's displacement.
    """

    walls: Walls = NoWalls()

    def __init__(
        self,
        pairs: Sequence[Pair],
        cameras: Sequence[Camera],
        domain: Domain,
        method: sampling.Method,
        steady: bool = False,
    ) -> None:
        self.pairs, self.cameras, self.domain, self.method = pairs, cameras, domain, method
        self._dewarpers = [Dewarper(camera, domain, method) for camera in cameras]
        self.groups = [range(len(pairs))] if steady else [range(i, i + 1) for i in range(len(pairs))]
        self.components = 2 if len(cameras) == 1 else 3
        self.parallax = [dewarper.parallax() if len(cameras) > 1 else None for dewarper in self._dewarpers]
        pixels = 2 * sum(camera.image_size[0] * camera.image_size[1] for camera in cameras)
        self._pixels = math.prod(domain.nodes) * CELL**2
        self.exposures = Exposures(pairs, self._dewarpers, HELD_PIXELS // pixels if steady else len(pairs))
        self._at_rest: dict[tuple[int, ...], np.ndarray] = {}
        self._sum: Callable[[Iterable[LinearisedDataTerm]], LinearisedDataTerm] = partial(reduce, add)

    def fluctuating(self, pairs: Sequence[Pair]) -> "DataTerm":
        """Build a steady fit's term for these pairs, allowing each its own fluctuation round the field."""
        other = copy(self)
        other.pairs, other.groups, other._sum = pairs, [range(len(pairs))], LinearisedDataTerm.of_mean
        if pairs is not self.pairs:  # they are warped once, so none is held
            other.exposures = Exposures(pairs, self._dewarpers, room=0)
        return other

    def unwarped(self, index: int) -> Iterator[tuple[Pixels, Pixels, Pixels, np.ndarray]]:
        """Compare one pair's exposures on the sheet without moving them, camera by camera.

        Returns:
            B - A, the mean image and where both are usable, each (y, x) in pixels; and the parts of their
            `GradientCorrelation`, (6, y, x) on the nodes.
        """
        still = np.zeros((self.components, *self.domain.nodes), np.float32)
        for camera, (residual, mean, both) in enumerate(self._warped(index, still, still)):
            blurred = (matching.blur(image, CORRELATION_BLUR) for image in (residual, mean))
            parts = np.array(matching.energies(*blurred, both))
            if len(self.groups) == len(self.pairs):
                self._at_rest[index, camera] = parts
            yield residual, mean, both, parts

    def correlation_at_rest(self) -> GradientCorrelation:
        """Measure the gradient correlation of the unwarped images, unless the start has done so already."""
        places = list(np.ndindex(len(self.groups), len(self.cameras)))
        if not all(place in self._at_rest for place in places):
            still = np.zeros((len(self.groups), self.components, *self.domain.nodes), np.float32)
            return self.gradient_correlation((still, still))
        parts = np.stack([self._at_rest[place] for place in places], axis=1)
        return GradientCorrelation(*parts.reshape(len(parts), len(self.groups), -1, *self.domain.nodes))

    def linearise(self, displacement: np.ndarray, paths: Paths, how: Comparison) -> LinearisedDataTerm:
        """Warp every pair by `paths`, and linearise the data term round `displacement`.

        The displacement and each of its two paths are (t, component, y, x), in px.
        """
        times = zip(self.groups, displacement, *paths, strict=True)
        return LinearisedDataTerm.stacked(
            [
                self._sum(reduce(add, self._of_pair(i, d, back, forth, how)) for i in group)
                for group, d, back, forth in times
            ]
        )

    def gradient_correlation(self, paths: Paths) -> GradientCorrelation:
        """Correlate the gradients of the images that `paths` warp. Each part is (t, camera, y, x).

        A steady fit's is the mean over its pairs.
        """
        shape = len(self.groups), len(self.cameras), len(GradientCorrelation._fields), *self.domain.nodes
        total = np.zeros(shape, np.float32)
        for time, (group, back, forth) in enumerate(zip(self.groups, *paths, strict=True)):
            for index in group:
                total[time] += [
                    matching.energies(*view) for view in self._warped(index, back, forth, CORRELATION_BLUR)
                ]
        return GradientCorrelation(*np.moveaxis(total / len(self.groups[0]), 2, 0))

    def warp(self, displacement: np.ndarray, paths: Paths) -> Warp:
        """Warp the first pair's images by `paths`, which belong to the (1, component, y, x) displacement."""
        return Warp(displacement[0], list(self._warped(0, paths[0][0], paths[1][0])))

    def linearise_warp(self, warp: Warp) -> LinearisedDataTerm:
        """Linearise the first pair's data term round the field of this warp, with the noise model."""
        return reduce(add, self._of_views(0, warp.displacement, warp.views, Comparison()))

    def correlation_near(self, warp: Warp, displacement: np.ndarray) -> GradientCorrelation:
        """Find `gradient_correlation` to first order, for a (component, y, x) field near the warp's."""
        views = []
        for (residual, mean, both), parallax in zip(warp.views, self.parallax, strict=True):
            residual, mean = matching.blur(residual, CORRELATION_BLUR), matching.blur(mean, CORRELATION_BLUR)
            step = map(matching.upsample, seen_by(displacement - warp.displacement, parallax))
            views.append(matching.energies(*matching.stepped(residual, mean, both, *step), mean, both))
        return GradientCorrelation(*np.swapaxes(views, 0, 1)[:, None])

    def subgrid_covariance(self, displacement: np.ndarray, paths: Paths, known: np.ndarray) -> np.ndarray:
        """Measure the first pair's sub-grid covariance, as `subgrid.py` defines it.

        Args:
            displacement: the fitted field in px, (component, y, x), to which `paths` belong.
            known: the part of it whose moments the vectors hold already, of the same shape.

        Returns:
            (camera, 7, y, x) on the nodes: a weight, and the weight times six moments in px².
        """
        layer, found = self.walls.at(0), []
        views = zip(self._warped(0, paths[0][0], paths[1][0]), self.parallax, strict=True)
        for (residual, mean, both), parallax in views:
            residual = matching.unstretch(
                residual, mean, both, *layer.strain(seen_by(displacement, parallax))
            )
            seen = np.array([layer.at_pixels(part) for part in seen_by(known, parallax)])
            moments = subgrid_covariance(np.asarray(residual), np.asarray(mean), np.asarray(both), seen)
            found.append([to_nodes(moment) for moment in moments])
        return np.array(found)

    def contrast(self, time: int, camera: int) -> np.ndarray:
        """Measure the particles' local deviation in the dimmer exposure, (y, x) on the nodes, in counts."""
        view = self.pairs[self.groups[time][0]].views[camera]
        squares = (
            blur(band_pass(*one) ** 2, SCALE) for one in ((view.a, view.mask_a), (view.b, view.mask_b))
        )
        return np.sqrt(self.on_nodes(np.minimum(*squares), camera))

    def on_nodes(self, image: np.ndarray, camera: int) -> np.ndarray:
        """Read a camera's (rows, columns) image at the pixel nearest to each node, giving (y, x)."""
        column, row = self._dewarpers[camera].pixels_of_nodes()
        return ndimage.map_coordinates(image, [row, column], order=0, mode="nearest")

    def _warped(
        self, index: int, back: np.ndarray, forth: np.ndarray, sigma: float = 0.0, rough: bool = False
    ) -> Iterator[tuple[Pixels, ...]]:
        """Warp one pair to its middle along two (component, y, x) paths, and blur it by `sigma` px.

        For each camera it yields B - A, the mean image and where both are usable, each (y, x) in pixels.
        """
        stop_if_asked()
        layer = self.walls.at(index)
        for dewarper, exposures in zip(self._dewarpers, self.exposures[index], strict=True):
            read = partial(dewarper.read, rough=rough, layer=layer)
            a, b = threads.each(self._pixels, read, exposures, (back, forth), (-0.5, 0.5))
            residual, mean, both = matching.combine(*a, b[0], layer.own_side(b[1]))
            del a, b  # at 25 Mpx each array that stays alive is 100 MB
            residual, mean = matching.blur(residual, sigma), matching.blur(mean, sigma)
            yield residual, mean, both

    def _of_pair(
        self, index: int, displacement: np.ndarray, back: np.ndarray, forth: np.ndarray, how: Comparison
    ) -> Iterator[LinearisedDataTerm]:
        """Warp one pair and linearise each camera's term. The arrays are (component, y, x)."""
        if how.smooth and how.blur > matching.HALVING_BLUR:
            return self._of_halved_pair(index, displacement, (back, forth), how.blur)
        views = self._warped(index, back, forth, how.blur, how.blur >= HIDING_BLUR)
        return self._of_views(index, displacement, views, how)

    def _of_views(
        self, index: int, displacement: np.ndarray, views: Iterable[tuple[Pixels, ...]], how: Comparison
    ) -> Iterator[LinearisedDataTerm]:
        """Linearise each camera's term round a (component, y, x) field, from what `_warped` gave for it."""
        for view, parallax in zip(views, self.parallax, strict=True):
            yield _linearised(view, displacement, parallax, self.walls.at(index), how)

    def _of_halved_pair(
        self, index: int, displacement: np.ndarray, paths: Paths, sigma: float
    ) -> Iterator[LinearisedDataTerm]:
        """Do what `_of_pair` does on every second pixel, which loses nothing after a blur of `sigma` px."""
        for dewarper, exposures, parallax in zip(
            self._dewarpers, self.exposures[index], self.parallax, strict=True
        ):
            a, b = threads.each(self._pixels, dewarper.read_halved, exposures, paths)
            sums = matching.pool_halved(a, b, sigma, OUTLIER[True])
            yield LinearisedDataTerm.of_view(displacement, *quadratic(sums, 2), parallax)


def _linearised(
    view: tuple[Pixels, ...],
    displacement: np.ndarray,
    parallax: np.ndarray | None,
    layer: Layer,
    how: Comparison,
) -> LinearisedDataTerm:
    """Linearise one camera's term: Σ r · (residual + J·δ)² at each node, for a change δ of the field.

    Args:
        view: B - A, the mean image and where both are usable, each (y, x), after the warp.
        displacement: by which they were warped, (component, y, x).
        parallax: the camera's, (2, y, x), or None if it is the only one.
    """
    (residual, mean, both), seen = view, seen_by(displacement, parallax)
    if not how.rough:
        residual = matching.unstretch(residual, mean, both, *layer.strain(seen))
        residual, mean = whitening.whiten(residual, mean, both)  # h
    weight, *image_gradient = matching.weigh(residual, mean, both, OUTLIER[how.rough])  # r
    jacobian = layer.jacobian(image_gradient, seen, how.with_shape)  # J
    sums = matching.pool(residual, weight, *jacobian)  # Σ r JᵀJ and Σ r Jᵀ residual
    return LinearisedDataTerm.of_view(displacement, *quadratic(sums, len(jacobian)), parallax)
