"""Finding the dots, squares and triangles in a plate image, whatever their size and the lighting."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial import KDTree

LEVEL_RATIO = 1.3  # between one threshold and the next: fine enough that a blob outlasts several
FAINTEST_LEVEL = 0.02  # of the brightest mark; reaches the dim corners of an unevenly lit plate
MOST_REGIONS = 30_000  # far more than a plate has marks; bounds the time spent on an image of particles
SEARCH_PIXELS = 6e6  # a larger image is searched at a lower resolution, and measured at its own
LOWEST_LEVEL = 4  # in deviations of the noise; below it, noise alone forms regions
LEAST_AREA = 5  # pixels; anything smaller is a hot pixel or dust
LEAST_BLOBS_PER_IMAGE = 25  # by area; a larger region is a patch of light, not a mark
LEAST_STABILITY = 0.55  # share of the area left at the next threshold; a glow shrinks faster
SIZE_TOLERANCE = 0.25  # in log radius; perspective varies the dots of one plate this much
SMALLEST_MARK = 2.4  # times smaller than the prevailing blob; beyond it lies dust
LARGEST_MARK = 3  # times larger than it, which admits a boxed origin but not glare
WEIGHT_FLOOR = 0.2  # of a blob's contrast; darker pixels are background, and would pull its centre
WEIGHT_RAMP = 0.55  # of that contrast, over which the weight rises to 1, short of the mottled top
DOUBLE_ELONGATION = 2.2  # of variances, against the neighbours'; two touching dots give 5, one dot 1
LEAST_NECK = 1.05  # width on both sides over that at the cut; an oval has no such waist

WeightedPixels = tuple[np.ndarray, np.ndarray]  # (n, 2) columns and rows, and their weights


@dataclass(frozen=True)
class Blobs:
    """Bright, compact regions that lie wholly inside the image.

    Attributes:
        centres: (n, 2) columns and rows.
        covariances: (n, 2, 2) second moments about the centres.
        threefold: complex third harmonic of the outline, once foreshortening is undone. Its modulus is
            0 for a dot and 0.6 for a triangle, and its angle is three times that of a corner.
        fourfold: modulus of the fourth harmonic: 0 for a dot, 0.4 for a square.
    """

    centres: np.ndarray
    covariances: np.ndarray
    threefold: np.ndarray
    fourfold: np.ndarray

    def __len__(self) -> int:
        return len(self.centres)

    def __getitem__(self, chosen: np.ndarray) -> "Blobs":
        return Blobs(*(values[chosen] for values in vars(self).values()))

    @property
    def radii(self) -> np.ndarray:
        """Return the (n,) radii, in pixels, of discs with the same second moments."""
        return 2 * np.linalg.det(self.covariances) ** 0.25

    def nearest(self, point: np.ndarray, count: int) -> np.ndarray:
        """Return the indices of the `count` blobs nearest to a (2,) pixel, nearest first."""
        return np.argsort(np.linalg.norm(self.centres - point, axis=1))[:count]


def find_blobs(image: np.ndarray) -> Blobs:
    """Find the bright blobs of about the prevailing size in a (row, column) image.

    Negate it for dark ones.
    """
    image = np.nan_to_num(image.astype(np.float32))
    factor = int(np.ceil(np.sqrt(image.size / SEARCH_PIXELS)))
    rows, columns = (side // factor for side in image.shape)
    small = image[: rows * factor, : columns * factor].reshape(rows, factor, columns, factor).mean((1, 3))
    found = _prevailing(_stable_regions(small))
    found[:, :2] = (found[:, :2] + 0.5) * factor - 0.5
    found[:, 2:4] *= factor
    smooth = cv2.GaussianBlur(image, (0, 0), max(0.6, np.median(found[:, 2]) / 15) if len(found) else 1)
    shapes = [shape for row in found if (shape := _shape(smooth, *row[:4]))]
    blobs = _measure(shapes)
    if len(blobs) < 2:
        return blobs
    neighbours = KDTree(blobs.centres).query(blobs.centres, min(9, len(blobs)))[1]
    usual = np.median(blobs.covariances[neighbours], axis=1)
    blobs = _measure(
        [part for shape, covariance in zip(shapes, usual, strict=True) for part in _parts(shape, covariance)]
    )
    twice = KDTree(blobs.centres).query_pairs(np.median(blobs.radii), output_type="ndarray")[:, 1]
    return blobs[np.setdiff1d(np.arange(len(blobs)), twice)]


def whitening(covariance: np.ndarray) -> np.ndarray:
    """Compute the symmetric (2, 2) matrix that turns an ellipse with this covariance into a circle."""
    variances, axes = np.linalg.eigh(covariance)
    return axes / np.sqrt(variances) @ axes.T


def _stable_regions(image: np.ndarray) -> np.ndarray:
    """Find the regions of an image that keep most of their area from one threshold to the next.

    Returns (n, 6): the column, row, radius and half extent in pixels, then the contrast and the stability.
    """
    smooth = cv2.GaussianBlur(image, (0, 0), 1.0)
    noise = 0.5 * np.median(abs(image - smooth)[::3, ::3])  # of `smooth`, for white noise
    window = np.ones((min(image.shape) // 8 * 2 + 1,) * 2, np.uint8)
    relief = smooth - cv2.morphologyEx(cv2.blur(smooth, (5, 5)), cv2.MORPH_OPEN, window)
    level = float(np.percentile(relief[::2, ::2], 99.99))
    lowest = max(LOWEST_LEVEL * noise, FAINTEST_LEVEL * level, 1e-30)
    regions, above = [np.empty((0, 6))], None
    while (level := level / LEVEL_RATIO) > lowest:
        _, labels, stats, centres = cv2.connectedComponentsWithStats((relief > level).astype(np.uint8))
        width, height, area = stats[:, 2:].T.astype(float)
        extent = np.maximum(width, height)
        kept = np.zeros(len(area))  # each region's largest part at the threshold above
        if above is not None:
            np.maximum.at(kept, labels[above[0], above[1]], above[2])
        good = (area >= LEAST_AREA) & (area < image.size / LEAST_BLOBS_PER_IMAGE)
        good &= kept > LEAST_STABILITY * area
        good[0] = False
        column, row = np.rint(np.nan_to_num(centres)).astype(int).T
        table = [*centres.T, np.sqrt(area / np.pi), extent / 2, relief[row, column], kept / area]
        regions.append(np.column_stack(table)[good & (relief[row, column] > level)])
        above = row[1:], column[1:], area[1:]
    return np.concatenate(regions)


def _prevailing(regions: np.ndarray) -> np.ndarray:
    """Keep the most stable of each blob's (n, 6) regions, and drop dust and glare by their size."""
    if not len(regions):
        return regions
    regions = regions[np.argsort(-regions[:, 5] * regions[:, 4] ** 0.1)[:MOST_REGIONS]]
    tree, alive = KDTree(regions[:, :2]), np.ones(len(regions), bool)
    for index, (column, row, radius) in enumerate(regions[:, :3]):
        if alive[index]:
            inside = np.array(tree.query_ball_point((column, row), 0.6 * radius))
            alive[inside[(inside > index) & (regions[inside, 2] > radius / 4)]] = False
    regions = regions[alive]
    size, contrast = np.log(regions[:, 2]), regions[:, 4]
    sizes = np.arange(size.min(), size.max() + 0.1, 0.1)
    alike = abs(size - sizes[:, None]) < SIZE_TOLERANCE
    best = np.argmax(alike @ (contrast**2 * regions[:, 2]) * np.minimum(alike.sum(1), 9) ** 2)
    return regions[(size > sizes[best] - np.log(SMALLEST_MARK)) & (size < sizes[best] + np.log(LARGEST_MARK))]


