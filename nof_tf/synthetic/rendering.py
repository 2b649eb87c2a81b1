"""Images of particles: Gaussian spots, integrated over each pixel, and a noisy sensor."""

import numpy as np
from scipy.special import ndtr

from nof_tf.synthetic.particles import Particles

SPOT_RADIUS = 3.5  # in standard deviations, where a spot has fallen below one count of 8 bits
CHUNK_PIXELS = 1 << 21  # drawn at once, which bounds the memory
DARK_LEVEL = 3  # in deviations of the noise, so that little of it is clipped at zero
LONE_WHITE = 1.2  # in peaks: room for one particle in the middle of the sheet
MEAN_WHITE = 0.6  # room for the mean light of overlapping particles, which grows with their number
DEVIATION_WHITE = 2.2  # room for the deviation of that light, which grows with the root of their number


def render_spots(
    columns: np.ndarray, rows: np.ndarray, peaks: np.ndarray, diameter: float, image_size: tuple[int, int]
) -> np.ndarray:
    """Sum Gaussian spots on a black float32 image, shaped (rows, columns).

    `columns`, `rows` and `peaks` are (n,). `diameter` is in px at e⁻² of the peak, and `image_size` is the
    width and the height.
    """
    (width, height), sigma = image_size, diameter / 4
    radius = int(np.ceil(SPOT_RADIUS * sigma))
    offsets = np.arange(-radius, radius + 1)
    seen = np.flatnonzero(
        (columns >= -radius)
        & (columns <= width - 1 + radius)
        & (rows >= -radius)
        & (rows <= height - 1 + radius)
    )
    seen = seen[np.argsort(rows[seen])]  # neighbours in memory are then written together

    border = 2 * radius
    canvas = np.zeros((height + 2 * border, width + 2 * border), np.float32)
    for chunk in np.array_split(seen, seen.size * offsets.size**2 // CHUNK_PIXELS + 1):
        (x, across), (y, down) = (_profile(centres[chunk], offsets, sigma) for centres in (columns, rows))
        places = (y[:, :, None] + border) * canvas.shape[1] + (x[:, None, :] + border)
        light = (peaks[chunk, None].astype(np.float32) * down)[:, :, None] * across[:, None, :]
        np.add.at(canvas.reshape(-1), places.ravel(), light.ravel())
    return canvas[border:-border, border:-border]


def expose(light: np.ndarray, particles: Particles, random: np.random.Generator) -> np.ndarray:
    """Add noise to the (rows, columns) `light`, in peaks of a particle, and round it to float32 counts.

    The gain depends only on the settings in `particles`, and seldom saturates the sensor.
    """
    spot_area = 2 * np.pi * (particles.diameter / 4) ** 2
    overlap = particles.seeding * spot_area
    dark = DARK_LEVEL * particles.noise
    white = 2 * dark + LONE_WHITE + MEAN_WHITE * overlap + DEVIATION_WHITE * np.sqrt(overlap)
    signal = light + dark + particles.noise * random.standard_normal(light.shape, np.float32)
    full_scale = 2**particles.bits - 1
    return np.clip(np.rint(signal * np.float32(full_scale / white)), 0, full_scale)


def _profile(centres: np.ndarray, offsets: np.ndarray, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """Average a Gaussian of unit peak over the pixels near each of (n,) centres, along one axis.

    Returns the pixels' indices and the means, both shaped (n, offsets).
    """
    pixels = np.rint(centres).astype(np.intp)[:, None] + offsets
    edges = np.c_[pixels - 0.5, pixels[:, -1] + 0.5] - centres[:, None]
    return pixels, (np.diff(ndtr(edges / sigma)) * sigma * np.sqrt(2 * np.pi)).astype(np.float32)
