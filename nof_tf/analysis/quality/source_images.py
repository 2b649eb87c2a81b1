"""A result's particle images, found again and laid onto the light sheet."""

from collections.abc import Callable
from functools import cached_property

import cv2
import numpy as np

from nof_tf.analysis.spacing import grid_extent, spread
from nof_tf.cameras.model import Camera, Coordinate
from nof_tf.errors import InputError
from nof_tf.imaging.normalise import normalise
from nof_tf.recordings.fingerprints import Inspector
from nof_tf.recordings.naming.names import listing
from nof_tf.recordings.recording import Recording, reopen_recording
from nof_tf.records import Grid, Mark, Pair
from nof_tf.results.result import Result
from nof_tf.settings import Settings

LARGEST_SIDE = 2048  # of a picture of the whole sheet; a screen shows no more
LARGEST_WARP = 4096  # side of a residual: full resolution for most cameras, and a bound on memory
CONTRAST_WINDOW = 6.0  # px, wide enough to hold several particles
COARSEST_SAMPLING = 1.5  # image pixels per sample, about half a particle; beyond it the image is blurred
MOST_COMPARED = 200  # pairs whose files were touched, as all are in a copy; it bounds the wait


class SourceImages:
    """The images behind a result. Where they cannot be had, `say` is told why, once, and None comes back."""

    def __init__(self, result: Result, say: Callable[[str], None]) -> None:
        self._result, self._say = result, say
        self._said: set[str] = set()

    def pair(self, step: int) -> Pair | None:
        if self.recording is None:
            return None
        try:
            if not self._result.marks:
                return self.recording.pair(step)
            return self.recording.pair(self._unchanged(self._result.marks[step]))
        except (InputError, OSError) as error:
            self._go_without(str(error))
            return None

    def check(self) -> None:
        """Say so if images have been replaced, whether or not they are shown."""
        if self.recording is None:
            return
        inspector, marks = self._inspector, [mark for mark in self._result.marks if mark.digests]
        there = [mark for mark in marks if mark.start in inspector.indices]
        touched = [mark for mark in there if inspector.doubts(mark)]
        sample = (touched[place] for place in spread(range(len(touched)), MOST_COMPARED))
        if changed := list(dict.fromkeys(name for mark in sample for name in inspector.changed(mark))):
            self._say(f"Images have been replaced or changed since they were processed: {listing(changed)}.")
        if len(there) < len(marks):
            self._say(f"The images of {len(marks) - len(there)} of the pairs are gone.")

    def on_sheet(self, step: int) -> np.ndarray | None:
        """The first camera's first exposure over the cells of the grid, y increasing, NaN where unseen."""
        pair, rig = self.pair(step), self._result.rig
        if pair is None or rig is None:
            return None
        x, y = _raster(self._result.grid, rig.pixel_size, LARGEST_SIDE)
        image = pair.views[0].a
        coarseness = float(x[0, -1] - x[0, 0]) / x.shape[1] / rig.pixel_size
        if coarseness > COARSEST_SAMPLING:  # or particles would fall between the samples
            image = cv2.GaussianBlur(image, (0, 0), coarseness / 2)
        return _sample(image, rig.cameras[0], x, y, 0.0)

    @cached_property
    def recording(self) -> Recording | None:
        result = self._result
        try:
            if result.rig is None or not result.sources:
                raise InputError(f"{result.path} was not made straight from image files.")
            settings = Settings.from_dict(result.settings | {"calib": None})  # the result has its own copy
            recording = reopen_recording(result.origin, settings)
            sizes = [
                (across.stop - across.start, down.stop - down.start) for down, across in recording.windows
            ]
            resized = sizes != [camera.image_size for camera in result.rig.cameras]
            recounted = len(recording) != len(result) and not (settings.steady or result.marks)
            if resized or recounted:
                raise InputError(
                    "The number or the size of the images has changed since they were processed."
                )
        except (InputError, OSError) as error:
            self._go_without(str(error))
            return None
        return recording

    @cached_property
    def _inspector(self) -> Inspector:
        assert self.recording is not None
        return Inspector(self.recording)

    def _unchanged(self, mark: Mark) -> int:
        """The pair's index in the recording, if it still is what was fitted."""
        if mark.start not in self._inspector.indices:
            raise InputError("Some are gone since they were processed.")
        if self._inspector.changed(mark):
            raise InputError("Some have changed since they were processed, so the vectors are not theirs.")
        return self._inspector.indices[mark.start]

    def _go_without(self, reason: str) -> None:
        if reason not in self._said:
            self._said.add(reason)
            self._say(f"Going on without the particle images. {reason}")


def residuals(result: Result, step: int, pair: Pair, camera: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The second exposure minus the first on the sheet, as recorded and with each moved to the pair's middle.

    It is divided by the local contrast, so unrelated images differ by about √2.
    The arrays cover the cells of the grid with y increasing, and are NaN where there is no vector.
    """
    assert result.rig is not None
    view, lens = pair.views[camera], result.rig.cameras[camera]
    x, y = _raster(result.grid, result.rig.pixel_size, LARGEST_WARP)
    u, v, w = (
        cv2.resize(result.read(name, step), x.shape[::-1]) * (pair.dt / 2) if name in result.names else 0.0
        for name in "uvw"
    )
    a, b = normalise(view.a, view.mask_a), normalise(view.b, view.mask_b)
    after = _difference(_sample(a, lens, x - u, y - v, -w), _sample(b, lens, x + u, y + v, w))
    before = _difference(_sample(a, lens, x, y, 0.0), _sample(b, lens, x, y, 0.0))
    return np.where(np.isnan(after), after, before), after


def local_rms(values: np.ndarray, window: float) -> np.ndarray:
    """Over a Gaussian window whose σ is `window` samples. NaN stays where it is, and does not spread."""
    known = np.isfinite(values)
    squares, share = (
        cv2.GaussianBlur(part.astype(np.float32), (0, 0), window)
        for part in (np.nan_to_num(values) ** 2, known)
    )
    return np.sqrt(squares / np.where(known, share, np.nan))


def _difference(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The contrast is taken after sampling, which lowers it by more between pixels than on them."""
    contrast = local_rms(np.hypot(a, b) / 2**0.5, CONTRAST_WINDOW)
    return (b - a) / np.where(contrast > 0, contrast, np.nan)


def _raster(grid: Grid, pixel_size: float, largest: int) -> tuple[np.ndarray, np.ndarray]:
    """The centres of about pixel-sized parts of the grid's cells."""
    left, right, bottom, top = grid_extent(grid)
    size = max(pixel_size, (right - left) / largest, (top - bottom) / largest)
    axes = []
    for low, high in ((left, right), (bottom, top)):
        count = max(1, round((high - low) / size))
        axes.append(low + (np.arange(count) + 0.5) * (high - low) / count)
    x, y = np.meshgrid(*axes)
    return x, y


def _sample(image: np.ndarray, camera: Camera, x: np.ndarray, y: np.ndarray, z: Coordinate) -> np.ndarray:
    column, row = (np.nan_to_num(pixel, nan=-9).astype(np.float32) for pixel in camera.project(x, y, z))
    values = cv2.remap(image, column, row, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    height, width = image.shape
    inside = (column >= -0.5) & (column <= width - 0.5) & (row >= -0.5) & (row <= height - 0.5)
    return np.where(inside, values, np.float32(np.nan))
