"""Regions of an image that hold no particles: bodies, shadows and unseeded fluid.

A mask is needed before there is any field, so `training/output/validity.py`, which finds holes in a field's
match, cannot serve.
"""

import cv2
import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from nof_tf.imaging.correlation.windows import correlation_planes
from nof_tf.imaging.regions import distance_to

EXPECTED_IN_HOLE = 20.0  # random seeding leaves out this many particles with a chance of e⁻²⁰
LEAST_HOLE_RADIUS = 12  # px; the fit bridges a smaller gap well
PARTICLE_MARGIN = 3  # px left round the particles at a hole's edge
NEIGHBOURS = 12  # give the seeding round a particle to within a third
GROWTH = 0.65  # once a hole is certain, discs of this share of the radius continue it, as along a shadow
FAINT_OVER_NOISE = 9.0  # median magnitudes of a hole's own noise, which is 6 deviations
# The sides of the tiles in px, and the share of each that must be hole. The small one bears more shear. The
# large one shows fainter motion, but at a hole's edge it would lend that motion to a body close by.
TILES = {48: 0.25, 96: 0.9}
MOTION_OVER_CHANCE = 5.5  # deviations; noise reaches it in one tile of some 20,000
CLIP = 4.0  # median magnitudes, so that no lone spot makes a match


def find_holes(
    particles: np.ndarray, faint: np.ndarray, contrast: np.ndarray, partner: np.ndarray
) -> np.ndarray:
    """Mark the (rows, columns) discs that hold no particles and no motion, and are too large for chance.

    Args:
        particles: True where a particle's image peaks.
        faint: weaker peaks, which count as particles if they stand clear of the noise in the holes.
        contrast: the image, filtered to the size of particles.
        partner: the other exposure, likewise.
    """
    centres, clearance = _centres(particles)
    if not centres.any():
        return centres
    noise = np.median(abs(contrast[_discs(centres, clearance)]))
    centres, clearance = _centres(particles | (faint & (contrast > FAINT_OVER_NOISE * noise)))
    holes = _discs(centres, clearance)
    moving = np.any([_moving(contrast * holes, partner * holes, holes, side) for side in TILES], axis=0)
    if moving.any():
        to_motion = distance_to(moving)
        holes = _discs(centres & (to_motion > min(TILES) / 2), np.minimum(clearance, to_motion))
    return holes


def _centres(particles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mark the (rows, columns) pixels that are farther from any particle than the seeding explains.

    The second result is each pixel's distance in px from the nearest particle.

    So sparse fluid is judged by its own seeding, even beside a dense jet. Each particle takes the median
    over its neighbours, so that a stray one in a shadow does not pass for sparse seeding.
    """
    clearance, points = distance_to(particles), np.argwhere(particles)[:, ::-1]
    centres = clearance > LEAST_HOLE_RADIUS
    count = min(NEIGHBOURS, len(points) - 1)
    if count < 2 or not centres.any():
        return centres, clearance
    tree = KDTree(points)
    bordering = points[distance_to(centres)[particles] < 2 * LEAST_HOLE_RADIUS]
    neighbours = tree.query(bordering, count + 1)[1]
    asked, spans = np.unique(neighbours), np.zeros(len(points))
    spans[asked] = tree.query(points[asked], [count + 1])[0][:, 0]
    reaches = np.median(spans[neighbours], axis=1) * np.sqrt(EXPECTED_IN_HOLE / count)
    certain, likely = (~_drawn(~centres, bordering, share * reaches) for share in (1, GROWTH))
    labels = ndimage.label(likely)[0]
    return np.isin(labels, np.unique(labels[certain])), clearance


def _discs(centres: np.ndarray, clearance: np.ndarray) -> np.ndarray:
    """Grow each centre of a (rows, columns) mask until it nearly meets a particle."""
    outline = centres & (cv2.erode(centres.astype(np.uint8), np.ones((3, 3), np.uint8)) == 0)
    return _drawn(centres, np.argwhere(outline)[:, ::-1], clearance[outline] - PARTICLE_MARGIN)


def _drawn(canvas: np.ndarray, points: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Add discs at (n, 2) columns and rows, with (n,) radii in px, to a (rows, columns) mask."""
    drawn = canvas.astype(np.uint8)
    for point, radius in zip(points.tolist(), radii.tolist(), strict=True):
        cv2.circle(drawn, point, round(radius), 1, cv2.FILLED)
    return drawn > 0


def _moving(a: np.ndarray, b: np.ndarray, where: np.ndarray, side: int) -> np.ndarray:
    """Mark the (rows, columns) tiles in which a pattern moves, even if its particles are too faint to see.

    Whatever stands still, such as the sensor's pattern, correlates alike at opposite shifts. Only motion
    gives the correlation an odd part.
    """
    moving = np.zeros_like(where)
    for top, left in np.ndindex(*(max(-(-2 * length // side) - 1, 1) for length in where.shape)):
        tile = np.s_[top * side // 2 :, left * side // 2 :]
        inside = where[tile][:side, :side]
        if inside.sum() < TILES[side] * max(inside.size, side**2 / 2):
            continue
        both = np.stack([a[tile][:side, :side], b[tile][:side, :side]])
        limit = CLIP * np.median(abs(both[:, inside]))
        first, second = both.clip(-limit, limit)
        odd = correlation_planes([(first, second), (-second, first)], (side, side))
        if odd.max() > MOTION_OVER_CHANCE * odd.std() * side / np.sqrt(inside.sum()):
            moving[tile][:side, :side] = True
    return moving
