"""Things in the light sheet that are larger than the particles, and move otherwise than the fluid.

A place is x + iy in pixels from the middle of the view, with y up, and time is in units of Δt. Light is
measured in peaks of a particle. None of them deflects the flow.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

EDGE = 1.5  # px over which an outline fades, as the lens blurs it
TEXTURE_SIDE = 256  # px, after which a body's texture repeats
SWING = 0.25  # radians in each Δt: a body goes to and fro in about 25 frames


class Intruder(Protocol):
    """An object in the light sheet that hides the particles behind it."""

    def depth(self, place: np.ndarray, t: float) -> np.ndarray:
        """Return how far each place lies within the outline in px, negative outside, in the same shape."""

    def light(self, place: np.ndarray, t: float) -> np.ndarray | float:
        """Return the object's own light at each place, or one number for all places."""


@dataclass(frozen=True)
class Beads:
    """Discs that cover `share` of a square of `side` px, leave it at one edge and come back at the other.

    With a `rim`, each is a bubble: it shines only so many px deep, and is dark within.
    """

    side: float
    diameter: float = 10.0
    share: float = 0.06
    velocity: complex = 1 - 5j
    brightness: float = 2.5
    rim: float | None = None
    seed: int = 0

    def depth(self, place: np.ndarray, t: float) -> np.ndarray:
        origin = place - self.velocity * t
        return self.diameter / 2 - self._centres.query(np.stack([origin.real, origin.imag], -1))[0]

    def light(self, place: np.ndarray, t: float) -> np.ndarray | float:
        return self.brightness * (1 - _cover(self.depth(place, t) - self.rim) if self.rim else 1)

    @cached_property
    def _centres(self) -> KDTree:
        """Draw the discs' centres at time 0, in a tree that wraps around the square."""
        count = int(np.ceil(self.share * self.side**2 / (np.pi / 4 * self.diameter**2)))
        return KDTree(np.random.default_rng(self.seed).uniform(0, self.side, (count, 2)), boxsize=self.side)


@dataclass(frozen=True)
class LitBody:
    """An ellipse that heaves at up to `velocity`. Its mottles have a deviation of `texture` of its light."""

    centre: complex
    length: float
    thickness: float
    velocity: complex = 5j
    brightness: float = 1.3
    texture: float = 0.15
    mottle: float = 1.5  # px, the deviation of their blur
    seed: int = 0

    def depth(self, place: np.ndarray, t: float) -> np.ndarray:
        own = self._own(place, t)
        x, y = 2 * own.real / self.length, 2 * own.imag / self.thickness
        radius = np.hypot(x, y)
        return (1 - radius) * (radius + 1e-9) / (2 * np.hypot(x / self.length, y / self.thickness) + 1e-12)

    def light(self, place: np.ndarray, t: float) -> np.ndarray:
        own = self._own(place, t)
        mottles = ndimage.map_coordinates(self._mottles, [own.imag, own.real], mode="grid-wrap")
        return self.brightness * np.maximum(1 + self.texture * mottles, 0)

    def _own(self, place: np.ndarray, t: float) -> np.ndarray:
        """Convert places to offsets from the body's centre at time `t`, in the same shape."""
        return place - self.centre - self.velocity * np.sin(SWING * t) / SWING

    @cached_property
    def _mottles(self) -> np.ndarray:
        """Make the body's periodic, square texture, with a standard deviation of 1."""
        noise = np.random.default_rng(self.seed).standard_normal((TEXTURE_SIDE, TEXTURE_SIDE))
        noise = ndimage.gaussian_filter(noise, self.mottle, mode="wrap")
        return noise / noise.std()


@dataclass(frozen=True)
class Surface:
    """The bright line in which the sheet meets a free surface at `level`. Waves run along it at `speed`."""

    level: float
    width: float = 4.0
    wavelength: float = 90.0
    amplitude: float = 6.0
    speed: float = -8.0
    brightness: float = 2.5

    def height(self, place: np.ndarray, t: float) -> np.ndarray:
        """Return the height of each place above the surface in px, in the same shape."""
        phase = 2 * np.pi * (place.real - self.speed * t) / self.wavelength
        return place.imag - self.level - self.amplitude * np.sin(phase)

    def depth(self, place: np.ndarray, t: float) -> np.ndarray:
        return self.width / 2 - abs(self.height(place, t))

    def light(self, place: np.ndarray, t: float) -> float:
        return self.brightness


def in_front(light: np.ndarray, intruders: Iterable[Intruder], place: np.ndarray, t: float) -> np.ndarray:
    """Paint the intruders over `light`, which has the shape of `place`. Returns float32."""
    for one in intruders:
        light = light + _cover(one.depth(place, t)) * (one.light(place, t) - light)
    return light.astype(np.float32)


def _cover(depth: np.ndarray) -> np.ndarray:
    """Convert depths within an outline, in px, to the share of each pixel that is covered."""
    return np.clip(depth / EDGE + 0.5, 0, 1)
