"""The linear camera: a start for the fit, and a test of the marks' handedness that needs no start."""

import cv2
import numpy as np

LEAST_MARKS = 6  # the fewest that fix the eleven numbers of a linear camera
LEAST_FLAT_MARKS = 4  # and the eight of a plane's image
RESAMPLINGS = 24  # of the marks: enough to tell the spread of a determinant, whose sign alone is wanted
LEAST_DRAWN = 30  # marks in a resampling, so that a small set still gives eleven equations
CLEAR_SIGN = 2  # widths of the resamplings' middle 68 %, which is four standard deviations


def is_flat(world: np.ndarray) -> bool:
    """Tell whether (n, 3) points lie in one plane, to a ten-thousandth of their extent."""
    sizes = np.linalg.svd(world - world.mean(0), compute_uv=False)
    return bool(sizes[2] < 1e-4 * sizes[0])


def filled_in(world: np.ndarray, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add the midpoints of (n, 3) marks on z = 0, with the (n, 2) pixels that their homography gives them.

    A camera has more numbers than a homography, so OpenCV fits none to only four or five points.
    """
    centre = world.mean(0)
    mapping = cv2.findHomography(world[:, :2] - centre[:2], pixels)[0]
    more = ((world[:, None] + world) / 2)[np.triu_indices(len(world))]
    return more, cv2.perspectiveTransform((more - centre)[None, :, :2], mapping)[0]


def linear_camera(world: np.ndarray, pixels: np.ndarray) -> tuple[np.ndarray, float]:
    """Fit a direct linear transform to (n, 3) marks in metres and their (n, 2) pixels.

    Returns the (3, 4) projection, scaled to a depth of 1 amid the marks, and its RMS error in pixels.
    """
    centre, size = world.mean(0), world.std(0).max()
    middle, extent = pixels.mean(0), pixels.std(0).max()
    x, seen = np.column_stack([(world - centre) / size, np.ones(len(world))]), (pixels - middle) / extent
    rows = np.block([[x, 0 * x, -seen[:, :1] * x[:, :3]], [0 * x, x, -seen[:, 1:] * x[:, :3]]])
    scaled = np.append(np.linalg.lstsq(rows, seen.T.ravel())[0], 1).reshape(3, 4)
    image = x @ scaled.T
    error = extent * np.sqrt(((image[:, :2] / image[:, 2:] - seen) ** 2).sum(1).mean())
    to_pixels, from_world = np.diag([extent, extent, 1]), np.diag([1 / size] * 3 + [1])
    to_pixels[:2, 2], from_world[:3, 3] = middle, -centre / size
    return to_pixels @ scaled @ from_world, float(error)


def handedness(world: np.ndarray, pixels: np.ndarray) -> int:
    """Return 1 if a camera can see (n, 3) points at these (n, 2) pixels, -1 if only in a mirror, or 0.

    0 means that the marks cannot tell. Only perspective does: without it, a reversed z looks like a view from
    the other side.
    """
    random = np.random.default_rng(0)
    draws = random.integers(len(world), size=(RESAMPLINGS, max(len(world), LEAST_DRAWN)))
    volumes = [np.linalg.det(linear_camera(world[draw], pixels[draw])[0][:, :3]) for draw in draws]
    low, middle, high = np.percentile(volumes, (16, 50, 84))
    return int(np.sign(middle)) if abs(middle) > CLEAR_SIGN * (high - low) else 0
