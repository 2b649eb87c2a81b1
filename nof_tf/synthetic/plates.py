"""Images of calibration plates, as a camera sees them."""

from collections.abc import Callable

import cv2
import numpy as np

from nof_tf.calibration.boards import marker_dictionary
from nof_tf.calibration.plate import SQUARE, TRIANGLE, Plate
from nof_tf.cameras.model import PinholeCamera

BLACK, WHITE = 15.0, 215.0  # counts, leaving room for noise at both ends of 8 bits
BOARD_TEXELS = 84  # along one square of a printed board; a multiple of 7, so a marker's cells are whole


def render_plate(
    camera: PinholeCamera,
    plate: Plate,
    z: float = 0.0,
    *,
    rvec: tuple[float, float, float] = (0.0, 0.0, 0.0),
    shift: tuple[float, float] = (0.0, 0.0),
    diameter: float = 0.22,
    boxed: bool = True,
    dark: bool = False,
    missing: float = 0.0,
    shading: float = 0.2,
    blur: float = 0.7,
    noise: float = 1.5,
    seed: int = 0,
) -> np.ndarray:
    """Render `plate` as an 8-bit image, shaped (rows, columns).

    Its origin is at (`shift`, `z`) in metres, and it is turned by `rvec`.
    Dot plates fill the image. A board's origin is its bottom-left inner corner.

    Args:
        diameter: of a dot, in pitches.
        boxed: draw a box round the origin of a single-level plate.
        dark: dark dots on a bright plate.
        missing: the share of dots left out, away from the origin.
        shading: the share of the light that is lost from one corner of the image to the other.
        blur: the lens's standard deviation, in pixels.
        noise: the sensor's standard deviation, in counts.
    """
    random = np.random.default_rng(seed)
    facing = camera.in_frame(cv2.Rodrigues(np.array(rvec, float))[0], (*shift, z))
    width, height = camera.image_size
    column, row = np.meshgrid(np.arange(width, dtype=np.float32), np.arange(height, dtype=np.float32))

    def level(depth: float) -> np.ndarray:
        """Find where each pixel's ray meets a level of the plate, as (2, rows, columns) in pitches."""
        return np.array(facing.in_frame(np.eye(3), (0, 0, -depth)).to_sheet(column, row)) / plate.pitch

    front, radius = level(0.0), diameter / 2
    if plate.kind in ("chessboard", "charuco"):
        white = _board(plate, front)
    else:
        white = _dots(front, radius, missing, random)
    if plate.kind == "two-level":
        back = level(plate.step)
        white += _dots(back - 0.5, radius, missing, random)
        white += _fill(front, SQUARE, lambda x, y: np.maximum(abs(x), abs(y)) - radius)
        white += _fill(back, TRIANGLE, lambda x, y: np.maximum(0.866 * abs(x) + y / 2, -y) - 0.62 * radius)
    elif plate.kind == "dots" and boxed:
        half = min(radius + 0.15, (radius + 0.5) / 2 + 0.05)
        white += _fill(front, (0, 0), lambda x, y: abs(np.maximum(abs(x), abs(y)) - half) - 0.02)
    white = np.clip(1 - white if dark else white, 0, 1)
    image = (BLACK + (WHITE - BLACK) * white) * (1 - shading * (column / width + row / height) / 2)
    image = cv2.GaussianBlur(image, (0, 0), blur) if blur else image
    return np.clip(np.rint(image + random.normal(0, noise, image.shape)), 0, 255).astype(np.uint8)


def _fill(
    points: np.ndarray, centre: tuple[float, float], distance: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return the (rows, columns) share of each pixel that lies inside a shape.

    `points` is (2, rows, columns), in pitches. `distance` gives the signed distance from the shape's edge for
    offsets from `centre`.
    """
    outside = distance(points[0] - centre[0], points[1] - centre[1])
    return np.clip(0.5 - outside / _footprint(points), 0, 1)


def _footprint(points: np.ndarray) -> np.ndarray:
    """Return the size in pitches of each pixel on the plate, from its (2, rows, columns) position."""
    (x_down, y_down), (x_across, y_across) = np.gradient(points, axis=(1, 2))
    return np.sqrt(abs(x_down * y_across - x_across * y_down)) + 1e-9


def _dots(points: np.ndarray, radius: float, missing: float, random: np.random.Generator) -> np.ndarray:
    """Draw a grid of dots at (2, rows, columns) `points` in pitches. Returns each pixel's whiteness."""
    present = random.random((64, 64)) >= missing
    present[np.ix_([-1, 0, 1], [-1, 0, 1])] = True
    i, j = np.rint(np.nan_to_num(points).clip(-1e6, 1e6)).astype(int)
    return present[i % 64, j % 64] * _fill(points, (0, 0), lambda x, y: np.hypot(x - i, y - j) - radius)


def _board(plate: Plate, points: np.ndarray) -> np.ndarray:
    """Draw a printed board at (2, rows, columns) `points` in squares. Returns each pixel's whiteness."""
    across, down = plate.squares or (9, 6)
    if plate.kind == "charuco":
        markers = marker_dictionary(plate.dictionary or "4x4_250")
        board = cv2.aruco.CharucoBoard((across, down), 1.0, 5 / 7, markers)
        printed = board.generateImage((across * BOARD_TEXELS, down * BOARD_TEXELS)) / 255
    else:
        printed = np.kron(np.indices((down, across)).sum(0) % 2, np.ones((BOARD_TEXELS, BOARD_TEXELS)))
    texels = BOARD_TEXELS * float(np.median(_footprint(points)))
    padded = np.pad(printed, BOARD_TEXELS, constant_values=1).astype(np.float32)
    column, row = (points[0] + 2) * BOARD_TEXELS - 0.5, (down - points[1]) * BOARD_TEXELS - 0.5
    smooth = cv2.GaussianBlur(padded, (0, 0), 0.4 * texels)
    return cv2.remap(
        smooth, column.astype(np.float32), row.astype(np.float32), cv2.INTER_LINEAR, borderValue=1.0
    )
