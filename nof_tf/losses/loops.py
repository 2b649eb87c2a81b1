"""The CPU's twins of the formulas in `matching.py` and `whitening.py`, which define them in TensorFlow.

Each makes one pass over (y, x) float32 images, which are mirrored outside. The tests compare the twins.
"""

import numpy as np

from nof_tf.imaging.pixels.compiling import compiled

HALF, QUARTER, TWO = np.float32(0.5), np.float32(0.25), np.float32(2)
NEAR_TAP, FAR_TAP = np.float32(8 / 12), np.float32(-1 / 12)  # the taps of `stencils.DERIVATIVE`
REACH = 4  # px; no twin reads further from its pixel
RING = 16  # rows that `_ring` holds: a power of two, and more than are read at once

Rows = tuple[np.ndarray, ...]


@compiled
def _ring(image: np.ndarray) -> np.ndarray:
    """Start a ring of the image's rows, each with `REACH` mirrored pixels at both ends."""
    ring = np.empty((RING, image.shape[1] + 2 * REACH), np.float32)
    for y in range(-REACH, REACH):
        _fill(ring, image, y)
    return ring


@compiled
def _fill(ring: np.ndarray, image: np.ndarray, y: int) -> None:
    """Put the image's row `y` in the ring."""
    height, width = image.shape
    row, out = image[_mirrored(y, height)], ring[y % RING]
    for x in range(width):
        out[x + REACH] = row[x]
    for x in range(REACH):
        out[x], out[width + REACH + x] = row[_mirrored(x - REACH, width)], row[_mirrored(width + x, width)]


@compiled
def _mirrored(index: int, length: int) -> int:
    index %= 2 * length
    return min(index, 2 * length - 1 - index)


@compiled
def _rows(ring: np.ndarray, image: np.ndarray, y: int) -> Rows:
    """Move the ring on, and give the five rows round `y`. Pixel x is at index x + 4 in each."""
    _fill(ring, image, y + REACH)
    return (
        ring[(y - 2) % RING],
        ring[(y - 1) % RING],
        ring[y % RING],
        ring[(y + 1) % RING],
        ring[(y + 2) % RING],
    )


@compiled
def combine(a: np.ndarray, a_usable: np.ndarray, b: np.ndarray, b_usable: np.ndarray) -> Rows:
    """Compute B - A, the mean image and where both are usable, each (y, x)."""
    residual, mean, both = np.empty_like(a), np.empty_like(a), np.empty_like(a)
    for y in range(len(a)):
        for x in range(a.shape[1]):
            both[y, x] = usable = a_usable[y, x] * b_usable[y, x]
            residual[y, x], mean[y, x] = (b[y, x] - a[y, x]) * usable, (a[y, x] + b[y, x]) * HALF
    return residual, mean, both


@compiled
def stretch(mean: np.ndarray, both: np.ndarray, xx: np.ndarray, yy: np.ndarray, xy: np.ndarray) -> Rows:
    """Compute S:∇∇I of the (y, x) mean image, for the strain S with the parts xx, yy and xy."""
    pattern, ring = np.empty_like(mean), _ring(mean)
    for y in range(len(mean)):
        _, up, own, down, _ = _rows(ring, mean, y)
        for x in range(mean.shape[1]):
            along_x = own[x + 3] + own[x + 5] - TWO * own[x + 4]
            along_y = up[x + 4] + down[x + 4] - TWO * own[x + 4]
            twist = QUARTER * (up[x + 3] - up[x + 5] - down[x + 3] + down[x + 5])
            pattern[y, x] = both[y, x] * (xx[y, x] * along_x + yy[y, x] * along_y + xy[y, x] * twist)
    return (pattern,)


@compiled
def _gradient(rows: Rows, along_x: np.ndarray, along_y: np.ndarray) -> None:
    """Write the gradient of the middle row by `stencils.DERIVATIVE`."""
    far_up, up, own, down, far_down = rows
    for x in range(len(along_x)):
        along_x[x] = NEAR_TAP * (own[x + 5] - own[x + 3]) + FAR_TAP * (own[x + 6] - own[x + 2])
    for x in range(len(along_y)):
        along_y[x] = NEAR_TAP * (down[x + 4] - up[x + 4]) + FAR_TAP * (far_down[x + 4] - far_up[x + 4])


