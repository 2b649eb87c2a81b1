"""Where one camera's images support a fitted field: a test against chance, and against rival matches.

A neighbourhood of some size must match better than chance would. A wide one can reach into a body or a
shadow, so discs are then cut out that hold far less of the match than the fluid round them. What is left
over gets the same test on its own evidence, which keeps sparse fluid beside dense fluid.
"""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from nof_tf.imaging.correlation.periodicity import Periodicity
from nof_tf.imaging.normalise import blur_nodes
from nof_tf.imaging.regions import distance_to, fill_nearest, without_islands
from nof_tf.losses.gradient_correlation import GradientCorrelation

SEEN = 0.3  # of a node's pixels
BEYOND_SEEN = 3.0  # nodes; at an edge, so far from those that both images show, the field still holds
SIGMAS = (2.0, 4.0, 8.0, 16.0)  # nodes; the σ of the neighbourhoods that may vouch for a vector
SIGNIFICANT = 4.0  # standard deviations of what unrelated images share
SATURATION = 2.0  # times the typical energy. A node with more counts little more, so no glint decides alone
LEAST_TYPICAL = 0.1  # of the mean energy, for images that are mostly empty
# A fit makes even unrelated images alike, the more so the more freedom it has. It reaches a correlation of
# up to this factor times the root of its degrees of freedom for each independent sample, and at most this.
OVERFIT, MOST_OVERFIT = 1.5, 0.45
HOLE_SHARE = 0.35  # a disc with less than this share of the fluid's match is a hole...
HOLE_DEVIATIONS = 4.0  # ...if that is so many deviations below it, which sets the disc's size
HOLE_REACH = 0.7  # of its radius; the rest of such a disc may lie in the fluid
HOLE_RADII = (2.0, 20.0)  # nodes; however sparse the seeding, a wider disc without a match is a hole
FLUID_SIGMA, VARIANCE_SIGMA = 6.0, 6.0  # nodes over which the fluid's match is averaged
BETTER_PART = 0.7  # of the median of those averages; places with less do not set the standard
RIM = 1.5  # nodes beside accepted fluid, which hold some of its particles
NARROWEST = 2.0  # nodes; a leftover with less than this half-width is the outline of a hole, and no fluid
FAINTEST = 0.06  # of the best fluid's match; with less, it is the texture of a dark body
LEAST_NODES = 16  # fewer make no region
RIVAL_DISTANCE = 0.8  # px; a field closer to rest than this is the same match
APART = 3.0  # px; up to here a field's lead over rest grows with its square
SPILL = 2.5  # nodes; so far into a still texture, the fluid beside it lends the field a lead
LEAST_LEAD = 0.35  # of the usual lead
# Chance is measured by moving one image aside. In a periodic pattern that may land on a repeat, and then
# says nothing of unrelated images. The variance of a chance match is held to that of large particles there.
PERIODIC_VARIANCE = 4.0
UNAMBIGUOUS = 1 / 3  # of the period; towards half of it, the next repeat is as near as the true match
BETTER_THAN_REPEAT = 0.25  # of a repeat's mismatch; a match with less is the true one at any distance
PEAK_ERROR = 0.02  # by which the correlation with a repeat may be measured too low


def supported(
    gradient_correlation: GradientCorrelation,
    freedom: np.ndarray,
    distance: np.ndarray,
    periodicity: Callable[[], Periodicity | None],
) -> tuple[np.ndarray, np.ndarray]:
    """Find the nodes at which the warped images match.

    Args:
        gradient_correlation: of one camera at one time, (y, x).
        freedom: the fit's degrees of freedom at each node, (y, x).
        distance: the length of the displacement in px, (y, x).
        periodicity: measures how the image repeats. It is called only if chance matches seem large.

    Returns:
        Two (y, x) arrays: where the images match, and where a repeat of their pattern would match as well.
    """
    seen = gradient_correlation.usable > SEEN
    nowhere = np.zeros_like(seen)
    if not gradient_correlation.whole[seen].any():
        return nowhere, nowhere
    evidence = _Evidence(gradient_correlation, freedom, seen)
    if evidence.variance <= PERIODIC_VARIANCE or not (pattern := periodicity()):
        return _matching(evidence, seen), nowhere
    evidence = _Evidence(gradient_correlation, freedom, seen, PERIODIC_VARIANCE)
    correlation = blur_nodes(evidence.match, FLUID_SIGMA) / (blur_nodes(evidence.energy, FLUID_SIGMA) + 1e-20)
    unique = 1 - correlation < BETTER_THAN_REPEAT * (1 - pattern.correlation - PEAK_ERROR)
    return _matching(evidence, seen), ~unique & (distance > UNAMBIGUOUS * pattern.period)


