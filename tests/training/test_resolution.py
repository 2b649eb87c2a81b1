"""The resolution that a fit states is the wavelength at which it halves a sine wave."""

from dataclasses import dataclass

import numpy as np
import pytest
from known_flows import fitted

from nof_tf.synthetic.flows import KnownFlow
from nof_tf.synthetic.particles import Particles
from nof_tf.synthetic.scene import make_scene

SIZE = 192


@dataclass(frozen=True)
class Wave(KnownFlow):
    length: float
    amplitude: float = 0.3

    def velocity(self, x, y, t):
        return np.stack([1 + self.amplitude * np.sin(2 * np.pi * y / self.length), 0 * x])


def kept(wave, particles=None, **settings):
    """The share of the wave's amplitude that the fit keeps, and the resolution that it states."""
    scene = make_scene(wave, SIZE, particles=particles)
    fit, (frame,) = fitted(scene, **settings)
    inner = np.s_[12:-12, 12:-12]
    found, true = (one.fields["u"][inner] - 1 for one in (frame, scene.truth(scene.rig.grid(2))[0]))
    return (found * true).sum() / (true * true).sum(), fit.chosen["resolution"]


@pytest.mark.parametrize(
    "settings",
    [
        {"smoothing": 0.003},
        {"smoothing": 0.1},
        {"smoothing": 10.0},
        {"smoothing": 0.01, "penalty": "tikhonov", "penalty_weight": 30.0},
        {"smoothing": 0.01, "penalty": "div-curl", "penalty_weight": 100.0},
    ],
    ids=str,
)
def test_half_of_a_wave_is_kept_at_the_stated_wavelength(settings):
    stated = kept(Wave(60), **settings)[1]
    assert kept(Wave(stated), **settings)[0] == pytest.approx(0.5, abs=0.1)


def test_a_fit_that_chooses_its_smoothing_states_a_resolution_that_suits_the_wave():
    (fine, stated), (coarse, wider) = kept(Wave(20)), kept(Wave(80))
    assert min(fine, coarse) > 0.8 and stated < 20 < wider < 80


@pytest.mark.parametrize("particles", [Particles(), Particles(seeding=0.02)], ids=["dense", "sparse"])
@pytest.mark.parametrize("length, share", [(18, 0.08), (27, 0.5), (54, 0.98)])
def test_a_fixed_resolution_keeps_the_same_share_whatever_the_seeding(particles, length, share):
    assert kept(Wave(length), particles, resolution="27px")[0] == pytest.approx(share, abs=0.1)
