"""Objects much larger than the tracers, by their look: a sharp outline round a level of their own.

Whether they do harm is for `cleaning/objects.py` to judge. The work is done on cells as wide as a tracer, in
which a tracer is faint and an object keeps all its light.
"""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from nof_tf.imaging.noise import deviation, pixel_noise
from nof_tf.imaging.normalise import band_pass, blur
from nof_tf.imaging.regions import disc, distance_to, without_islands
from nof_tf.imaging.warp import from_cells, to_cells

BANDS, BAND_ROWS = 4, 32  # spread over the image; they hold hundreds of tracers, wherever the fluid is
PEAK_OVER_NOISE = 0.75  # of the pixels' deviation, which is four of what the blurs leave of it
VARIANCES = 0.3, 25.0  # px², the least and greatest of a tracer's image that the blurs can tell
BRIGHT_TRACER, MOST_OVER_MEDIAN = 0.75, 2.0  # the quantile of the peaks' heights, unless that is of beads
DARK_SKEW = 0.15  # downwards, of an image whose tracers are dark. Speckle and noise have less either way
LEAST_CELL = 3  # px
COARSE = 3  # times as wide, the cells of a second search, for a faint body
OVER_GRAIN = 8.0  # times the cells' local scatter, a step that random tracers do not make
MOST_GRAIN = 1.5  # times that of the seeded parts as a whole; objects that crowd together would pass for more
OVER_TRACER, FAINT_STEP = (
    0.6,
    0.12,
)  # of a tracer's height, the least step in each search. One tracer gives 0.3
LEAST_CELLS = 4  # that stand out so far; one tracer, however bright, hardly fills so many
SHARP_SHARE = 0.6  # of an object's outline. Glare fades, and so does the edge of a cloud
LEVELS = (0.1, 0.35, 0.65, 0.9)  # quantiles over all steps, at which the image is cut into regions
FOOT = 0.35  # of a step's height, at which it is cut
OVER_DETAIL = 4.0  # an object's height over the mean fine detail on its bright side; dense seeding has less
SEEDED_SKEW, SEEDED_AREA = 0.4, 120  # more skew over so many cells is of tracers; a mottled body has none
MARGIN = 0.75  # tracer diameters, by which an object is widened to hold its glow
FILLED_AREA = 120  # cells; a smaller gap is a bubble's dark middle, or a spot on a body
BODY_LENGTH, BODY_THICKNESS = 24, 10  # cells. The fit carries a field across anything smaller
SMALL, BODY = 1, 2
LEAST_OUTLINE, SIZE_CLASSES = 16, 16  # the steep cells of the smallest object; each class has twice as many
_AROUND = np.ones((3, 3), np.uint8)


