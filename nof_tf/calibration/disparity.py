"""Disparity: how far apart two cameras put the same particles, when both are mapped onto z = 0.

A particle off that plane shifts along one line, the epipolar line. So each window is laid along that line,
and a sheet of some thickness shows in the windows' correlation as a ridge, whose middle is the sheet's.
That is why it does not use `imaging/correlation/`, whose square windows reach a quarter of their side.
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage

from nof_tf.cameras.model import PinholeCamera
from nof_tf.cameras.rig import Rig
from nof_tf.imaging.correlation.peaks import find_peaks
from nof_tf.imaging.normalise import normalise
from nof_tf.records import Pair

# Lengths are pixels of the rig.
WINDOW_SIDES = (
    32,
    160,
)  # least and greatest: enough particles for a peak, yet little of the sheet's tilt
WINDOWS_A_SIDE = 9  # at most; plenty for the three numbers of a plane
SEARCH_ALONG = (
    24,
    256,
)  # least and greatest disparity searched along the epipolar line, to bound the cost
SEARCH_ACROSS = 16  # short, since only a moved camera shifts particles across that line
RIDGE_LENGTHS = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0)  # standard deviations tried, for thin to thick sheets
CLEAR_PEAK = 4.0  # in deviations of the correlation's noise, which seldom rises so high
LEAST_PARALLAX = 0.03  # between two cameras, as a tangent; with less, a disparity tells no depth
LEAST_WINDOWS = 6  # twice the three that any plane fits
PLANE_DRAWS = 600  # of three windows each: almost sure to find three that agree, if a quarter do
LARGE_DISPARITY = 2.0  # about a particle's width; past it the cameras see different fluid
WINDOWS_PER_VIEW = 7  # window sides across the shared region, within the limits of WINDOW_SIDES
MATCHING_SHARE = 0.25  # of the windows; chance peaks do not put so many on one plane
SWAP_GAIN = 1.25  # in clarity; a symmetric rig matches nearly as well in either order
LEAST_OVERLAP = 0.5  # of a window's greatest; dividing by less would raise noise into peaks
RIDGE_WIDTH = 0.7  # standard deviation across the epipolar line: about a particle's own
NOISE_PERCENTILE = 80  # of the correlation's magnitudes: above the faded parts, below the peak
NOISE_DEVIATIONS = 1.28  # where that percentile lies for Gaussian noise


@dataclass(frozen=True)
class Disparity:
    """The windows in which two cameras clearly see the same particles, all near one plane.

    Attributes:
        points: (n, 3) where those particles are, in metres.
        vectors: (n, 2) pixels from one camera's particles to the other's, along and across the epipolar
            line. Moving the sheet changes the first only.
        ridge: the standard deviation along that line, in pixels, at which the peaks are clearest.
        tried: how many windows had particles.
        clarity: the mean height of their peaks in deviations of the noise, with 0 for no match.
    """

    points: np.ndarray
    vectors: np.ndarray
    ridge: float
    tried: int
    clarity: float

    @property
    def found(self) -> bool:
        """Tell whether too many windows match for it to be chance."""
        return len(self.points) >= max(LEAST_WINDOWS, MATCHING_SHARE * self.tried)

    @property
    def size(self) -> float:
        """Return the median length of the disparity vectors, in pixels."""
        return float(np.median(np.linalg.norm(self.vectors, axis=1)))

    @property
    def across(self) -> float:
        """Return the median disparity across the epipolar line, in pixels.

        No light sheet explains that part.
        """
        return float(np.median(abs(self.vectors[:, 1])))

    @property
    def small(self) -> bool:
        """Tell whether the disparity is harmless.

        A thick sheet's middle is known less well, and matters less.
        """
        return self.across <= LARGE_DISPARITY and self.size <= max(LARGE_DISPARITY, self.ridge / 2)


_NOTHING = Disparity(np.empty((0, 3)), np.empty((0, 2)), RIDGE_LENGTHS[0], 0, 0.0)


def measure_disparity(rig: Rig, pairs: Iterable[Pair]) -> Disparity:
    """Correlate the cameras' simultaneous images, summed over both exposures of pairs read one at a time."""
    matchers = {
        (i, j): _Matcher(rig, first, second)
        for (i, first), (j, second) in itertools.combinations(enumerate(rig.cameras), 2)
        if isinstance(first, PinholeCamera) and isinstance(second, PinholeCamera)
    }
    for pair in pairs:
        for images in (
            [normalise(view.a, view.mask_a) for view in pair.views],
            [normalise(view.b, view.mask_b) for view in pair.views],
        ):
            for (i, j), matcher in matchers.items():
                matcher.add(images[i], images[j])
    parts = [matcher.disparity() for matcher in matchers.values()]
    parts = [part for part in parts if part.found] or parts or [_NOTHING]
    return Disparity(
        np.concatenate([part.points for part in parts]),
        np.concatenate([part.vectors for part in parts]),
        max(part.ridge for part in parts),
        sum(part.tried for part in parts),
        max(part.clarity for part in parts),
    )