def _shape(
    image: np.ndarray, column: float, row: float, radius: float, extent: float
) -> WeightedPixels | None:
    """Cut out one blob's pixels and their weights, or return None if it has no closed outline.

    All arguments are in pixels. The weights saturate inside it, so that mottling does not move its centre.
    """
    # The larger patch is for a blob that touches another.
    for half_side in (int(1.4 * extent + 4), int(4 * extent + 4)):
        left, top = max(round(column) - half_side, 0), max(round(row) - half_side, 0)
        patch = image[top : round(row) + half_side + 1, left : round(column) + half_side + 1]
        y, x = np.meshgrid(*map(np.arange, patch.shape), indexing="ij")
        core = np.hypot(x + left - column, y + top - row) <= max(0.5 * radius, 0.75)
        black = np.median(np.concatenate([patch[0], patch[-1], patch[:, 0], patch[:, -1]]))
        white = np.median(patch[core])
        if white <= black:
            return None
        shade = (patch - black) / (white - black)
        labels = cv2.connectedComponents((shade > 0.5).astype(np.uint8), connectivity=4)[1]
        own = labels == np.bincount(labels[core & (labels > 0)]).argmax()
        if not (own[[0, -1]].any() or own[:, [0, -1]].any()):
            near = cv2.dilate(own.astype(np.uint8), np.ones((3, 3), np.uint8), iterations=2 + int(radius / 4))
            weight = np.clip((shade - WEIGHT_FLOOR) / WEIGHT_RAMP, 0, 1) * (near & (own | (labels == 0)))
            return np.column_stack([x[weight > 0] + left, y[weight > 0] + top]), weight[weight > 0]
    return None


