"""How well a displacement carries A onto B: the score of every cleaning step and every first field.

The finished fit is validated by `losses/gradient_correlation.py` instead, which must see through the cameras,
and needs the directions of the gradients to tell a particle from an edge.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import cv2
import numpy as np

from nof_tf.imaging import threads
from nof_tf.imaging.correlation.windows import PASSES, Pairs, correlation_planes
from nof_tf.imaging.normalise import band_pass, blur
from nof_tf.imaging.regions import without_islands
from nof_tf.imaging.warp import deform, to_cells

CAP = 1.5  # deviations; uncapped, two bright particles that meet by chance outvote all the others
SAMPLE = 128  # px, the side of the patch in which the grain is measured
LONGEST_LAG = 8  # px; beyond it a particle image's autocorrelation is noise
LIT_ENERGY = 0.15  # of a well-seeded place's; below it there is nothing to match
SEEDED_PERCENTILE = 90  # of the energies: a well-seeded place, even if most of the image is empty
TYPICAL_SIGMA, TYPICAL_PERCENTILE = 12.0, 95  # px, and of the correlations: what a good match gives
LEAST_SIGMA, MOST_SIGMA = 5.0, 24.0  # px, σ of the window that tells matched from unmatched
CLEAR = 6.0  # chance deviations; the window is as wide as a typical match needs to stand out by this
MATCHED_SHARE = 0.6  # of the typical correlation
FITTED_CHANCE = 3.0  # deviations of the smallest window, which picks its best peak even in unrelated images
LEAST_ISLAND = 40  # times the window's σ²; chance makes smaller patches of good or bad correlation
SAME = 1.0  # px; the fit corrects a smaller difference between two displacements by itself
TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Tracers:
    """Pairs of images with only the particles left in them, and zero where masked.

    Attributes:
        step: the side in pixels of the cells on which displacements are given.
    """

    pairs: Pairs
    step: int

    @classmethod
    def capped(cls, pairs: Pairs, step: int) -> Self:
        """Band-pass pairs of normalised images, and cap their brightest particles."""

        def particles(image: np.ndarray) -> np.ndarray:
            return np.clip(band_pass(image), -CAP, CAP) * (image != 0)

        return cls([list(threads.each(pair[0].size, particles, pair)) for pair in pairs], step)

    @cached_property
    def grain(self) -> float:
        """Measure the area in px² that gives one independent sample. In a periodic pattern it is large.

        It is the sum of the product of the two autocorrelations, in the patch where A has most contrast.
        """
        pair = self.pairs[0]
        corners = np.mgrid[: pair[0].shape[0] : SAMPLE, : pair[0].shape[1] : SAMPLE].reshape(2, -1).T
        patches = [np.s_[top : top + SAMPLE, left : left + SAMPLE] for top, left in corners]
        patch = max(patches, key=lambda one: cv2.norm(pair[0][one]))
        a, b = (correlation_planes([(image[patch],) * 2], (SAMPLE, SAMPLE)) for image in pair)
        lags = np.arange(-LONGEST_LAG, LONGEST_LAG + 1)
        return max(1.0, float((a * b)[np.ix_(lags, lags)].sum() / (a[0, 0] * b[0, 0] + TINY)))

    def chance(self, area: float) -> float:
        """Estimate the deviation of the correlation of unrelated images over `area` px²."""
        return float(np.sqrt(self.grain / (area * len(self.pairs))))

    def blurred(self, cells: np.ndarray, sigma: float) -> np.ndarray:
        """Blur a (y, x) map of cells by a Gaussian of `sigma` px. A `sigma` of 0 leaves it as it is."""
        return blur(np.asarray(cells, np.float32), sigma / self.step) if sigma else cells

    def compared(self, shift: np.ndarray, how: int = cv2.INTER_LINEAR) -> "Match":
        """Warp the pairs to mid-time by a (2, y, x) shift in px on the cells, and measure their match."""
        sums = np.zeros((4, *shift.shape[1:]), np.float32)
        for pair in self.pairs:
            a, b = deform(pair[0], pair[1], shift, self.step, how)
            both = ((a != 0) & (b != 0)).astype(np.float32)
            a *= both
            b *= both
            sums += [to_cells(product, self.step) for product in (a * b, a * a, b * b, both)]
        return Match(self, shift, sums / len(self.pairs))


@dataclass(frozen=True, eq=False)
class Match:
    """How well one displacement matches the images.

    Attributes:
        shift: (2, y, x) on the cells, in pixels.
        sums: the cells' means of A·B, A² and B² at mid-time, and the share of each that both images show.
    """

    images: Tracers
    shift: np.ndarray
    sums: np.ndarray

    def correlation(self, sigma: float) -> np.ndarray:
        """Correlate A and B round each (y, x) cell, under a Gaussian window of `sigma` px."""
        ab, aa, bb = (self.images.blurred(part, sigma) for part in self.sums[:3])
        return ab / np.sqrt(aa * bb + TINY)

    def shared(self, sigma: float) -> np.ndarray:
        """Average the energy that A and B share round each (y, x) cell, within `sigma` px."""
        return self.images.blurred(self.sums[0], sigma)

    def unexplained(self, sigma: float) -> np.ndarray:
        """Average the energy that they do not share round each (y, x) cell. A dimmer B is no mismatch."""
        ab, aa, bb = self.sums[:3]
        balance = np.sqrt((bb.mean() + TINY) / (aa.mean() + TINY))
        return np.maximum(self.images.blurred((aa * balance + bb / balance) / 2 - ab, sigma), TINY)

    def over(self, labels: np.ndarray, count: int) -> np.ndarray:
        """Correlate A and B over each region of (y, x) cells, labelled 0 to `count`, giving (count + 1,)."""
        ab, aa, bb = (np.bincount(labels.ravel(), part.ravel(), count + 1) for part in self.sums[:3])
        return ab / np.sqrt(aa * bb + TINY)

    @cached_property
    def lit(self) -> np.ndarray:
        """Mark the (y, x) cells round which both images show particles."""
        energy = np.minimum(*(self.images.blurred(part, LEAST_SIGMA) for part in self.sums[1:3]))
        return (energy > LIT_ENERGY * np.percentile(energy, SEEDED_PERCENTILE)) & (self.sums[3] > 0.5)

    @cached_property
    def typical(self) -> float:
        """Estimate the correlation where the displacement is right, if it is right anywhere."""
        values = self.correlation(TYPICAL_SIGMA)[self.lit]
        return max(float(np.percentile(values, TYPICAL_PERCENTILE)), TINY) if values.size else TINY

    @cached_property
    def sigma(self) -> float:
        """Find the σ in px of the smallest window that tells a match from none."""
        needed = CLEAR * self.images.chance(4 * np.pi) / self.typical
        return float(np.clip(needed, LEAST_SIGMA, MOST_SIGMA))

    @cached_property
    def threshold(self) -> float:
        """Find the least correlation that counts as a match."""
        return max(MATCHED_SHARE * self.typical, FITTED_CHANCE * self.images.chance(PASSES[-1][0] ** 2))

    @cached_property
    def matched(self) -> np.ndarray:
        """Mark the (y, x) cells that show particles and match."""
        return self.large(self.lit & (self.correlation(self.sigma) > self.threshold))

    @cached_property
    def unmatched(self) -> np.ndarray:
        """Mark the (y, x) cells that show particles and do not match."""
        return self.large(self.lit & ~self.matched)

    def large(self, cells: np.ndarray) -> np.ndarray:
        """Drop from a (y, x) mask of cells the patches that are small enough to be chance."""
        return without_islands(
            cells, min(LEAST_ISLAND * (self.sigma / self.images.step) ** 2, cells.size / 8)
        )
