"""Reading chessboards and ChArUco boards, with OpenCV's detectors."""

from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from nof_tf.calibration.dot_numbering import MarkLattice
from nof_tf.calibration.plate import Plate, PlateNotFound
from nof_tf.errors import InputError

# The smaller dictionaries of a family are the first markers of its largest.
DICTIONARIES = ("4x4_1000", "5x5_1000", "6x6_1000", "7x7_1000", "aruco_original", "apriltag_36h11")
SEARCH_SIDE = 1600  # pixels; a larger image is searched for a chessboard at this size
CHESSBOARD_RADIUS = 0.3  # squares round a corner that refine it, well short of the next corner
SQUARE_PROBE = 0.2  # squares from a corner to where its four shades are read; outer squares may be cut short
LEAST_CROSSING = 0.3  # of the next row's contrast; where squares only meet the margin, it is about 0
CHARUCO_RADIUS = 0.4  # of the side that a marker leaves free; at 0.5 its edges would count
LEAST_MARKERS = 4  # the fewest that fix a homography
LEAST_CORNERS = 8  # twice what fixes a view, so that a wrong corner shows
AGREEING_MARKERS = 0.8  # of the markers; a few are misread, but a wrong layout misplaces many
MARKER_TOLERANCE = 0.25  # squares: room for distortion, but not for the next square


def find_chessboard(image: np.ndarray, plate: Plate, source: str) -> MarkLattice:
    """Find the inner corners in a (row, column) image, and number them rightwards and upwards in it."""
    factor = min(1.0, SEARCH_SIDE / max(image.shape))
    grey = cv2.resize(_eight_bit(image), None, fx=factor, fy=factor, interpolation=cv2.INTER_AREA)
    # A search may stop short of the board's edge, so the largest of its findings counts.
    corners = np.empty((0, 0, 2))
    for found, shape in _chessboards(grey, plate.squares):
        corners = max(corners, _without_rim(grey, found.reshape(*shape, 2)), key=np.size)
        if plate.squares and corners.size >= 2 * np.subtract(plate.squares, 1).prod():
            break
    if not corners.size:
        raise PlateNotFound(
            f"{source}: no chessboard found. The whole board must be in view and in focus, with a light "
            "border. Try `squares=(ACROSS, DOWN)`; for another target, set `plate=`."
        )
    squares = sorted(side + 1 for side in corners.shape[:2])
    if plate.squares and squares != sorted(plate.squares):
        raise PlateNotFound(
            f"{source}: found {squares[1]}x{squares[0]} squares, not {max(plate.squares)}x"
            f"{min(plate.squares)}. `squares=` counts squares, not inner corners, and the whole board must "
            "be in view."
        )
    sites = np.indices(corners.shape[:2]).reshape(2, -1).T
    pixels = _sharpened(image, (corners.reshape(-1, 2) + 0.5) / factor - 0.5, CHESSBOARD_RADIUS)
    return MarkLattice(sites, pixels).upright()


def find_charuco(image: np.ndarray, plate: Plate, source: str) -> MarkLattice:
    """Find the inner corners in a (row, column) image, and number them from the printed bottom-left one."""
    assert plate.squares
    grey = _eight_bit(image)
    for name in [plate.dictionary] if plate.dictionary else DICTIONARIES:
        dictionary = marker_dictionary(name)
        outlines, ids, _ = cv2.aruco.ArucoDetector(dictionary).detectMarkers(grey)
        for legacy in (
            (False, True) if len(outlines) >= LEAST_MARKERS else ()
        ):  # OpenCV 4.6 changed the layout
            size = _marker_size(_board(plate.squares, 0.7, dictionary, legacy), outlines, ids.ravel())
            if size is None:
                continue
            board = _board(plate.squares, size, dictionary, legacy)
            corners, numbers, *_ = cv2.aruco.CharucoDetector(board).detectBoard(grey)
            if numbers is not None and len(numbers) >= LEAST_CORNERS:
                down, across = np.divmod(numbers.ravel(), plate.squares[0] - 1)
                sites = np.column_stack([across, plate.squares[1] - 2 - down])
                return MarkLattice(
                    sites, _sharpened(image, corners.reshape(-1, 2), CHARUCO_RADIUS * (1 - size))
                )
    raise PlateNotFound(
        f"{source}: no ChArUco board of {plate.squares[0]}x{plate.squares[1]} squares found. Check "
        "`squares=` (across, then down, as printed) and `dictionary=`, and that the markers are sharp. If "
        "this camera looks through a mirror, name it with `mirrored=`."
    )


