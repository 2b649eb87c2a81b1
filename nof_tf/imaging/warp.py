"""Moving images along a displacement with OpenCV, for whatever must judge them without TensorFlow.

The fit has a warp of its own in `pixels/sampling.py`: it needs B-splines, gradients and a camera.
"""

import cv2
import numpy as np


def to_cells(image: np.ndarray, step: int) -> np.ndarray:
    """Average a (rows, columns) image over squares of `step` px. It is mirrored where they overhang."""
    rows, columns = image.shape
    if rows % step or columns % step:
        image = cv2.copyMakeBorder(image, 0, -rows % step, 0, -columns % step, cv2.BORDER_REFLECT)
    if step > 2 and step % 2 == 0 and image.dtype == np.float32:  # OpenCV halves in a quarter of the time
        return to_cells(to_cells(image, 2), step // 2)
    return cv2.resize(image, None, fx=1 / step, fy=1 / step, interpolation=cv2.INTER_AREA)


def from_cells(cells: np.ndarray, step: int, shape: tuple[int, ...]) -> np.ndarray:
    """Interpolate (y, x) cells of `step` px linearly to the pixels of an image of this shape."""
    cells = np.asarray(cells, np.float32)
    return cells if step == 1 else cv2.resize(cells, None, fx=step, fy=step)[: shape[0], : shape[1]]


def moved(image: np.ndarray, shift: np.ndarray, step: int = 1, how: int = cv2.INTER_CUBIC) -> np.ndarray:
    """Read a (rows, columns) image at each pixel's place plus `shift`, giving zero outside it.

    `shift` is (2, y, x), in pixels along columns and along rows, on cells of `step` pixels.
    """
    x, y = (from_cells(part, step, image.shape) for part in shift)
    return cv2.remap(image, x, y, how | cv2.WARP_RELATIVE_MAP)


def deform(
    a: np.ndarray, b: np.ndarray, shift: np.ndarray, step: int, how: int = cv2.INTER_LINEAR
) -> list[np.ndarray]:
    """Warp both (rows, columns) exposures to mid-time, by a (2, y, x) shift as `moved` takes it."""
    return [moved(a, -shift / 2, step, how), moved(b, shift / 2, step, how)]
