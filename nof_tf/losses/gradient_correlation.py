"""The correlation of two warped images' gradients at each node, by which the vectors are validated."""

from typing import NamedTuple

import numpy as np

from nof_tf.imaging.normalise import blur_nodes

ELONGATION = 3.0  # lets oblique views and streaked particles pass


class GradientCorrelation(NamedTuple):
    """The sums that `matching.energies` gives: arrays of one shape, (..., y, x) on the nodes.

    Attributes:
        xx, xy, yy: the products of A's gradient with B's.
        whole: the mean of their squares, which is what they would share if they were the same.
        usable: the share of a node's pixels that both images show.
        chance: what they share when B is moved aside.
    """

    xx: np.ndarray
    xy: np.ndarray
    yy: np.ndarray
    whole: np.ndarray
    usable: np.ndarray
    chance: np.ndarray

    def at(self, *index: int) -> "GradientCorrelation":
        """Select one time, or one time and camera."""
        return GradientCorrelation(*(part[index] for part in self))

    def shared(self, sigma: float, weight: np.ndarray | float = 1.0) -> np.ndarray:
        """Sum the energy that both images share in a Gaussian of `sigma` nodes, giving (..., y, x).

        It counts only as far as a small shift in any direction would lose it. An edge or a stripe matches
        itself under any shift along it, so the weaker direction must match too.
        """
        xx, xy, yy = (blur_nodes(weight * part, sigma) for part in self[:3])
        weaker = xx + yy - np.sqrt((xx - yy) ** 2 + 4 * xy**2)
        return np.minimum(xx + yy, ELONGATION * np.maximum(weaker, 0))

    def level(self, sigma: float) -> np.ndarray:
        """Average the energy of the usable pixels in a Gaussian of `sigma` nodes, giving (..., y, x)."""
        return blur_nodes(self.whole, sigma) / (blur_nodes(self.usable, sigma) + 1e-6)
