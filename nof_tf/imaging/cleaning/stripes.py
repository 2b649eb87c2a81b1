"""Stripes in the light sheet: the shadows and caustics of whatever the light has passed through."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import cv2
import numpy as np
from scipy import fft, ndimage

from nof_tf.imaging.cleaning.step import BLOCK, Crop, Step, blocks_of, exposures, from_blocks
from nof_tf.imaging.cleaning.trial import best_of
from nof_tf.imaging.correlation.match import TINY
from nof_tf.imaging.normalise import local_mean, normalise
from nof_tf.imaging.warp import moved
from nof_tf.records import View

TILE = 128  # px; long enough to tell a stripe from a row of particles, short enough for a fan
MOST_TILES = 12  # along a side; the direction changes slowly, so a large frame needs no more
WAVELENGTHS = (3.0, 32.0)  # px across the stripes; the fit's own normalising removes wider ones
ANGLES = 360  # over half a turn
BROAD = 20.0  # degrees; oblong particles favour a range of directions this wide, and stripes only one
LEAST_CONTRAST = 2.2  # power in the best direction over that in those nearby; particles alone reach 1.9
LEAST_SHARE = 0.1  # of the tiles; fewer are the edge of a body or a reflection
PASSES = (7, 6, 8)  # each doubles the reach along the stripes: deviations of 52, 26 and 105 px
ACROSS = 16.0  # px; the lighting that is kept
GAIN_FLOOR = 0.1  # of the usual deviation, so that the noise in a black stripe is not blown up


@dataclass(frozen=True, eq=False)
class Stripes:
    """Evens out the mean along the stripes, and the contrast too if `gain` is set.

    Only the direction is planned. The stripes themselves are measured in each image, as they differ from
    one laser to the other and flicker.

    Attributes:
        direction: (2, block rows, block columns): the cosine and sine of twice the angle, with y down.
        weight: for each block, from 0 where there are no stripes to 1.
    """

    direction: np.ndarray
    weight: np.ndarray
    passes: int
    gain: bool

    def apply(self, image: np.ndarray, mask: np.ndarray | None, exposure: int) -> np.ndarray:
        """Even out the stripes of a (rows, columns) image."""
        angle = np.arctan2(*(from_blocks(part, image.shape) for part in self.direction[::-1])) / 2
        along = np.array([np.cos(angle), np.sin(angle)])
        seen = np.ones_like(image) if mask is None else (~mask).astype(np.float32)
        share = np.maximum(self._smear(seen, along), 1e-3)
        lighting = local_mean(image, mask, ACROSS)
        detail = image - lighting
        detail -= self._smear(detail * seen, along) / share
        if self.gain:
            deviation = np.maximum(self._smear(abs(detail) * seen, along) / share, 0)
            usual = local_mean(deviation, mask, ACROSS)
            detail *= (1 + GAIN_FLOOR) * usual / (deviation + GAIN_FLOOR * usual + TINY)
        return image + from_blocks(self.weight, image.shape) * (lighting + detail - image)

    def within(self, window: Crop) -> Self:
        rows, columns = blocks_of(window)
        return replace(self, direction=self.direction[:, rows, columns], weight=self.weight[rows, columns])

    def numbers(self) -> dict[str, float]:
        cosine, sine = (self.direction * self.weight).sum(axis=(1, 2))
        angle = float(np.degrees(np.arctan2(-sine, cosine)) / 2 % 180)
        return {"cleaned_stripes": float(self.weight.mean()), "cleaned_stripes_angle": angle}

    def _smear(self, image: np.ndarray, along: np.ndarray) -> np.ndarray:
        """Average a (rows, columns) image under a bell along the (2, rows, columns) unit directions.

        It takes steps that double. Nothing comes from outside the image.
        """
        for reach in 2 ** np.arange(self.passes, dtype=np.float32):
            image = image / 2 + (moved(image, reach * along) + moved(image, -reach * along)) / 4
        return image


def plan_stripes(views: Sequence[View]) -> Step | None:
    """Plan to even out stripes where the tiles' spectra show one sharp direction, if the match gains."""
    shape = views[0].a.shape
    side = min(TILE, *shape)
    tops, lefts = (
        np.linspace(0, n - side, min(MOST_TILES, 1 + round(2 * (n - side) / side))).astype(int) for n in shape
    )
    found = np.array(
        [[_direction(views, np.s_[top : top + side, left : left + side]) for left in lefts] for top in tops]
    )
    angle, contrast = found[..., 0], found[..., 1]
    striped = contrast > LEAST_CONTRAST
    if striped.mean() < LEAST_SHARE:
        return None
    centres = tops + side / 2, lefts + side / 2
    direction = _direction_field(angle, np.where(striped, contrast - 1, 0), centres, shape)
    near = ndimage.binary_dilation(striped, np.ones((3, 3), bool)).astype(np.float32)
    places = [np.interp(_block_centres(n), c, np.arange(len(c))) for n, c in zip(shape, centres, strict=True)]
    weight = ndimage.map_coordinates(near, np.meshgrid(*places, indexing="ij"), order=1)
    candidates = [Stripes(direction, weight, passes, gain) for gain in (True, False) for passes in PASSES]
    return best_of(views, candidates, weight)


