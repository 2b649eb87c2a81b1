"""How alike two warped images are, node by node. The verdict on each vector is drawn from this."""

from typing import NamedTuple

import numpy as np

from nof_tf.imaging.normalise import blur_nodes

ELONGATION = 3.0  # lets oblique views and streaked particles pass


class GradientCorrelation(NamedTuple):
    """What `matching.energies` gives: arrays of one shape, with the nodes last.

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
        return GradientCorrelation(*(part[index] for part in self))

    def shared(self, sigma: float, weight: np.ndarray | float = 1.0) -> np.ndarray:
        """The shared energy within `sigma` nodes, as far as it is lost under a small shift in any direction.

        An edge or a stripe matches itself under any shift along it, so the weaker direction must match too.
        """
        xx, xy, yy = (blur_nodes(weight * part, sigma) for part in self[:3])
        weaker = xx + yy - np.sqrt((xx - yy) ** 2 + 4 * xy**2)
        return np.minimum(xx + yy, ELONGATION * np.maximum(weaker, 0))

    def level(self, sigma: float) -> np.ndarray:
        """The mean energy of a usable pixel nearby."""
        return blur_nodes(self.whole, sigma) / (blur_nodes(self.usable, sigma) + 1e-6)
