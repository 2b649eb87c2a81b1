"""The field whose gradients come nearest to given ones, on a grid with gaps of any shape."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, cg, splu

Solve = Callable[[np.ndarray], np.ndarray]

TOLERANCE = 1e-7  # of the normal equations, which leaves about the rounding of the stored singles
DIRECT = 5000  # unknowns, up to which factoring is quicker than another level
COARSENING = 3  # points on a side that join into one of the next level; with 2, the stencils keep growing
DAMPING = 4 / 3  # of a Jacobi step over the rows' absolute sums, the usual one in smoothed aggregation


class Links:
    """The points of a grid, joined to their neighbours wherever the gradient between the two is known.

    Gradients come as one array for each axis: (ny - 1, nx) along y, and then (ny, nx - 1) along x.

    Attributes:
        regions: (ny, nx). It numbers the parts that no link joins from 1, the largest first. A point
            without a link is NaN.
    """

    def __init__(self, known: Sequence[np.ndarray], steps: Sequence[float]) -> None:
        self._known, self._linked = known, np.zeros((len(known[1]), known[0].shape[1]), bool)
        for axis, links in enumerate(known):
            for end in ends(self._linked, axis):
                end |= links
        self._gradients = _gradient_matrix(self._linked, known, steps)
        normal = (self._gradients.T @ self._gradients).tocsr()
        self._labels = connected_components(normal, directed=False)[1]
        _, first, self._sizes = np.unique(self._labels, return_index=True, return_counts=True)
        self.regions = self._on_grid(1 + np.argsort(np.argsort(-self._sizes, stable=True))[self._labels])
        # Gradients leave each region's level free, so one of its points is tied to zero.
        normal[first, first] = 2 * normal.diagonal()[first]
        self._normal = normal
        self._cycle = _multigrid(normal, np.argwhere(self._linked))

    def integrate(self, gradients: Sequence[np.ndarray]) -> np.ndarray:
        """Fit an (ny, nx) field to the gradients by least squares, with a mean of zero in each region."""
        wanted = np.concatenate([values[links] for values, links in zip(gradients, self._known, strict=True)])
        cycle = LinearOperator(self._normal.shape, self._cycle, dtype=float)
        values, _ = cg(self._normal, self._gradients.T @ wanted, rtol=TOLERANCE, M=cycle)
        return self._on_grid(values - (np.bincount(self._labels, values) / self._sizes)[self._labels])

    def _on_grid(self, values: np.ndarray) -> np.ndarray:
        field = np.full(self._linked.shape, np.nan)
        field[self._linked] = values
        return field


def ends(field: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Return views of a (y, x) field at the start and at the end of each link along this axis."""
    return (field[:, :-1], field[:, 1:]) if axis else (field[:-1], field[1:])


def _gradient_matrix(
    linked: np.ndarray, known: Sequence[np.ndarray], steps: Sequence[float]
) -> sparse.csr_array:
    """Build the (link, point) matrix that takes values at the linked points to each known link's gradient."""
    numbers = np.cumsum(linked, dtype=np.int32).reshape(linked.shape) - 1
    points = [
        np.column_stack([end[links] for end in ends(numbers, axis)]) for axis, links in enumerate(known)
    ]
    weights = np.repeat(np.outer(np.reciprocal(steps), [-1, 1]), [len(part) for part in points], axis=0)
    starts = np.arange(0, weights.size + 1, 2, dtype=np.int32)
    return sparse.csr_array((weights.ravel(), np.concatenate(points).ravel(), starts))


def _multigrid(matrix: sparse.csr_array, places: np.ndarray) -> Solve:
    """Build one V-cycle of smoothed aggregation, for unknowns at these (n, 2) whole rows and columns.

    Its time and memory grow as the number of points. A factorisation of a million takes over a gigabyte.
    """
    if len(places) <= DIRECT or not places.any():
        return splu(matrix.tocsc()).solve
    groups = _groups(matrix, places // COARSENING)
    coarse_places = np.empty((groups.max() + 1, 2), int)
    coarse_places[groups] = places // COARSENING
    relaxation = DAMPING / abs(matrix).sum(axis=1)
    upsample = sparse.csr_array((np.ones(len(groups)), groups, np.arange(len(groups) + 1, dtype=np.int32)))
    upsample = upsample - sparse.diags_array(relaxation) @ (matrix @ upsample)
    coarse = _multigrid((upsample.T @ (matrix @ upsample)).tocsr(), coarse_places)

    def cycle(right: np.ndarray) -> np.ndarray:
        values = relaxation * right
        values += upsample @ coarse(upsample.T @ (right - matrix @ values))
        return values + relaxation * (right - matrix @ values)

    return cycle


def _groups(matrix: sparse.csr_array, blocks: np.ndarray) -> np.ndarray:
    """Number the connected parts of each block, so that no group reaches across a thin wall.

    `blocks` has the (n, 2) row and column of each unknown's block, and the result is (n,).
    """
    block = np.ravel_multi_index(tuple(blocks.T), blocks.max(axis=0) + 1).astype(np.int32)
    inside = np.repeat(block, np.diff(matrix.indptr)) == block[matrix.indices]
    graph = sparse.csr_array((inside, matrix.indices, matrix.indptr), copy=True)
    graph.eliminate_zeros()
    return connected_components(graph, directed=False)[1]
