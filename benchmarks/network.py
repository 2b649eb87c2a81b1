"""Where the network lowers the error, on flows from our own generator: a section of peers.py.

`fast` is the Fourier modes alone, and `default` may add the network to them.
"""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from harness import PRESETS, table
from known_pairs import GRID, MIDDLE, Case, fit, rendered

from nof_tf.synthetic.flows import KnownFlow, LambOseen
from nof_tf.synthetic.particles import Particles

SEEDS = 5  # of the particles and the noise: the network is kept for some and not for others
PARTICLES = Particles(seeding=0.05, noise=0.02)  # a good recording, a little poorer than the default
NOISY = Particles(seeding=0.05, noise=0.1)
NEAR = 12.0  # px from a layer's middle, or a vortex's core: the particles that cross a shock start within it


@dataclass(frozen=True)
class WavyLayer(KnownFlow):
    """A tanh profile of u about a line that rises and falls by `height`, and is carried along at `mean`.

    The streams move at `mean` ± `speed`. v makes the streamlines follow the line, so nothing diverges.
    """

    thickness: float
    speed: float = 3.0
    mean: float = 2.0
    height: float = 16.0
    wavelength: float = 320.0

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        relative, k = self.speed * np.tanh(self.across(x, y, t) / self.thickness), 2 * np.pi / self.wavelength
        return np.stack([self.mean + relative, relative * self.height * k * np.cos(k * (x - self.mean * t))])

    def across(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        """Compute the height above the layer's middle, in px."""
        return y - self.height * np.sin(2 * np.pi * (x - self.mean * t) / self.wavelength)


@dataclass(frozen=True)
class ObliqueShock(KnownFlow):
    """A stream of `speed` along x, which loses `jump` across a front `angle` radians above the x axis.

    The front has a tanh profile, which stands for the particles' lag. Unlike other flows, it compresses.
    """

    thickness: float = 1.5
    speed: float = 10.0
    jump: float = 3.5
    angle: float = 0.85

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        lost = self.jump * (1 + np.tanh(self.across(x, y, t) / self.thickness)) / 2
        return np.stack([self.speed - lost * np.sin(self.angle), lost * np.cos(self.angle)])

    def across(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        """Compute the distance behind the front, in px."""
        return x * np.sin(self.angle) - y * np.cos(self.angle)


@dataclass(frozen=True)
class Vortex(LambOseen):
    def across(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        """Compute the distance outside the core, in px."""
        return np.maximum(np.hypot(x, y) - self.core, 0)


FLOWS: dict[str, WavyLayer | ObliqueShock | Vortex] = {
    "thin_shear": WavyLayer(thickness=5.0),
    "noisy_shear": WavyLayer(thickness=5.0),
    "shock": ObliqueShock(),
    "thick_shear": WavyLayer(thickness=16.0),
    "vortex": Vortex(speed=4.0, core=24.0),
}


def network_case(name: str, seed: int) -> Case:
    """Render one of the `FLOWS`, with its focus within `NEAR` of the layer, front or core."""
    flow, particles = FLOWS[name], NOISY if name.startswith("noisy") else PARTICLES
    x, y = np.meshgrid(GRID.x - MIDDLE, GRID.y - MIDDLE)
    return Case(name, *rendered(flow, particles, seed), abs(flow.across(x, y, 0.5)) <= NEAR)


def network(work: Path, options: argparse.Namespace) -> None:
    """Print the errors of both presets on each of the `FLOWS`, and how often the network is kept."""

    def row(name: str) -> list[str]:
        cases = [network_case(name, seed) for seed in range(SEEDS)]
        fits = [[fit(case, "--preset", preset) for case in cases] for preset in PRESETS]
        errors = np.array([[c.errors(f.vectors()) for c, f in zip(cases, own, strict=True)] for own in fits])
        whole, near = errors.mean((2, 3)), errors[..., cases[0].focus].mean(2)  # (preset, seed)
        ratios = whole[1] / whole[0]
        return [
            name,
            *(f"{a:.3f} / {b:.3f}" for a, b in zip(np.median(whole, 1), np.median(near, 1), strict=True)),
            f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})",
            f"{sum(one.chosen['trunk_share'] > 0 for one in fits[1])} of {SEEDS}",
        ]

    if not (names := [name for name in FLOWS if not options.case or name in options.case]):
        print(f"No case is named. This section has {', '.join(FLOWS)}.", file=sys.stderr)
        return
    title = (
        f"Mean endpoint error in px, as the median of {SEEDS} renderings: everywhere / within {NEAR:g} px of "
        "the layer, front or core. The ratio is that of the errors everywhere, with its range."
    )
    table(title, ["Flow", *(f"`{preset}`" for preset in PRESETS), "Ratio", "Network kept"], map(row, names))
