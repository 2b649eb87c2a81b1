"""What all steps of cleaning have in common: their form, and maps with one value for each cell of pixels."""

from dataclasses import replace
from itertools import pairwise
from typing import Protocol, Self

import cv2
import numpy as np

from nof_tf.imaging.masks import blank_out
from nof_tf.imaging.normalise import blur
from nof_tf.records import View

CELL = 16  # px; several particles, and finer than any trouble's outline needs
DEVIATIONS_PER_MEDIAN = 1.4826  # of normal noise, per median absolute value
TINY = 1e-12  # keeps a blank image from dividing by zero

Window = tuple[slice, slice]


class Step(Protocol):
    """One kind of cleaning, as planned for one camera."""

    def apply(self, image: np.ndarray, mask: np.ndarray | None, exposure: int) -> np.ndarray:
        """A new image in the same units. `exposure` is 0 for A and 1 for B."""

    def within(self, window: Window) -> Self:
        """The same step for a part of the image that starts on a cell's corner."""

    def numbers(self) -> dict[str, float]:
        """What it does, for the result's `chosen`."""


def cleaned(view: View, step: Step) -> View:
    a, b = (step.apply(image, mask, which) for which, (image, mask) in enumerate(exposures(view)))
    a, b = (i if mask is None else blank_out(i, mask) for i, mask in ((a, view.mask_a), (b, view.mask_b)))
    return replace(view, a=a, b=b)


def exposures(view: View) -> tuple[tuple[np.ndarray, np.ndarray | None], ...]:
    return (view.a, view.mask_a), (view.b, view.mask_b)


def cropped(view: View, window: Window) -> View:
    parts = (view.a, view.b, view.mask_a, view.mask_b)
    return View(*(part if part is None else part[window] for part in parts))  # type: ignore[arg-type]


def local_mean(image: np.ndarray, mask: np.ndarray | None, sigma: float) -> np.ndarray:
    """A Gaussian mean in which masked pixels take no part."""
    if mask is None:
        return blur(image, sigma)
    seen = (~mask).astype(np.float32)
    share = blur(seen, sigma)
    return np.where(share > 1e-3, blur(image * seen, sigma) / np.maximum(share, 1e-3), image)


def high_pass(image: np.ndarray, mask: np.ndarray | None, sigma: float) -> np.ndarray:
    """The image less its local mean, and zero where masked."""
    detail = image - local_mean(image, mask, sigma)
    return detail if mask is None else detail * ~mask


def to_cells(image: np.ndarray) -> np.ndarray:
    """The mean of each cell. Cells that overhang the image count its mirror image."""
    rows, columns = image.shape
    padded = cv2.copyMakeBorder(image, 0, -rows % CELL, 0, -columns % CELL, cv2.BORDER_REFLECT)
    return cv2.resize(padded, None, fx=1 / CELL, fy=1 / CELL, interpolation=cv2.INTER_AREA)


def to_pixels(cells: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return cv2.resize(cells.astype(np.float32), None, fx=CELL, fy=CELL)[: shape[0], : shape[1]]


def cells_of(window: Window) -> Window:
    rows, columns = (slice(part.start // CELL, -(-part.stop // CELL)) for part in window)
    return rows, columns


def tiles(shape: tuple[int, ...], side: int) -> list[Window]:
    """Windows of about equal size, and no more than a cell over `side`, that cover the image once."""
    spans = []
    for length in shape:
        cuts = np.linspace(0, -(-length // CELL), -(-length // side) + 1).round().astype(int) * CELL
        spans.append([slice(int(a), int(min(b, length))) for a, b in pairwise(cuts)])
    return [(rows, columns) for rows in spans[0] for columns in spans[1]]