def _parts(shape: WeightedPixels, usual: np.ndarray) -> list[WeightedPixels]:
    """Split two touching blobs at their neck, or return the one.

    `usual` is its neighbours' (2, 2) covariance.
    """
    points, weight = shape
    centre, covariance = _moments(shape)
    to_round = whitening(usual)
    variances, axes = np.linalg.eigh(to_round @ covariance @ to_round)
    if variances[1] < DOUBLE_ELONGATION * max(variances[0], 1.0) or variances[0] < 0.5:
        return [shape]
    along = (points - centre) @ to_round @ axes[:, 1]
    cuts = np.linspace(-0.8, 0.8, 33) * np.sqrt(variances[1])
    widths = np.exp(-(((along - cuts[:, None]) / 0.4) ** 2)) @ weight
    necks = np.minimum(np.maximum.accumulate(widths), np.maximum.accumulate(widths[::-1])[::-1]) / widths
    if necks.max() < LEAST_NECK:
        return [shape]
    return [
        (points[side], weight[side]) for side in (along < cuts[necks.argmax()], along >= cuts[necks.argmax()])
    ]


def _moments(shape: WeightedPixels) -> tuple[np.ndarray, np.ndarray]:
    """Compute a blob's (2,) centroid in pixels, and its (2, 2) covariance in px²."""
    points, weight = shape
    centre = weight @ points / weight.sum()
    offsets = points - centre
    return centre, (offsets.T * weight) @ offsets / weight.sum() + np.eye(2) / 12


def _measure(shapes: list[WeightedPixels]) -> Blobs:
    """Compute the centroid, the covariance and the outline's harmonics of each blob."""
    count = len(shapes)
    centres, covariances, harmonics = (
        np.empty((count, 2)),
        np.empty((count, 2, 2)),
        np.empty((count, 2), complex),
    )
    for index, (points, weight) in enumerate(shapes):
        centres[index], covariances[index] = _moments((points, weight))
        offsets = (points - centres[index]) @ whitening(covariances[index]) @ [1, 1j]
        harmonics[index] = [weight @ offsets**n / (weight @ abs(offsets) ** n + 1e-12) for n in (3, 4)]
    return Blobs(centres, covariances, harmonics[:, 0], abs(harmonics[:, 1]))
