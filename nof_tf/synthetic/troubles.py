"""What spoils real recordings: uneven light, things that hide the fluid, a dirty window, a poor sensor.

Troubles of the light sheet are fixed in the world, so all cameras see the same ones. Each camera has a
window and a sensor of its own. Light is measured in peaks of a particle in the middle of a clean sheet.
"""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.special import ndtr

from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError
from nof_tf.synthetic.intruders import Beads, Intruder, LitBody, Surface, in_front
from nof_tf.synthetic.rendering import render_spots

MOST_STRENGTH = 4.0  # at which a body nearly fills the view
STREAM = 1 << 31  # keeps these random numbers apart from those of any pair's particles

# All at strength 1, where each trouble is plain to the eye and the particles can still be followed.
LASER = (0.8, 2.5)  # where the sheet fans out from, in sides of the view: stripes are oblique, not parallel
STRIPE_WIDTH = 1.5  # px, the deviation of the blur across the stripes
STRIPE_DEPTH = 2.0  # the darkest stripe has e⁻² of the light
HAZE = 0.4  # the glow of the fluid itself, which shows the stripes between the particles
DIMMING = 20.0  # leaves a particle five times the default noise
BODY_CENTRE, BODY_RADIUS = (-0.15, 0.05), 0.12  # in sides; off the middle, so that a mirrored image shows
SHADOW_CENTRE, SHADOW_WIDTH = (0.25, 0.0), 0.15  # in sides
ISLAND_CENTRE, ISLAND_RADIUS = (0.05, -0.05), 0.2  # in sides; an eighth of a square view
COLUMN_NOISE = 0.12  # the deviation of a column's level
HOT_SHARE, HOT_LIGHT = 0.002, (0.5, 2.0)  # of the pixels; the least and greatest excess
SPECK_DENSITY, SPECK_DIAMETER = 0.05, 2.5  # per pixel and px: like particles, so that they compete
SCRATCH_DENSITY, SCRATCH_LENGTH = 6e-4, (20.0, 80.0)  # per pixel; the least and greatest, in px
SCRATCH_STEP, SCRATCH_LIGHT = 0.5, 0.25  # px between the spots that draw a scratch, and their greatest peak
GLINT_DENSITY, GLINT_DIAMETER, GLINT_LIGHT = 2e-4, 4.0, 8.0  # per pixel; px; enough to saturate
BEAD_DIAMETER = 10.0  # px
BUBBLE_DIAMETER, BUBBLE_RIM, BUBBLE_RISE = 20.0, 3.0, 6j  # px; px; px in each Δt
LIT_CENTRE, LIT_LENGTH, LIT_THICKNESS = (0.1, -0.15), 0.45, 0.14  # in sides
SURFACE_LEVEL, SURFACE_WIDTH = 0.3, 4.0  # sides above the middle; px


@dataclass(frozen=True, kw_only=True)
class Troubles:
    """The strength of each trouble: 0 for none, and 1 for a usual case.

    Attributes:
        stripes: a light sheet with bright and dark rays.
        sensor: a level of its own in each column, and hot pixels.
        scratches: still specks and scratches on the right half of each camera's window.
        glints: saturated spots, of which half stand still and half flash in one exposure.
        dim: less light, for the same noise.
        body: a black disc, whose radius grows with the strength. It does not deflect the flow.
        shadow: an unlit band along the rays, whose width grows with the strength.
        island: particles only within a disc, whose radius shrinks as the strength grows.
        beads, bubbles: bright discs that sink and bright rings that rise. Their size grows with the strength.
        lit_body: a bright, mottled ellipse that heaves, whose size grows with the strength.
        surface: a bright, wavy line with no particles above it, whose width grows with the strength.
        shake: a hand-held camera, with still banks along the top and the bottom of its image.
    """

    stripes: float = 0.0
    sensor: float = 0.0
    scratches: float = 0.0
    glints: float = 0.0
    dim: float = 0.0
    body: float = 0.0
    shadow: float = 0.0
    island: float = 0.0
    beads: float = 0.0
    bubbles: float = 0.0
    lit_body: float = 0.0
    surface: float = 0.0
    shake: float = 0.0

    def __post_init__(self) -> None:
        for name, strength in vars(self).items():
            if not 0 <= strength <= MOST_STRENGTH:
                raise InputError(
                    f"The strength of {name} must lie between 0 and {MOST_STRENGTH:g}; got {strength:g}."
                )

    @classmethod
    def named(cls, words: Iterable[str]) -> "Troubles":
        """Parse words such as "stripes" and "glints=2" into strengths."""
        known, strengths = [field.name for field in fields(cls)], {}
        for word in words:
            name, equals, strength = word.partition("=")
            name = name.replace("-", "_")
            if name not in known:
                raise InputError(f"There is no trouble named {name!r}. Choose from {', '.join(known)}.")
            try:
                strengths[name] = float(strength) if equals else 1.0
            except ValueError:
                raise InputError(f"The strength of {name} must be a number; got {strength!r}.") from None
        return cls(**strengths)


