"""What the writer of an export knows before the first step."""

from dataclasses import dataclass

import numpy as np

from nof_tf.records import Grid

FORMAT = 1  # of the names and meanings that we put into other programs' formats


@dataclass(frozen=True)
class Layout:
    """What an export holds. `names` are the fields or the wall's values, and `units` has the axes' too.

    `pixel_size` is the world length of a pixel, if the result knows it.
    """

    title: str
    grid: Grid
    times: np.ndarray
    names: tuple[str, ...]
    units: dict[str, str]
    pixel_size: float | None = None