@dataclass(frozen=True)
class Tracer:
    """The usual particle image: its diameter at e⁻² in px, and the height of a bright one.

    It is `dark` on a bright ground, as in a shadowgraph.
    """

    diameter: float
    height: float
    dark: bool = False

    @classmethod
    def of(cls, image: np.ndarray, mask: np.ndarray | None = None) -> Self:
        """Measure the tracers from a (rows, columns) image's peaks.

        Each counts once, so objects weigh little.
        """
        rows = np.arange(len(image)) % max(len(image) // BANDS, BAND_ROWS) < BAND_ROWS
        fine, middle, coarse = (blur(image[rows], sigma) for sigma in (1.0, 2.0, 4.0))
        noise = deviation(pixel_noise(image[rows]), None if mask is None else mask[rows])
        dark = bool(_skew(fine - middle, LEAST_CELL).mean() < -DARK_SKEW)
        inner, outer = ((-1 if dark else 1) * (fine - wider) for wider in (middle, coarse))
        peaks = (inner == cv2.dilate(inner, _AROUND)) & (inner > PEAK_OVER_NOISE * noise)
        spots = peaks & (outer > inner)  # the others are ripples of noise, or lie beside something bright
        if not spots.any():
            return cls(LEAST_CELL, 0.0)
        # A blur of b leaves a spot of variance s with s / (s + b²) of its height.
        ratio = np.median(outer[peaks] / inner[peaks])
        s = float(np.clip((16 * ratio - 20) / max(5 - ratio, 1e-3), *VARIANCES))
        median, bright = np.quantile(inner[spots], [0.5, BRIGHT_TRACER])
        height = min(bright, MOST_OVER_MEDIAN * median) * (s + 1) * (s + 4) / (3 * s)
        return cls(4 * s**0.5, float(height), dark)

    def shows_in(self, detail: np.ndarray) -> bool:
        """Say whether a band-passed (rows, columns) image, 0 where masked, is skewed as tracers make it."""
        seen = detail[detail != 0].astype(float) * (-1 if self.dark else 1)
        return bool(seen.size and (seen * seen * seen).mean() > SEEDED_SKEW * (seen**2).mean() ** 1.5)

    @property
    def cell(self) -> int:
        return max(round(self.diameter), LEAST_CELL)


def outlines_by_size(image: np.ndarray, mask: np.ndarray | None, tracer: Tracer) -> np.ndarray:
    """Count an image's sharp outlines as (search, class of size), at a tenth of `find_objects`'s cost."""
    fine = _Relief.of(image, mask, tracer)
    return np.array([fine.outlines(), fine.between(fine.cells, tracer).outlines()])


def find_objects(image: np.ndarray, mask: np.ndarray | None, tracer: Tracer) -> np.ndarray:
    """Label a (rows, columns) image with `SMALL` or `BODY` on the objects and their margins, and else 0."""
    fine = _Relief.of(image, mask, tracer)
    detail = band_pass(image, mask, 0, tracer.cell / 2)
    texture = [to_cells(abs(detail), tracer.cell), _skew(-detail if tracer.dark else detail, tracer.cell)]
    small, without = fine.objects(*texture)
    wide, _ = fine.between(without, tracer).objects(*(to_cells(one, COARSE) for one in texture))
    cells = small | (from_cells(wide, COARSE, small.shape) > 0.5)
    if not cells.any():
        return np.zeros(image.shape, np.uint8)
    cells = ~without_islands(~cells, FILLED_AREA)
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(cells.view(np.uint8))
    large = boxes[:, 2:4].max(1) > BODY_LENGTH
    large[labels[distance_to(~cells) > BODY_THICKNESS / 2]] = True
    kinds = np.zeros(image.shape, np.uint8)
    for kind, own in ((SMALL, cells), (BODY, cells & large[labels])):
        if own.any():
            kinds[from_cells(own, tracer.cell, image.shape) > 0.4] = kind
    return cv2.dilate(kinds, disc(round(MARGIN * tracer.cell)))


def _skew(detail: np.ndarray, cell: int) -> np.ndarray:
    """Compute the skewness of an image's fine detail in each (y, x) cell. Bright tracers make it positive."""
    squares = detail * detail
    return to_cells(squares * detail, cell) / (blur(to_cells(squares, cell), 1.5) ** 1.5 + 1e-30)


class _Relief:
    """An image's cells, and the steps between them that no tracer makes. A cell is `scale` tracers wide."""

    def __init__(self, cells: np.ndarray, seen: np.ndarray, floor: float, scale: int = 1) -> None:
        self.cells, self.seen, self.scale = cells, seen, scale
        self.low, self.high = cv2.erode(cells, _AROUND), cv2.dilate(cells, _AROUND)
        scatter = to_cells(cv2.absdiff(cells, cv2.medianBlur(cells, 3)), 2)
        self.grain = from_cells(cv2.medianBlur(scatter, 5), 2, cells.shape)
        usual = np.vdot(self.grain, self.grain) / (self.grain.sum() + 1e-20)
        self.least = np.maximum(OVER_GRAIN * np.minimum(self.grain, MOST_GRAIN * usual), floor)
        wider = cv2.dilate(self.high, _AROUND) - cv2.erode(self.low, _AROUND)
        self.clear = cv2.erode(seen.view(np.uint8), _AROUND).view(bool)
        self.steep = (2 * (self.high - self.low) - wider > self.least) & self.clear  # a ramp comes to 0

    @classmethod
    def of(cls, image: np.ndarray, mask: np.ndarray | None, tracer: Tracer) -> Self:
        """Build the relief of a (rows, columns) image, on cells as wide as a tracer."""
        cells = to_cells(image, tracer.cell)
        hidden = np.zeros_like(cells) if mask is None else to_cells(mask * np.uint8(255), tracer.cell)
        return cls(cells, hidden == 0, OVER_TRACER * tracer.height)

    def between(self, cells: np.ndarray, tracer: Tracer) -> "_Relief":
        """Build the relief of the level between the tracers, from (y, x) cells, on wider ones.

        That level is so even that a faint body shows.
        """
        level = cv2.morphologyEx(cells, cv2.MORPH_CLOSE if tracer.dark else cv2.MORPH_OPEN, _AROUND)
        seen = to_cells(self.seen * np.uint8(255), COARSE) == 255
        return _Relief(to_cells(level, COARSE), seen, FAINT_STEP * tracer.height, COARSE)

    def outlines(self) -> np.ndarray:
        """Count the outlines that have room for an object on either side, as (class of size,)."""
        if not self.steep.any():
            return np.zeros(SIZE_CLASSES, int)
        steps = _Regions(self.steep)
        cells, low, high, least = map(steps.own, (self.cells, self.low, self.high, self.least))
        above, below = (np.bincount(steps.labels, step > least) for step in (cells - low, high - cells))
        areas = np.bincount(steps.labels)[np.minimum(above, below) >= LEAST_CELLS]
        classes = np.log2(areas / LEAST_OUTLINE).astype(int).clip(0, SIZE_CLASSES - 1)
        return np.bincount(classes, minlength=SIZE_CLASSES)

    def objects(self, detail: np.ndarray, skew: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mark the (y, x) cells of the objects, and give all cells with each object levelled to its ground.

        `detail` and `skew` are the mean size of each cell's fine detail, and its skewness towards the
        tracers.
        """
        found, without = np.zeros_like(self.seen), self.cells.copy()
        if not self.steep.any():
            return found, without
        some = np.s_[::2, ::2]  # the level of the fluid, which is where the grain is
        weights = self.grain[some] * self.seen[some] + 1e-9
        ground = np.quantile(self.cells[some], 0.5, weights=weights, method="inverted_cdf")
        beside = cv2.dilate(cv2.medianBlur(detail, 5), _AROUND, iterations=3)
        for sign, near, far in ((1, self.low, self.high), (-1, -self.high, -self.low)):
            foot, top = np.maximum(near[self.steep], sign * ground), far[self.steep]
            feet = (foot + FOOT * (top - foot))[top - foot > self.least[self.steep] / 2]
            for level in np.quantile(feet, LEVELS)[::-1] if feet.size >= LEAST_CELLS else ():
                regions = _Regions((sign * self.cells > level) & self.seen)
                rim = ~regions.deeper(1) & regions.own(self.clear)
                around = regions.mean(regions.own(near), rim)
                least = regions.mean(regions.own(self.least), rim)
                chosen = regions.total(sign * regions.own(self.cells) - around > least) >= LEAST_CELLS
                chosen &= regions.mean(regions.own(self.steep), rim) > SHARP_SHARE
                chosen &= regions.total(np.ones_like(rim)) < self.seen.sum() / 2

                # Within an object there is no fluid, be it densely seeded or dyed.
                core = regions.deeper(2 if self.scale == 1 else 1)  # the detail in the rest is the outline's
                area = regions.total(core) * self.scale**2
                bright = (
                    regions.mean(regions.own(detail), core)
                    if sign > 0
                    else regions.mean(regions.own(beside), rim)
                )
                smooth = regions.mean(regions.own(near) - around, core) > OVER_DETAIL * bright
                chosen &= np.where(area > 0, smooth, self.scale == 1)
                chosen &= (area < SEEDED_AREA) | (regions.mean(regions.own(skew), core) < SEEDED_SKEW)
                found.flat[regions.places[chosen]] = True
                without.flat[regions.places[chosen]] = sign * around[chosen]
        return found, without


class _Regions:
    """The connected regions of a map. Values are given and returned for its marked cells alone."""

    def __init__(self, marked: np.ndarray) -> None:
        self.marked, self.places = marked.view(np.uint8), np.flatnonzero(marked)
        self.labels = self.own(cv2.connectedComponents(self.marked)[1]).astype(np.intp)

    def own(self, cells: np.ndarray) -> np.ndarray:
        """Pick the (n,) marked cells from a (y, x) map."""
        return cells.ravel()[self.places]

    def deeper(self, depth: int) -> np.ndarray:
        """Say which of the (n,) marked cells lie more than `depth` cells inside their region."""
        return self.own(cv2.erode(self.marked, _AROUND, iterations=depth)) > 0

    def total(self, values: np.ndarray) -> np.ndarray:
        """Sum (n,) values over each region, and give every cell its region's sum."""
        return np.bincount(self.labels, values)[self.labels]

    def mean(self, values: np.ndarray, among: np.ndarray) -> np.ndarray:
        """Average (n,) values over each region's cells `among`, and give every cell its region's mean."""
        return self.total(values * among) / np.maximum(self.total(among), 1)