def _matching(evidence: "_Evidence", seen: np.ndarray) -> np.ndarray:
    """Accept the best fluid and then sparser ones, among the (y, x) nodes that both images show."""
    accepted, match, radius = _fluid(evidence, seen, 0.0, 0.0)
    rim = RIM + HOLE_REACH * radius / 2  # what the holes took from the best fluid says nothing of another
    for _ in range(2):
        rest = seen & (distance_to(accepted) > rim)
        rest &= distance_to(distance_to(~rest) > NARROWEST) <= NARROWEST
        if not (further := _fluid(evidence, rest, FAINTEST * match, rim).region).any():
            break
        accepted = accepted | further
    return fill_nearest(accepted, seen) & (distance_to(seen) <= BEYOND_SEEN)


def at_rest_instead(
    gradient_correlation: GradientCorrelation, at_rest: GradientCorrelation, distance: np.ndarray
) -> np.ndarray:
    """Mark the (y, x) nodes at which the field moves by `distance` px, but rest matches as well.

    A soft texture that stands still matches under any small displacement. Where the images are alike at rest,
    the field must therefore gain on rest, by a share of what it gains in the image as a whole.
    """
    seen = gradient_correlation.usable > SEEN
    moving = seen & (distance > RIVAL_DISTANCE)
    if not gradient_correlation.whole[moving].any():
        return np.zeros_like(seen)
    own, rival = (_Evidence(one, np.zeros_like(distance), seen) for one in (gradient_correlation, at_rest))
    lead, squares = (own.match - rival.match) * moving, np.minimum(distance, APART) ** 2 * moving
    # A faint place has less to gain, but it is also where the field follows noise most easily.
    match = np.maximum(own.match, 0)
    at_stake = squares * match / np.sqrt(blur_nodes(match, SIGMAS[0]) + 1e-6)
    usual = max(lead.sum(), 0) / max(at_stake.sum(), 1e-20) * at_stake
    behind = blur_nodes(lead - LEAST_LEAD * usual, SIGMAS[0]) < 0
    return moving & (distance_to(moving & behind & rival.significant(seen, SIGMAS[:1])) <= SPILL)


class _Fluid(NamedTuple):
    """A region, the match of a node in its better part, and the radius of the holes that show in it."""

    region: np.ndarray
    match: float = 0.0
    radius: float = 0.0


def _fluid(evidence: "_Evidence", among: np.ndarray, least: float, rim: float) -> _Fluid:
    """Find the fluid that the (y, x) nodes `among` support, if their match exceeds `least`.

    It may extend `rim` nodes beyond them.
    """
    if among.sum() < LEAST_NODES or ((matching := evidence.significant(among)) & among).sum() < LEAST_NODES:
        return _Fluid(np.zeros_like(among))
    mean, deviation = evidence.of_fluid(matching & among)
    if mean <= least:
        return _Fluid(np.zeros_like(among))
    radius = HOLE_DEVIATIONS * deviation / (mean * (1 - HOLE_SHARE) * np.sqrt(np.pi))
    radius = float(np.clip(radius, *HOLE_RADII))
    region = matching & (distance_to(among) <= rim) & ~evidence.holes(among, mean, radius)
    # A lone particle among holes is no region of this kind. It stays as evidence for a sparser one.
    return _Fluid(without_islands(region, min(np.pi * (2 * radius) ** 2, region.sum() / 2)), mean, radius)


