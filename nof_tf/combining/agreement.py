"""How well the parts of a merge agree where they overlap."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components

from nof_tf.analysis.digits import rounded
from nof_tf.analysis.spacing import spread
from nof_tf.combining.compatibility import SEPARATE_RUNS
from nof_tf.combining.parts import PlacedResult
from nof_tf.results.kind import Kind

COMPARED_STEPS = 200  # from across the run, which is plenty for a mean and an RMS
POOR = 0.1  # of the RMS speed; two views of one flow differ by a few hundredths


@dataclass(frozen=True, eq=False)
class Overlap:
    """The vectors that are valid in two parts. Velocities are in the results' unit.

    Attributes:
        first, second: the places of the parts among all.
        vectors: how many were compared.
        bias: (component,) the mean of the second's velocity less the first's.
        rms: the RMS length of that difference, with the bias in it.
        speed: the RMS speed there.
    """

    first: int
    second: int
    vectors: int
    bias: np.ndarray
    rms: float
    speed: float

    @property
    def share(self) -> float:
        """Return the RMS difference as a share of the RMS speed."""
        return self.rms / self.speed if self.speed else 0.0

    def describe(self, parts: Sequence[PlacedResult]) -> str:
        """Put the agreement into a sentence."""
        first, second = parts[self.first].result, parts[self.second].result
        bias = ", ".join(f"{rounded(value, 2)} in {c}" for c, value in zip("uvw", self.bias, strict=False))
        return (
            f"{second.path} differs from {first.path} by {rounded(self.rms, 2)} {first.units['u']} RMS over "
            f"{self.vectors} shared vectors, which is {self.share:.1%} of the speed there. "
            f"The mean difference is {bias}."
        )


def compare(parts: Sequence[PlacedResult]) -> list[Overlap]:
    """Compare each two parts that have valid vectors at the same points and times."""
    sums: dict[tuple[int, int], np.ndarray] = {}
    for step in spread(range(len(parts[0].result)), COMPARED_STEPS):
        flows = [part.velocity(step) for part in parts]
        for i, j in combinations(range(len(parts)), 2):
            if (both := np.isfinite(flows[i] + flows[j]).all(axis=0)).any():
                a, b = (flows[number][:, both].astype(float) for number in (i, j))
                own = np.r_[both.sum(), ((b - a) ** 2).sum(), (a**2 + b**2).sum() / 2, (b - a).sum(axis=1)]
                sums[i, j] = sums.get((i, j), 0) + own
    return [
        Overlap(i, j, int(total[0]), total[3:] / total[0], *np.sqrt(total[1:3] / total[0]).tolist())
        for (i, j), total in sorted(sums.items(), key=lambda item: item[0])
    ]


def apart_from_first(parts: Sequence[PlacedResult], overlaps: Sequence[Overlap]) -> list[PlacedResult]:
    """List the parts that no chain of overlaps links to the first."""
    links = np.zeros((len(parts), len(parts)))
    for overlap in overlaps:
        links[overlap.first, overlap.second] = 1
    groups = connected_components(links, directed=False)[1]
    return [part for part, group in zip(parts, groups, strict=True) if group != groups[0]]


def doubts(parts: Sequence[PlacedResult], overlaps: Sequence[Overlap]) -> list[str]:
    """Warn of parts that disagree, and of those that could not be checked against the others."""
    advice = "Check that they have the same origin, axes, scale and Δt."
    if parts[0].result.kind is Kind.INSTANTANEOUS:
        advice += f" {SEPARATE_RUNS}"
    found = [
        f"{parts[one.first].result.path} and {parts[one.second].result.path} differ by {one.share:.0%} of "
        f"the speed where they overlap, so the blend there is doubtful. {advice}"
        for one in overlaps
        if one.share > POOR
    ]
    if apart := apart_from_first(parts, overlaps):
        found.append(
            f"No overlap of valid vectors links {' or '.join(str(part.result.path) for part in apart)} to "
            f"{parts[0].result.path}, so nothing shows whether they agree."
        )
    return found
