"""What the writer of an export knows before the first frame."""

from dataclasses import dataclass

import numpy as np

from nof_tf.records import Grid

FORMAT = 1  # of the names and meanings that we put into other programs' formats


@dataclass(frozen=True)
class Layout:
    """`names` are each frame's fields, or its values on the wall. `units` has theirs and the axes'.

    `pixel_size` is the world length of a pixel, if the result knows it.
    """

    title: str
    grid: Grid
    times: np.ndarray
    names: tuple[str, ...]
    units: dict[str, str]
    pixel_size: float | None = None