@dataclass(frozen=True)
class TroubleRenderer:
    """Renders the troubles for one rig. Points on the sheet are in the rig's world coordinates."""

    troubles: Troubles
    rig: Rig
    seed: int

    def shows_fluid(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        """Tell where fluid is seen, in the shape of `x`.

        It is not seen in a body, in a shadow, off an island or above a surface.
        """
        troubles, place = self.troubles, self._in_sides(x, y)
        shown = abs(place - complex(*BODY_CENTRE)) >= BODY_RADIUS * troubles.body
        off_shadow = _across_rays(place) - _across_rays(np.array(complex(*SHADOW_CENTRE)))
        shown &= abs(off_shadow) >= SHADOW_WIDTH / 2 * troubles.shadow
        for one in self._intruders:
            if isinstance(one, LitBody):
                shown &= one.depth(place * self._side, t) < 0
            elif isinstance(one, Surface):
                shown &= one.height(place * self._side, t) < -one.width / 2
        return shown & (abs(place - complex(*ISLAND_CENTRE)) * troubles.island <= ISLAND_RADIUS)

    def lighting(self, x: np.ndarray, y: np.ndarray, t: float = 0.0) -> np.ndarray:
        """Return the share of its light that a particle at each point keeps, in the shape of `x`."""
        light = self.shows_fluid(x, y, t) * self._exposure
        if self.troubles.stripes:
            across = _across_rays(self._in_sides(x, y)) * self._side
            shade = np.interp(across, np.arange(self._shades.size), self._shades, period=self._shades.size)
            light *= np.exp(-STRIPE_DEPTH * self.troubles.stripes * shade)
        return light

    def with_intruders(self, light: np.ndarray, camera: int, t: float) -> np.ndarray:
        """Paint the objects that move in the sheet over one camera's (rows, columns) `light`."""
        if not self._intruders:
            return light
        on_sheet = self.rig.cameras[camera].to_sheet(*np.indices(light.shape, float)[::-1])
        place = self._in_sides(*on_sheet) * self._side
        return in_front(light / self._exposure, self._intruders, place, t) * np.float32(self._exposure)

    def stray_light(self, camera: int, random: np.random.Generator) -> np.ndarray:
        """Return the (rows, columns) light of one exposure that comes from neither particles nor noise."""
        if not self.troubles.glints:
            return self._still_light[camera]
        return self._still_light[camera] + self._glints(self.rig.cameras[camera].image_size, random)

    @property
    def _exposure(self) -> float:
        """Return the factor by which `dim` scales all light."""
        return float(DIMMING**-self.troubles.dim)

    @cached_property
    def _side(self) -> float:
        """Return the shorter side of the shared view, in pixels."""
        left, right, bottom, top = self.rig.bounds
        return min(right - left, top - bottom) / self.rig.pixel_size

    @cached_property
    def _intruders(self) -> list[Intruder]:
        """Make the beads, bubbles, lit body and surface that were asked for."""
        troubles, side, seed = self.troubles, self._side, self.seed + STREAM
        box = max(max(camera.image_size) for camera in self.rig.cameras)
        length, thickness = np.array([LIT_LENGTH, LIT_THICKNESS]) * side * troubles.lit_body
        every: dict[str, Intruder] = {
            "beads": Beads(box, BEAD_DIAMETER * troubles.beads, seed=seed),
            "bubbles": Beads(
                box, BUBBLE_DIAMETER * troubles.bubbles, velocity=BUBBLE_RISE, rim=BUBBLE_RIM, seed=seed + 1
            ),
            "lit_body": LitBody(complex(*LIT_CENTRE) * side, length, thickness, seed=seed),
            "surface": Surface(SURFACE_LEVEL * side, SURFACE_WIDTH * troubles.surface),
        }
        return [one for name, one in every.items() if getattr(troubles, name)]

    def _in_sides(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Convert world points to x + iy from the centre of the view, in units of its shorter side."""
        left, right, bottom, top = self.rig.bounds
        return (x - (left + right) / 2 + 1j * (y - (bottom + top) / 2)) / (self._side * self.rig.pixel_size)

    @cached_property
    def _shades(self) -> np.ndarray:
        """Draw the (rays,) darkness, uniform from 0 to 1, of rays a pixel apart all around the laser."""
        count = int(2 * np.pi * np.hypot(*LASER) * self._side)
        noise = np.random.default_rng([self.seed, STREAM]).standard_normal(count)
        noise = ndimage.gaussian_filter1d(noise, STRIPE_WIDTH, mode="wrap")
        return ndtr(noise / noise.std())

    @cached_property
    def _still_light(self) -> list[np.ndarray]:
        """Render each camera's (rows, columns) stray light that is the same in every exposure."""
        troubles, lights = self.troubles, []
        for number, camera in enumerate(self.rig.cameras, 1):
            window, sensor, glints = np.random.default_rng([self.seed, STREAM, number]).spawn(3)
            size = camera.image_size
            light = np.zeros(size[::-1], np.float32)
            if troubles.stripes:
                rows, columns = np.indices(light.shape, float)
                light += HAZE * min(troubles.stripes, 1) * self.lighting(*camera.to_sheet(columns, rows))
            if troubles.scratches:
                light += troubles.scratches * self._exposure * _scratched_window(size, window)
            if troubles.sensor:
                light += troubles.sensor * _sensor_pattern(size, sensor)
            if troubles.glints:
                light += self._glints(size, glints)
            lights.append(light)
        return lights

    def _glints(self, size: tuple[int, int], random: np.random.Generator) -> np.ndarray:
        """Render saturated spots at random places on a (rows, columns) image."""
        count = int(np.ceil(self.troubles.glints * GLINT_DENSITY / 2 * size[0] * size[1]))
        columns, rows = random.uniform(0, size, (count, 2)).T
        return render_spots(columns, rows, np.full(count, GLINT_LIGHT), GLINT_DIAMETER, size)


def _across_rays(place: np.ndarray) -> np.ndarray:
    """Number the ray of the sheet that lights each place x + iy, in the same shape.

    The number is the ray's distance from the middle ray where both pass the view's centre, in sides.
    """
    laser = complex(*LASER)
    return np.angle(1 - place / laser) * abs(laser)


def _scratched_window(size: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    """Render specks and scratches on the right half of a (rows, columns) image."""
    width, height = size

    def random_places(density: float) -> np.ndarray:
        count = int(np.ceil(density * width * height / 2))
        return random.uniform(width / 2, width, count) + 1j * random.uniform(0, height, count)

    spots = [random_places(SPECK_DENSITY)]
    peaks = [random.random(spots[0].size)]
    for start in random_places(SCRATCH_DENSITY):
        along = np.arange(0, random.uniform(*SCRATCH_LENGTH), SCRATCH_STEP)
        spots.append(start + along * np.exp(2j * np.pi * random.random()))
        peaks.append(SCRATCH_LIGHT * random.random(along.size) * (spots[-1].real >= width / 2))
    places = np.concatenate(spots)
    return render_spots(places.real, places.imag, np.concatenate(peaks), SPECK_DIAMETER, size)


def _sensor_pattern(size: tuple[int, int], random: np.random.Generator) -> np.ndarray:
    """Render a (rows, columns) fixed pattern of column offsets and hot pixels."""
    levels = COLUMN_NOISE * random.standard_normal(size[0])
    hot = random.random(size[::-1]) < HOT_SHARE
    return levels - levels.min() + hot * random.uniform(*HOT_LIGHT, hot.shape)