def marker_dictionary(name: str) -> Any:
    """Load one of OpenCV's dictionaries, by a name such as 4x4_50 or DICT_4X4_50."""
    code = getattr(cv2.aruco, "DICT_" + name.upper().removeprefix("DICT_"), None)
    if code is None:
        raise InputError(f"`dictionary=` takes one of OpenCV's, such as 4x4_50 or 6x6_250, not {name!r}.")
    return cv2.aruco.getPredefinedDictionary(code)


def _chessboards(
    grey: np.ndarray, squares: tuple[int, int] | None
) -> Iterator[tuple[np.ndarray, tuple[int, int]]]:
    """Yield the corners, in pixels, and the grid's shape from each of OpenCV's searches that succeeds."""
    inner = (squares[0] - 1, squares[1] - 1) if squares else (3, 3)
    for least in dict.fromkeys([(max(inner[0], 3), max(inner[1], 3)), (3, 3)]):
        flags = cv2.CALIB_CB_LARGER | cv2.CALIB_CB_EXHAUSTIVE
        found, corners, meta = cv2.findChessboardCornersSBWithMeta(grey, least, flags)
        if found:
            yield corners, meta.shape
        if squares and min(inner) >= 3:
            found, corners = cv2.findChessboardCorners(grey, inner)
            if found:
                yield corners, inner[::-1]


def _without_rim(grey: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Trim a (rows, columns, 2) grid of corners of any outer row where squares only meet the margin."""
    down, across = (SQUARE_PROBE * step for step in np.gradient(corners, axis=(0, 1)))
    probes = corners + np.array([[down + across, -down - across], [down - across, across - down]])
    smooth = cv2.GaussianBlur(grey.astype(np.float32), (0, 0), 1.0)
    one, other = ndimage.map_coordinates(smooth, [probes[..., 1], probes[..., 0]], order=1, mode="nearest")
    crossing = np.maximum(one.min(0) - other.max(0), other.min(0) - one.max(0))
    for _ in range(4):
        if len(corners) > 3 and np.median(crossing[0]) < LEAST_CROSSING * np.median(crossing[1]):
            corners, crossing = corners[1:], crossing[1:]
        corners, crossing = np.rot90(corners), np.rot90(crossing)
    return corners


def _board(squares: tuple[int, int], marker_size: float, dictionary: Any, legacy: bool) -> Any:
    """Make OpenCV's ChArUco board with squares of side 1."""
    board = cv2.aruco.CharucoBoard(squares, 1.0, marker_size, dictionary)
    board.setLegacyPattern(legacy)
    return board


def _marker_size(board: Any, outlines: Any, ids: np.ndarray) -> float | None:
    """Measure a marker's side in squares, or return None if the markers do not lie as on this board."""
    places = np.array(board.getObjPoints()).reshape(-1, 4, 3).mean(1)[:, :2]
    known = ids < len(places)
    if known.sum() < max(LEAST_MARKERS, AGREEING_MARKERS * len(ids)):
        return None
    seen, wanted = np.reshape(outlines, (-1, 4, 2))[known], places[ids[known]]
    to_board, agree = cv2.findHomography(seen.mean(1), wanted, cv2.RANSAC, MARKER_TOLERANCE)
    if to_board is None or agree.mean() < AGREEING_MARKERS:
        return None
    flat = cv2.perspectiveTransform(seen.reshape(-1, 1, 2), to_board).reshape(-1, 4, 2)
    top, right = np.median(flat[:, 1] - flat[:, 0], axis=0), np.median(flat[:, 2] - flat[:, 1], axis=0)
    size = float(top[0] + right[1]) / 2
    square = np.allclose([top, right], size * np.eye(2), atol=0.1)
    return size if square and 0.3 < size < 0.97 else None


def _eight_bit(image: np.ndarray) -> np.ndarray:
    """Stretch an image's contrast to the 8 bits that OpenCV's detectors need."""
    low, high = np.percentile(image, (0.2, 99.8))
    return np.clip((image - low) * (255 / (high - low or 1)), 0, 255).astype(np.uint8)


def _sharpened(image: np.ndarray, corners: np.ndarray, radius: float) -> np.ndarray:
    """Refine (n, 2) corners, in pixels, on the full image, from the edges within `radius` squares of each."""
    side = np.median(KDTree(corners).query(corners, 2)[0][:, 1])
    half = max(2, int(radius * side))
    smooth = cv2.GaussianBlur(image.astype(np.float32), (0, 0), max(0.7, half / 6))
    stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, 1e-3)
    start = np.ascontiguousarray(corners, np.float32).reshape(-1, 1, 2)
    return cv2.cornerSubPix(smooth, start, (half, half), (-1, -1), stop).reshape(-1, 2).astype(float)