def disparity_warning(rig: Rig, pair: Pair) -> str | None:
    """Return a warning if this pair's particles are not where the rig expects them."""
    disparity = measure_disparity(rig, [pair])
    if not disparity.found and disparity.tried < 2 * LEAST_WINDOWS:
        return None  # one camera, or too little to go by
    if disparity.found and disparity.small:
        return None
    if swapped := swapped_cameras_warning(rig, [pair], disparity):
        return swapped
    if not disparity.found:
        return (
            "The cameras' particle images could not be matched in one pair. Check that the rig belongs to "
            "this recording; `nof-tf self-calibrate` checks over many pairs."
        )
    return moved_camera_warning(disparity) or (
        f"The disparity between the cameras' particle images is {disparity.size:.1f} px, so the light sheet "
        "is not where the plate was. Correct the rig with `nof-tf self-calibrate`."
    )


def moved_camera_warning(disparity: Disparity) -> str | None:
    """Return a warning if the disparity has a large part that no light sheet explains."""
    if disparity.across <= LARGE_DISPARITY:
        return None
    return (
        f"The cameras' particle images have a disparity of {disparity.across:.1f} px in a direction that no "
        "light sheet explains. A camera or a window has probably moved since the plate was imaged: calibrate "
        "again."
    )


def swapped_cameras_warning(rig: Rig, pairs: Iterable[Pair], as_given: Disparity) -> str | None:
    """Return a warning if two cameras' images match far better once they change places."""
    if len(rig.cameras) != 2 or len({camera.image_size for camera in rig.cameras}) > 1:
        return None
    swapped = measure_disparity(Rig(rig.cameras[::-1]), pairs)
    if not swapped.found or swapped.clarity < SWAP_GAIN * as_given.clarity:
        return None
    return (
        "The cameras' particle images match far better in the other order; as given, w would be reversed. "
        f"Give `cameras=` in the rig's order: {', '.join(camera.name for camera in rig.cameras)}."
    )


