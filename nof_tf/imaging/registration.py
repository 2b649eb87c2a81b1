"""A camera's own motion between two frames, measured on a region that stands still.

Matched features give a start. Gauss-Newton steps on tiles of the region then fit a homography, of which the
shift and the turn are free. Zoom and perspective are kept only as far as the tiles demand them.
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import cv2
import numpy as np
from scipy import linalg, ndimage

from nof_tf.imaging.normalise import blur

TILE = 16  # px; each has its own brightness and contrast, and is dropped if something moves across it
LEAST_FILL = 0.5  # of a tile's pixels lie in the region
MOST_TILES, LEAST_TILES = 256, 4  # more add little to the precision
RIM = 2  # px of the region into which the blur carries what moves beside it
BLURS = (2.0, 1.0)  # px; the first reaches as far as the start may be off, and the second is for noise
MOST_STEPS, SETTLED = 12, 3e-3  # the second is in px, at the last blur
LEAST_CORRELATION = (
    0.5  # the correlation of a tile with the first frame's, below which it shows something else
)
LEAST_NOISE = 1e-3  # of a tile's variance; interpolation leaves as much
SIGNIFICANT = 4.0  # deviations of what noise alone gives, by which a tile must have texture
OUTLIER = 6.0  # times the median misfit of the tiles, at which one has half its weight
SPREADS = (1e-3, 0.1, 1.0, 10.0)  # px at the image's edge: the priors tried for zoom, and for perspective
FREE = 1e3  # px; the prior of the shift and the turn
LARGEST_ERROR = 0.25  # px over the image; with more, the region does not hold the camera's motion
FEATURE_SIDE, MOST_FEATURES = 512, 400  # px; features are sought in an image reduced to this
DISTINCT, AGREEING = 0.8, 2.0  # Lowe's ratio; and px from the consensus within which a match counts
SPLINE = 5  # the order; a cubic one shifts small particles by some hundredths of a pixel

# Each moves the image's edge by about 1, in coordinates in which that edge is at 1: the shift along the
# columns and the rows, the turn, the zoom, two stretches and two of perspective.
_MODES = np.zeros((8, 3, 3))
_MODES[[0, 1, 6, 7], [0, 1, 2, 2], [2, 2, 0, 1]] = 1
_MODES[2:6, :2, :2] = [[[0, -1], [1, 0]], [[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]]
_PRIORS = np.array([np.diag([FREE] * 3 + [zoom] + [rest] * 4) for zoom, rest in product(SPREADS, repeat=2)])
_PRIORS = np.linalg.inv(_PRIORS**2)


@dataclass(frozen=True, eq=False)
class Landmarks:
    """What the first frame shows in its still region.

    Attributes:
        places: the column and row of each pixel of each tile, (2, tile, pixel).
        used: which of those lie in the region.
        values: the first frame there, for each of `BLURS`, with its gradient: (blur, 3, tile, pixel).
        spots, descriptors: of its features.
    """

    shape: tuple[int, ...]
    places: np.ndarray
    used: np.ndarray
    values: np.ndarray
    spots: np.ndarray
    descriptors: np.ndarray | None

    @classmethod
    def of(cls, first: np.ndarray, region: np.ndarray) -> Self:
        """Pick tiles and features in the still region of the first frame. Both are (rows, columns)."""
        inner = ndimage.binary_erosion(region & np.isfinite(first), iterations=RIM)
        first, grid = _filled(first), [-(-side // TILE) for side in first.shape]
        padded = np.pad(inner, [(0, -side % TILE) for side in inner.shape])
        tiles = np.argwhere(padded.reshape(grid[0], TILE, grid[1], TILE).mean((1, 3)) >= LEAST_FILL)
        rows, columns = TILE * tiles.T[..., None] + np.indices((TILE, TILE)).reshape(2, 1, -1)
        used = padded[rows, columns]
        rows, columns = np.minimum(rows, len(first) - 1), np.minimum(columns, first.shape[1] - 1)
        gradients = np.hypot(*np.gradient(blur(first, BLURS[0])))[rows, columns]
        groups = np.array_split(np.arange(len(tiles)), min(MOST_TILES, max(len(tiles), 1)))
        best = [group[(gradients * used)[group].sum(1).argmax()] for group in groups if group.size]
        places = np.array([columns[best], rows[best]], float)
        values = np.array([_sampled(blur(first, sigma), places) for sigma in BLURS])
        return cls(first.shape, places, used[best], values, *_features(first, inner))

    def locate(self, image: np.ndarray) -> np.ndarray | None:
        """Find the (3, 3) homography from the first frame's columns and rows to this image's.

        It returns None if the region does not determine it.
        """
        if len(self.used) < LEAST_TILES:
            return None
        image = _filled(image)
        for start in (self._matched(image), np.zeros(len(_MODES))):
            if start is not None and (found := self._refined(image, start)) is not None:
                return found
        return None

    @property
    def _radius(self) -> float:
        return max(self.shape) / 2

    @property
    def _to_unit(self) -> np.ndarray:
        """Give the (3, 3) homography to coordinates in which the image's edge is at 1."""
        height, width = self.shape
        return np.array([[1, 0, (1 - width) / 2], [0, 1, (1 - height) / 2], [0, 0, self._radius]])

    def _homography(self, amounts: np.ndarray) -> np.ndarray:
        """Build the (3, 3) homography from the (mode,) amounts in px."""
        motion = linalg.expm(np.tensordot(amounts / self._radius, _MODES, 1))
        homography = np.linalg.solve(self._to_unit, motion @ self._to_unit)
        return homography / homography[2, 2]

    def _ways(self, places: np.ndarray) -> np.ndarray:
        """Compute how far each mode moves these (2, ...) places, as (mode, 2, ...)."""
        unit = np.array([*carried(self._to_unit, *places), np.ones(places.shape[1:])])
        moved = np.tensordot(_MODES, unit, 1)
        return moved[:, :2] - moved[:, 2:] * unit[:2]

    def _matched(self, image: np.ndarray) -> np.ndarray | None:
        """Find the (mode,) amounts in px on which most features agree, or None."""
        spots, descriptors = _features(image, None)
        if min(len(spots), len(self.spots)) < LEAST_TILES:
            return None
        pairs = cv2.BFMatcher().knnMatch(np.asarray(self.descriptors), np.asarray(descriptors), 2)
        kept = [
            (one.queryIdx, one.trainIdx) for one, other in pairs if one.distance < DISTINCT * other.distance
        ]
        if len(kept) < LEAST_TILES:
            return None
        here, there = np.transpose(kept)
        reach = AGREEING * max(1, max(self.shape) / FEATURE_SIDE)
        fitted, agree = cv2.estimateAffinePartial2D(
            self.spots[here], spots[there], ransacReprojThreshold=reach
        )
        if fitted is None or agree.sum() < LEAST_TILES or not np.linalg.det(fitted[:, :2]) > 0:
            return None
        unit = self._to_unit @ np.vstack([fitted, [0, 0, 1]]) @ np.linalg.inv(self._to_unit)
        turn = np.log(unit[0, 0] + 1j * unit[1, 0])
        shift = (unit[0, 2] + 1j * unit[1, 2]) * (turn / np.expm1(turn) if turn else 1)
        return self._radius * np.array([shift.real, shift.imag, turn.imag, turn.real, 0, 0, 0, 0])

    def _refined(self, image: np.ndarray, amounts: np.ndarray) -> np.ndarray | None:
        """Refine (mode,) amounts by Gauss-Newton to a (3, 3) homography; None if it is too uncertain."""
        ways = self._ways(self.places.mean(-1))
        for sigma, first in zip(BLURS, self.values, strict=True):
            smooth = blur(image, sigma)
            spline = ndimage.spline_filter(smooth, output=np.float32, mode="mirror")
            for _ in range(MOST_STEPS):
                tensor, pull = self._tiles(first, spline, self._homography(amounts), sigma)
                if len(held := np.flatnonzero(np.trace(tensor) > 0)) < LEAST_TILES:
                    return None
                step, covariance = _step(tensor[..., held], pull[:, held], ways[..., held], amounts)
                amounts = amounts + step
                if abs(step).max() < SETTLED * sigma**4:
                    break
        everywhere = self._ways(np.array(np.meshgrid(*(np.linspace(0, n - 1, 5) for n in self.shape[::-1]))))
        variance = np.einsum("aiyx,ab,biyx->yx", everywhere, covariance, everywhere).mean()
        return self._homography(amounts) if variance < LARGEST_ERROR**2 else None

    def _tiles(
        self, first: np.ndarray, spline: np.ndarray, homography: np.ndarray, sigma: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Measure the (2, 2, tile) precision of each tile's remaining shift, and their (2, tile) product."""
        columns, rows = carried(homography, *self.places)
        used = self.used & (np.minimum(columns, rows) > RIM)
        used &= (columns < self.shape[1] - 1 - RIM) & (rows < self.shape[0] - 1 - RIM)
        seen = ndimage.map_coordinates(spline, [rows, columns], prefilter=False, mode="mirror")
        count = used.sum(1)
        a, b = (_standardised(one, used) for one in (first, _with_gradient(seen)))
        correlation = (a[0] * b[0]).sum(1)
        # The frames' noise is independent, so the product of their gradients holds only the texture's.
        tensor = np.einsum("inp,jnp->nij", a[1:], b[1:])
        sizes, axes = np.linalg.eigh((tensor + tensor.swapaxes(1, 2)) / 2)
        samples = count / (4 * np.pi * sigma**2)  # the blur shares each pixel's noise with its neighbours
        chance = ((a[1:] - b[1:]) ** 2).sum((0, 2)) / 4 / np.sqrt(samples + 1)
        axes *= (sizes > SIGNIFICANT * chance[:, None])[:, None]  # along a straight edge there is only noise
        tensor = np.einsum("nik,nk,njk->ijn", axes, sizes, axes)
        pull = np.einsum("nik,njk,jn->in", axes, axes, ((a[1:] + b[1:]) / 2 * (a[0] - b[0])).sum(-1))
        alike = (correlation > LEAST_CORRELATION) & (count >= LEAST_FILL * TILE**2)
        weight = alike * samples / (2 * (1 - correlation) + LEAST_NOISE)
        return tensor * weight, pull * weight


def _step(
    tensor: np.ndarray, pull: np.ndarray, ways: np.ndarray, amounts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Solve for the amounts' (mode,) change and its covariance, under the prior that the tiles favour."""
    loose = np.linalg.pinv(np.moveaxis(tensor, 2, 0), 1e-3)
    weight = np.ones(pull.shape[1])
    for _ in range(3):  # each round reweighs the tiles by their misfit
        normal = np.einsum("ain,ijn,bjn->ab", ways, tensor * weight, ways)
        gradient = np.einsum("ain,in->a", ways, pull * weight) + normal @ amounts
        each = np.linalg.inv(normal + _PRIORS)
        covariance = each[np.argmax(each @ gradient @ gradient + np.linalg.slogdet(each @ _PRIORS)[1])]
        step = covariance @ gradient - amounts
        left = pull - np.einsum("ijn,ajn,a->in", tensor, ways, step)
        misfit = np.einsum("in,nij,jn->n", left, loose, left) / 2
        typical = max(float(np.median(misfit)), 1.0)
        weight = 1 / (typical + misfit / OUTLIER)
    return step, covariance


def carried(homography: np.ndarray, columns: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Apply a (3, 3) homography to columns and rows that broadcast together."""
    x, y, depth = (row[0] * columns + row[1] * rows + row[2] for row in homography)
    return x / depth, y / depth


def resampled(image: np.ndarray, homography: np.ndarray) -> np.ndarray:
    """Resample a (rows, columns) image in the first frame's pixels, as float32.

    It is NaN where those left the frame or were NaN.
    """
    height, width = image.shape
    columns, rows = carried(homography, np.arange(width), np.arange(height)[:, None])
    moved = ndimage.map_coordinates(_filled(image), [rows, columns], np.float32, SPLINE, "mirror")
    lost = (abs(columns - (width - 1) / 2) > width / 2) | (abs(rows - (height - 1) / 2) > height / 2)
    if not (finite := np.isfinite(image)).all():
        lost |= resampled_mask(~finite, homography, 0.0)
    return np.where(lost, np.float32(np.nan), moved)


def resampled_mask(mask: np.ndarray, homography: np.ndarray, share: float = 0.5) -> np.ndarray:
    """Mark the first frame's pixels of which a (rows, columns) mask covers more than `share`.

    Beyond the image's edge the mask carries on.
    """
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    size, edge = mask.shape[::-1], cv2.BORDER_REPLICATE
    return (
        cv2.warpPerspective(mask.astype(np.float32), homography, size, flags=flags, borderMode=edge) > share
    )


def _filled(image: np.ndarray) -> np.ndarray:
    """Convert a (rows, columns) image to float32, with its mean in place of what is not finite."""
    image, finite = image.astype(np.float32), np.isfinite(image)
    return image if finite.all() else np.where(finite, image, image[finite].mean() if finite.any() else 0)


def _sampled(image: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Read an image and its gradient at (2, tile, pixel) whole places, giving (3, tile, pixel)."""
    return _with_gradient(image[places[1].astype(int), places[0].astype(int)])


def _with_gradient(tiles: np.ndarray) -> np.ndarray:
    """Stack (tile, pixel) values with their gradient along the columns and rows: (3, tile, pixel)."""
    square = tiles.reshape(-1, TILE, TILE).astype(float)
    return np.reshape([square, *np.gradient(square, axis=(2, 1))], (3, len(tiles), TILE**2))


def _standardised(values: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Centre each tile of (3, tile, pixel) values, and scale it so that its first part has unit norm."""
    centred = (values - (values * used).sum(-1, keepdims=True) / used.sum(-1, keepdims=True).clip(1)) * used
    return centred / (np.linalg.norm(centred[0], axis=-1, keepdims=True) + 1e-30)


def _features(image: np.ndarray, region: np.ndarray | None) -> tuple[np.ndarray, np.ndarray | None]:
    """Detect SIFT features, giving their (n, 2) columns and rows in the image, and their descriptors."""
    factor = min(1.0, FEATURE_SIDE / max(image.shape))
    small = cv2.resize(image, None, fx=factor, fy=factor, interpolation=cv2.INTER_AREA)
    low, high = np.percentile(small, [0.5, 99.5])
    grey = (255 * np.clip((small - low) / (high - low + 1e-30), 0, 1)).astype(np.uint8)
    where = None if region is None else cv2.resize(region.astype(np.uint8), grey.shape[::-1])
    found, descriptors = cv2.SIFT.create().detectAndCompute(grey, where)
    kept = np.argsort([-one.response for one in found], kind="stable")
    kept = kept if region is None else kept[:MOST_FEATURES]
    spots = np.array([found[index].pt for index in kept], np.float32).reshape(-1, 2)
    return (spots + 0.5) / factor - 0.5, None if descriptors is None else descriptors[kept]