class _Evidence:
    """Holds each node's match and energy, (y, x), weighted so that no node counts for more than 1."""

    def __init__(
        self,
        gradient_correlation: GradientCorrelation,
        freedom: np.ndarray,
        seen: np.ndarray,
        most_variance: float = np.inf,
    ) -> None:
        level = gradient_correlation.level(SIGMAS[0])
        mean = level[seen].mean()
        typical = max(np.median(level[seen]), LEAST_TYPICAL * mean)
        self.gradient_correlation = gradient_correlation
        self.weight = 1 / (
            gradient_correlation.whole
            + SATURATION * typical * np.maximum(gradient_correlation.usable, SEEN)
            + 1e-20
        )
        self.match, self.energy = (
            self.weight * (gradient_correlation.xx + gradient_correlation.yy),
            self.weight * gradient_correlation.whole,
        )
        # The variance of a node's chance match, over its energy squared. Large particles raise it.
        variance = _sum_variance(self.weight * gradient_correlation.chance).sum() / (
            (self.energy**2).sum() + 1e-20
        )
        self.variance = min(variance, most_variance)
        # Where the images are weak the prior holds the field, and it has less freedom.
        self.overfit = np.minimum(
            OVERFIT * np.sqrt(self.variance * freedom * np.cbrt(np.minimum(level / (mean + 1e-20), 1))),
            MOST_OVERFIT,
        )

    def deviation(self, among: np.ndarray, sigma: float) -> np.ndarray:
        """Estimate the (y, x) deviation of the mean match within `sigma` nodes, for unrelated images."""
        squares = blur_nodes(self.energy**2 * among, sigma / np.sqrt(2)) / (4 * np.pi * sigma**2)
        return np.sqrt(self.variance * squares + 1e-12)

    def significant(self, among: np.ndarray, sigmas: tuple[float, ...] = SIGMAS) -> np.ndarray:
        """Mark the (y, x) nodes round which some neighbourhood of `among` matches better than chance."""
        found = np.zeros_like(among)
        for sigma in sigmas:
            match = self.gradient_correlation.shared(sigma, self.weight * among)
            match -= blur_nodes(self.overfit * self.energy * among, sigma)
            found |= match > SIGNIFICANT * self.deviation(among, sigma)
            if found[among].all():
                break
        return found

    def holes(self, among: np.ndarray, mean: float, radius: float) -> np.ndarray:
        """Mark the (y, x) nodes in discs of `radius` nodes whose match is far below `mean`.

        A disc that is only partly `among` the nodes must lack more.
        """
        disc = (np.hypot(*np.indices((2 * int(radius) + 1,) * 2) - int(radius)) <= radius).astype(np.float32)
        match, count = (
            cv2.filter2D(part * among, -1, disc, borderType=cv2.BORDER_CONSTANT)
            for part in (self.match, self.gradient_correlation.usable)
        )
        centres = match < mean * (count - (1 - HOLE_SHARE) * np.sqrt(abs(count) * disc.sum())) - 1e-4
        return distance_to(centres) <= HOLE_REACH * radius

    def of_fluid(self, matching: np.ndarray) -> tuple[float, float]:
        """Measure the mean and the deviation of a node's match in the better part of a (y, x) region."""
        usable = self.gradient_correlation.usable

        def level(region: np.ndarray, sigma: float) -> np.ndarray:
            weight = blur_nodes(usable * region, sigma)
            return blur_nodes(self.match * region, sigma) / (weight + 1e-6)

        # A wide neighbourhood matches far beyond a small seeded region, so the match weighs the median.
        wide = np.maximum(level(matching, FLUID_SIGMA), 1e-6)
        median = np.quantile(wide[matching], 0.5, weights=wide[matching], method="inverted_cdf")
        better = matching & (wide >= BETTER_PART * median)
        variance = (
            _sum_variance((self.match - level(better, VARIANCE_SIGMA) * usable) * better).sum() / better.sum()
        )
        return max(float(self.match[better].sum() / usable[better].sum()), 1e-6), float(np.sqrt(variance))


def _sum_variance(values: np.ndarray) -> np.ndarray:
    """Estimate what each (y, x) node adds to the variance of the values' sum, with its neighbours."""
    return blur_nodes(values, SIGMAS[0]) ** 2 * (4 * np.pi * SIGMAS[0] ** 2)