@compiled
def energy_and_gradient(residual: np.ndarray, mean: np.ndarray) -> Rows:
    """Compute the blurred squared residual, and the mean image's gradient along x and y, each (y, x)."""
    energy, gx, gy = np.empty_like(mean), np.empty_like(mean), np.empty_like(mean)
    residuals, means = _ring(residual), _ring(mean)
    line, four, six = np.empty_like(means[0]), np.float32(4), np.float32(6)
    for y in range(len(mean)):
        a, b, c, d, e = _rows(residuals, residual, y)
        for x in range(len(line)):
            line[x] = a[x] * a[x] + e[x] * e[x] + four * (b[x] * b[x] + d[x] * d[x]) + six * c[x] * c[x]
        for x in range(mean.shape[1]):
            total = line[x + 2] + line[x + 6] + four * (line[x + 3] + line[x + 5]) + six * line[x + 4]
            energy[y, x] = total * np.float32(1 / 256)
        _gradient(_rows(means, mean, y), gx[y], gy[y])
    return energy, gx, gy


@compiled
def weight(energy: np.ndarray, both: np.ndarray, half: np.ndarray) -> Rows:
    """Compute the (y, x) robust weights, which are a half where the energy is `half`."""
    weights, level = np.empty_like(energy), half.item()
    for y in range(len(energy)):
        for x in range(energy.shape[1]):
            weights[y, x] = both[y, x] * level / (level + energy[y, x])
    return (weights,)


@compiled
def squared_gradient(image: np.ndarray) -> Rows:
    """Compute the squared length of a (y, x) image's gradient."""
    squares, ring = np.empty_like(image), _ring(image)
    gx, gy = np.empty_like(image[0]), np.empty_like(image[0])
    for y in range(len(image)):
        _gradient(_rows(ring, image, y), gx, gy)
        for x in range(len(gx)):
            squares[y, x] = gx[x] * gx[x] + gy[x] * gy[x]
    return (squares,)


@compiled
def stepped(residual: np.ndarray, mean: np.ndarray, both: np.ndarray, u: np.ndarray, v: np.ndarray) -> Rows:
    """Predict the (y, x) residual after a further displacement u, v in px, to first order."""
    after, ring, gx, gy = np.empty_like(mean), _ring(mean), np.empty_like(mean[0]), np.empty_like(mean[0])
    for y in range(len(mean)):
        _gradient(_rows(ring, mean, y), gx, gy)
        for x in range(len(gx)):
            after[y, x] = residual[y, x] + both[y, x] * (u[y, x] * gx[x] + v[y, x] * gy[x])
    return (after,)


@compiled
def exposure_gradient(residual: np.ndarray, mean: np.ndarray, both: np.ndarray, time: np.ndarray) -> Rows:
    """Compute the (y, x) gradients along x and y of the warped exposure at this time from mid-pair."""
    gx, gy, t = np.empty_like(mean), np.empty_like(mean), time.item()
    residuals, means = _ring(residual), _ring(mean)
    for y in range(len(mean)):
        _, r_up, r, r_down, _ = _rows(residuals, residual, y)
        _, up, own, down, _ = _rows(means, mean, y)
        for x in range(mean.shape[1]):
            gx[y, x] = HALF * both[y, x] * (own[x + 5] - own[x + 3] + t * (r[x + 5] - r[x + 3]))
        for x in range(mean.shape[1]):
            gy[y, x] = HALF * both[y, x] * (down[x + 4] - up[x + 4] + t * (r_down[x + 4] - r_up[x + 4]))
    return gx, gy


@compiled
def symmetric_filter(image: np.ndarray, taps: np.ndarray) -> Rows:
    """Sum the separable parts of a filter. Its taps are (part, axis y or x, 7), and symmetric."""
    total, ring = np.zeros_like(image), _ring(image)
    line = np.empty_like(ring[0])
    for y in range(len(image)):
        b, c, own, d, e = _rows(ring, image, y)
        a, f, out = ring[(y - 3) % RING], ring[(y + 3) % RING], total[y]
        for part in taps:
            far, middle, near, centre = part[0, 0], part[0, 1], part[0, 2], part[0, 3]
            for x in range(len(line)):
                line[x] = (
                    far * (a[x] + f[x]) + middle * (b[x] + e[x]) + near * (c[x] + d[x]) + centre * own[x]
                )
            far, middle, near, centre = part[1, 0], part[1, 1], part[1, 2], part[1, 3]
            for x in range(len(out)):
                outer = far * (line[x + 1] + line[x + 7]) + middle * (line[x + 2] + line[x + 6])
                out[x] += outer + near * (line[x + 3] + line[x + 5]) + centre * line[x + 4]
    return (total,)
