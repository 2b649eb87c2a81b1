"""What all steps of cleaning have in common: their form, and maps with one value for each block of pixels."""

from dataclasses import replace
from itertools import pairwise
from typing import Protocol, Self

import numpy as np

from nof_tf.imaging.masking.masks import blank_out
from nof_tf.imaging.warp import from_cells, to_cells
from nof_tf.records import Crop, View

BLOCK = 16  # px; several particles, and finer than any trouble's outline needs


class Step(Protocol):
    """One kind of cleaning, as planned for one camera."""

    def apply(self, image: np.ndarray, mask: np.ndarray | None, exposure: int) -> np.ndarray:
        """Clean a (rows, columns) image, keeping its units. `exposure` is 0 for A and 1 for B."""

    def within(self, window: Crop) -> Self:
        """Restrict the step to a part of the image that starts on a block's corner."""

    def numbers(self) -> dict[str, float]:
        """Describe the step by named numbers, for the result's `chosen`."""


def cleaned(view: View, step: Step) -> View:
    a, b = (step.apply(image, mask, which) for which, (image, mask) in enumerate(exposures(view)))
    a, b = (i if mask is None else blank_out(i, mask) for i, mask in ((a, view.mask_a), (b, view.mask_b)))
    return replace(view, a=a, b=b)


def exposures(view: View) -> tuple[tuple[np.ndarray, np.ndarray | None], ...]:
    """Pair A and B, each (rows, columns), with their masks."""
    return (view.a, view.mask_a), (view.b, view.mask_b)


def cropped(view: View, window: Crop) -> View:
    parts = (view.a, view.b, view.mask_a, view.mask_b)
    return View(*(part if part is None else part[window] for part in parts))  # type: ignore[arg-type]


def to_blocks(image: np.ndarray) -> np.ndarray:
    """Average a (rows, columns) image over each block."""
    return to_cells(image, BLOCK)


def from_blocks(blocks: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Interpolate a (y, x) map of blocks to an image of this shape."""
    return from_cells(blocks, BLOCK, shape)


def blocks_of(window: Crop) -> Crop:
    rows, columns = (slice(part.start // BLOCK, -(-part.stop // BLOCK)) for part in window)
    return rows, columns


def tiles(shape: tuple[int, ...], side: int) -> list[Crop]:
    """Cover an image once with windows of about equal size, no more than a block over `side` px."""
    spans = []
    for length in shape:
        cuts = np.linspace(0, -(-length // BLOCK), -(-length // side) + 1).round().astype(int) * BLOCK
        spans.append([slice(int(a), int(min(b, length))) for a, b in pairwise(cuts)])
    return [(rows, columns) for rows in spans[0] for columns in spans[1]]