class _Matcher:
    """The running sum of two cameras' correlations, in windows spread over the region that they share."""

    def __init__(self, rig: Rig, first: PinholeCamera, second: PinholeCamera) -> None:
        self.cameras, self.step = (first, second), rig.pixel_size
        low, high = np.reshape(rig.bounds, (2, 2)).T
        extent = (high - low) / self.step
        self.side = int(np.clip(np.sqrt(extent.prod()) / WINDOWS_PER_VIEW, *WINDOW_SIDES))
        self.search = np.array([int(np.clip(extent.max() / 4, *SEARCH_ALONG)), SEARCH_ACROSS])
        counts = np.clip(extent // self.side, 1, WINDOWS_A_SIDE).astype(int)
        axes = (a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in zip(low, high, counts, strict=True))
        x, y = (values.ravel() for values in np.meshgrid(*axes))
        parallax = np.subtract(second.parallax(x, y), first.parallax(x, y)).T @ [1, 1j]
        kept = rig.sees(x, y) & (abs(parallax) > LEAST_PARALLAX)
        # Places and directions on the sheet are complex numbers, x + iy.
        self.centres, self.along = (x + 1j * y)[kept], parallax[kept] / abs(parallax[kept])
        self.maps = [
            (self._map(first, centre, along, (0, 0)), self._map(second, centre, along, self.search))
            for centre, along in zip(self.centres, self.along, strict=True)
        ]
        self.sums = np.zeros((len(self.maps), *(2 * self.search[::-1] + 1)), np.float32)

    def add(self, first: np.ndarray, second: np.ndarray) -> None:
        """Add the correlations of one instant's two normalised (row, column) images."""
        self.sums += self._correlate(first, second)

    def disparity(self) -> Disparity:
        """Find the peak of each window, after the smoothing that best suits the sheet's thickness."""
        lit = np.flatnonzero(self.sums.any((1, 2)))
        if not len(lit):
            return _NOTHING
        overlap = self._correlate(*(np.ones(camera.image_size[::-1], np.float32) for camera in self.cameras))
        overlap = np.maximum(overlap, LEAST_OVERLAP * overlap.max((1, 2), keepdims=True))
        planes = self.sums[lit] / overlap[lit]
        trials = [self._match(lit, planes, ridge) for ridge in RIDGE_LENGTHS if ridge < self.search[0] / 3]
        return max(trials, key=lambda trial: trial.clarity)

    def _match(self, windows: np.ndarray, planes: np.ndarray, ridge: float) -> Disparity:
        """Triangulate the clear peaks that agree on a plane, in (window, across, along) correlations."""
        offsets, heights = _ridge_peaks(planes, ridge)
        centres, vectors = self.centres[windows], offsets - self.search
        kept = np.flatnonzero(heights > CLEAR_PEAK)
        kept = kept[
            _agreeing(
                centres[kept] / self.step, vectors[kept], (LARGE_DISPARITY + 2 * ridge, LARGE_DISPARITY)
            )
        ]
        shifts = vectors[kept] @ [1, 1j] * self.along[windows[kept]] * self.step
        points = _triangulate(self.cameras, (centres[kept], centres[kept] + shifts))
        return Disparity(
            points, vectors[kept], ridge, len(windows), float(heights[kept].sum() / len(windows))
        )

    def _map(
        self, camera: PinholeCamera, centre: complex, along: complex, margin: Iterable[int]
    ) -> np.ndarray:
        """Compute the camera's (across, along, 2) pixels under a window widened by `margin` pixels."""
        a, b = (np.arange(self.side + 2 * m) - (self.side - 1) / 2 - m for m in margin)
        places = (centre + (a + 1j * b[:, None]) * along * self.step).astype(np.complex64)
        return np.stack(camera.project(places.real, places.imag), axis=-1)

    def _correlate(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Dewarp two images under each window, and return the (window, across, along) correlation planes."""
        planes = np.empty_like(self.sums)
        for plane, (window, search) in zip(planes, self.maps, strict=True):
            template = cv2.remap(first, window, None, cv2.INTER_LINEAR)
            plane[:] = cv2.matchTemplate(
                cv2.remap(second, search, None, cv2.INTER_LINEAR), template, cv2.TM_CCORR
            )
        return planes


def _ridge_peaks(planes: np.ndarray, ridge: float) -> tuple[np.ndarray, np.ndarray]:
    """Find the peaks of (n, across, along) correlation planes, smoothed by `ridge` pixels along the line.

    Returns their (n, 2) columns and rows, and their (n,) heights over the noise. A peak on an edge has 0.
    """
    smooth = ndimage.gaussian_filter(planes, (0, RIDGE_WIDTH, ridge), mode="constant")
    peaks = find_peaks(smooth)
    last = np.array(planes.shape[:0:-1]) - 1
    inside = ((peaks.pixel.T > 0) & (last > peaks.pixel.T)).all(1)
    # Beyond the edge of an image the correlation fades, and would make the noise seem small.
    noise = np.percentile(abs(smooth[:, :, ::3]), NOISE_PERCENTILE, axis=(1, 2)) / NOISE_DEVIATIONS
    return (peaks.pixel + peaks.fraction).T, inside * peaks.height / np.maximum(noise, 1e-12)


def _agreeing(places: np.ndarray, vectors: np.ndarray, tolerance: tuple[float, float]) -> np.ndarray:
    """Flag, by RANSAC, the (n, 2) vectors that vary linearly over (n,) complex places, all in pixels.

    A plane's disparities do so, and chance peaks do not. OpenCV's robust affine fit would refuse windows that
    lie on one line, as a narrow view has them.
    """
    if len(places) < 3:
        return np.ones(len(places), bool)
    offsets = places - places.mean()
    terms = np.column_stack([np.ones(len(places)), offsets.real, offsets.imag])
    draws = np.random.default_rng(0).integers(len(places), size=(PLANE_DRAWS, 3))
    misses = abs(terms @ np.linalg.pinv(terms[draws]) @ vectors[draws] - vectors) / tolerance
    best = misses.max(2)[np.minimum(misses.max(2), 1).sum(1).argmin()] < 1
    return (abs(terms @ np.linalg.lstsq(terms[best], vectors[best])[0] - vectors) < tolerance).all(1)


def _triangulate(cameras: Iterable[PinholeCamera], seen: Sequence[np.ndarray]) -> np.ndarray:
    """Find the (n, 3) points, in metres, where two cameras' rays pass nearest each other.

    `seen` holds, for each camera, the (n,) places x + iy where its rays meet z = 0.
    """
    one, other = (
        np.transpose(camera.parallax(places.real, places.imag)) @ [1, 1j]
        for camera, places in zip(cameras, seen, strict=True)
    )
    z = ((seen[1] - seen[0]) / (other - one)).real
    middle = (seen[0] + seen[1] - z * (one + other)) / 2
    return np.column_stack([middle.real, middle.imag, z])
