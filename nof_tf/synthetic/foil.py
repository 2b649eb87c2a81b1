"""A foil that heaves and pitches in a stream, in the units of `flows.py`."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from nof_tf.synthetic.flows import KnownFlow

STEP = 1e-3  # px, for the gradients of the stream function: far below the layer, and far above rounding
LEAD = np.pi / 3  # radians by which the pitch leads the heave, so that neither is at rest at the start


@dataclass(frozen=True)
class PitchingFoil(KnownFlow):
    """The potential flow round an ellipse, slowed to the ellipse's own motion across a thin layer.

    The stream function relative to the body is multiplied by tanh(distance / `layer`). So the flow is
    incompressible and does not slip, but it does not solve the Navier-Stokes equations.

    Attributes:
        speed: of the stream, along x.
        chord, thickness: the ellipse's axes.
        heave, pitch: their amplitudes, in px and in radians, over each `period`.
        spanwise: None for a planar flow, or else w far from the foil as a share of `speed`.
        time: at which `wall_distance` and `wall_velocity` hold.
    """

    speed: float
    chord: float
    thickness: float
    heave: float
    pitch: float = 0.2
    period: float = 60.0
    layer: float = 6.0
    spanwise: float | None = None
    time: float = 0.0
    wall_moves = True

    def at(self, t: float) -> Self:
        return replace(self, time=t)

    def wall_distance(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self._mapped(x + 1j * y)[2]

    def wall_velocity(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        centre, velocity, _, turning = self._pose
        moving = velocity + 1j * turning * (x + 1j * y - centre)
        return np.stack([moving.real, moving.imag])

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        now, place = self.at(t), x + 1j * y
        distance = now.wall_distance(x, y)
        gradients = [now._stream(place + h) - now._stream(place - h) for h in (1j * STEP, -STEP)]
        planar = now.wall_velocity(x, y) + (distance > 0) * np.array(gradients) / (2 * STEP)
        if self.spanwise is None:
            return planar
        return np.array([*planar, self.spanwise * self.speed * np.tanh(distance.clip(0) / self.layer)])

    @property
    def _pose(self) -> tuple[complex, complex, float, float]:
        """Return the centre and its velocity as x + iy in px, and the angle and its rate in radians."""
        rate = 2 * np.pi / self.period
        heave, pitch = (
            size * np.exp(1j * (rate * self.time + lead))
            for size, lead in ((self.heave, 0), (self.pitch, LEAD))
        )
        return 1j * heave.imag, 1j * rate * heave.real, pitch.imag, rate * pitch.real

    def _mapped(self, place: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Map (...) points x + iy by Joukowski's transform.

        Returns the points in the foil's own axes, the points in the plane where the foil is a unit circle,
        and their approximate distance from the foil in px.
        """
        centre, _, angle, _ = self._pose
        own, a, b = (place - centre) * np.exp(-1j * angle), self.chord / 2, self.thickness / 2
        root = np.sqrt(own - np.sqrt(a**2 - b**2)) * np.sqrt(own + np.sqrt(a**2 - b**2))
        circle = (own + root) / (a + b)
        return own, circle, abs(root) * (1 - 1 / abs(circle))

    def _stream(self, place: np.ndarray) -> np.ndarray:
        """Return the stream function relative to the foil at (...) points x + iy, in px² per Δt."""
        (own, circle, distance), (_, velocity, angle, turning) = self._mapped(place), self._pose
        a, b, oncoming = self.chord / 2, self.thickness / 2, (self.speed - velocity) * np.exp(-1j * angle)
        passing = (a + b) / 2 * (np.conj(oncoming) * circle + oncoming / circle).imag
        turned = abs(own) ** 2 - (a**2 + b**2) / 2 - (a**2 - b**2) / 2 * (circle**-2).real
        return (passing + turning / 2 * turned) * np.tanh(distance / self.layer)
