"""Tracer particles: seeding a light sheet, and carrying the particles through a flow."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nof_tf.errors import InputError
from nof_tf.synthetic.flows import KnownFlow

STEP_LENGTH = 3.0  # pixels that one Runge-Kutta step carries a particle at most: well below an eddy's size
CHUNK = 1 << 16  # particles moved at once, which bounds the memory of the four stages
SPEED_SAMPLES = 48  # each way, on which the greatest speed is sought
BELT_WIDTH = 1.5  # in greatest displacements; the excess covers a peak between those samples


@dataclass(frozen=True, kw_only=True)
class Particles:
    """The tracers and how they are recorded.

    Attributes:
        seeding: particles per pixel.
        diameter: of a particle's image at e⁻² of its peak, which is 4σ, in pixels.
        noise: the sensor's standard deviation, over the peak of a particle in the middle of the sheet.
        loss: the share of particles that others replace between two exposures, as if they left the sheet.
        sheet: the thickness of the Gaussian light sheet at e⁻² of its peak, in pixels.
        bits: the sensor's depth.
    """

    seeding: float = 0.08
    diameter: float = 3.0
    noise: float = 0.01
    loss: float = 0.0
    sheet: float = 16.0
    bits: int = 8

    def __post_init__(self) -> None:
        limits = {
            "seeding": (0, 1),
            "diameter": (0.5, 20),
            "noise": (0, 10),
            "loss": (0, 1),
            "sheet": (0.1, 200),
            "bits": (8, 16),
        }
        for name, (least, most) in limits.items():
            if not least <= getattr(self, name) <= most:
                raise InputError(f"`{name}=` must lie between {least} and {most}; got {getattr(self, name)}.")

    def brightness(self, z: np.ndarray) -> np.ndarray:
        """Return the light, from 0 to 1, at the (n,) distances `z` in px from the middle of the sheet."""
        return np.exp(-8 * (z / self.sheet) ** 2)


def advect(flow: KnownFlow, positions: np.ndarray, start: float, duration: float, steps: int) -> np.ndarray:
    """Carry (3, particles) positions in px through the flow, by the classical Runge-Kutta method.

    `start` and `duration` are in units of Δt. Returns the new positions, in the same shape.
    """
    moved, h = positions.astype(float), duration / steps
    for t in start + h * np.arange(steps):
        for first in range(0, moved.shape[1], CHUNK):
            part = moved[:, first : first + CHUNK]
            x, y = part[:2]
            k1 = flow.velocity(x, y, t)
            k2 = flow.velocity(x + h / 2 * k1[0], y + h / 2 * k1[1], t + h / 2)
            k3 = flow.velocity(x + h / 2 * k2[0], y + h / 2 * k2[1], t + h / 2)
            k4 = flow.velocity(x + h * k3[0], y + h * k3[1], t + h)
            part[: len(k1)] += h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return moved


def follow(
    flow: KnownFlow, particles: Particles, extent: np.ndarray, start: float, random: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yield the (3, particles) positions in px at the time `start`, and after every Δt from then on.

    The view extends `extent`, shaped (2,), each way from the origin in x and y. A belt around it is seeded
    afresh at every step, so the seeding stays even however long the flow runs.
    """
    view = np.r_[extent, particles.sheet / 2]
    x, y = np.meshgrid(*(np.linspace(-half, half, SPEED_SAMPLES) for half in extent))
    positions, t = _seed_box(view, particles.seeding, random), start
    while True:
        yield positions
        speed = np.hypot(*flow.velocity(x, y, t)[:2]).max()
        belt = _seed_box(view + (BELT_WIDTH * speed + 1) * np.array([1, 1, 0]), particles.seeding, random)
        positions = np.c_[positions, belt[:, ~_within(belt, extent)]]
        positions = advect(flow, positions, t, 1.0, int(speed / STEP_LENGTH) + 1)
        positions = positions[:, _within(positions, extent)]

        left_sheet = abs(positions[2]) > view[2]
        positions[2, left_sheet] = (positions[2, left_sheet] + view[2]) % particles.sheet - view[2]
        replaced = left_sheet | (random.random(left_sheet.size) < particles.loss)
        positions[:2, replaced] = random.uniform(-extent, extent, (replaced.sum(), 2)).T
        t += 1


def _seed_box(half_sides: np.ndarray, seeding: float, random: np.random.Generator) -> np.ndarray:
    """Draw (3, particles) random positions in a box with these (3,) half sides, in px."""
    count = round(seeding * 4 * half_sides[0] * half_sides[1])
    return random.uniform(-half_sides, half_sides, (count, 3)).T


def _within(positions: np.ndarray, extent: np.ndarray) -> np.ndarray:
    """Tell which of the (3, particles) positions lie in the view. Returns (particles,) booleans."""
    return (abs(positions[0]) <= extent[0]) & (abs(positions[1]) <= extent[1])