def plan_upright_stripes(views: Sequence[View], axis: int) -> Step | None:
    """Plan to even out the contrast that levelling has left along columns (axis 0) or rows (axis 1)."""
    weight = np.ones([len(_block_centres(n)) for n in views[0].a.shape], np.float32)
    direction = np.stack([weight * (2 * axis - 1), weight * 0])
    return best_of(views, [Stripes(direction, weight, max(PASSES), gain=True)])


def _direction(views: Sequence[View], window: Crop) -> tuple[float, float]:
    """Measure the angle of the stripes in one tile in radians, and how far their power stands out."""
    side = window[0].stop - window[0].start
    taper, x, y = _polar(side)
    power = np.zeros((2 * side, 2 * side), np.float32)
    for view in views:
        for image, mask in exposures(view):
            tile = normalise(image[window], None if mask is None else mask[window])
            power += abs(fft.fft2(np.clip(tile, -3, 3) * taper, power.shape)) ** 2
    rays = cv2.remap(fft.fftshift(power), x, y, cv2.INTER_LINEAR)
    profile = (rays / (np.median(rays, axis=0) + TINY)).mean(axis=1)
    profile = ndimage.gaussian_filter1d(profile, 1.5, mode="wrap")
    profile /= ndimage.median_filter(profile, int(2 * BROAD / 180 * ANGLES) + 1, mode="wrap") + TINY
    best = int(profile.argmax())
    near = np.arange(best - 6, best + 7)
    peak = np.maximum(profile[near % ANGLES] - profile[best] / 2, TINY)
    return float(np.average(near, weights=peak)) * np.pi / ANGLES, float(profile[best])


@cache
def _polar(side: int) -> tuple[np.ndarray, ...]:
    """Give a taper, and the (angle, wavelength) columns and rows of stripes in a spectrum twice as wide."""
    angle = np.arange(ANGLES)[:, None] * np.pi / ANGLES
    radius = np.arange(2 * side / min(WAVELENGTHS[1], side / 2), 2 * side / WAVELENGTHS[0])
    taper = np.sin(np.pi * (np.arange(side) + 0.5) / side)
    parts = np.outer(taper, taper), side - radius * np.sin(angle), side + radius * np.cos(angle)
    return tuple(part.astype(np.float32) for part in parts)


def _block_centres(length: int) -> np.ndarray:
    """Give the (n,) centres in px of the blocks along a side of this length."""
    return (np.arange(-(-length // BLOCK)) + 0.5) * BLOCK


def _direction_field(
    angle: np.ndarray, trust: np.ndarray, centres: tuple[np.ndarray, np.ndarray], shape: tuple[int, ...]
) -> np.ndarray:
    """Interpolate the tiles' (y, x) angles to the blocks, by robust local planes that can follow a fan.

    The result is (2, block rows, block columns): the cosine and the sine of twice the angle.
    """
    kept = trust > 0
    reach = max(TILE, *(np.diff(c).max(initial=0) for c in centres))
    tiles = np.stack(np.meshgrid(*centres, indexing="ij"), axis=-1)[kept] / reach
    doubled, trust = np.exp(2j * angle[kept]), np.sqrt(trust[kept])

    def fitted(points: np.ndarray, weight: np.ndarray) -> np.ndarray:
        offset = tiles - points[:, None]
        near = weight / (1 + (offset**2).sum(-1)) ** 3
        near /= near.sum(1, keepdims=True)
        mean = np.angle(near @ doubled)
        turn = np.angle(doubled * np.exp(-1j * mean[:, None]))
        terms = np.concatenate([np.ones_like(offset[..., :1]), offset], axis=-1)
        normal = np.einsum("pt,pti,ptj->pij", near, terms, terms) + np.diag([0, 1e-3, 1e-3])
        return mean + np.linalg.solve(normal, np.einsum("pt,pti->pi", near * turn, terms)[..., None])[:, 0, 0]

    weight = trust
    for _ in range(4):
        miss = np.angle(doubled * np.exp(-1j * fitted(tiles, weight))) / 2
        weight = trust / (1 + (miss / np.radians(2)) ** 2)
    rows, columns = (_block_centres(n) / reach for n in shape)
    field = np.array([fitted(np.column_stack([np.full_like(columns, y), columns]), weight) for y in rows])
    return np.stack([np.cos(field), np.sin(field)]).astype(np.float32)
