import numpy as np
import pytest

from nof_tf.analysis.quality.seeding import estimate_seeding
from nof_tf.synthetic.particles import Particles
from nof_tf.synthetic.scene import make_scene


def image(**settings):
    return next(make_scene("uniform", 192, particles=Particles(**settings)).exposures())[0]


@pytest.mark.parametrize("diameter", [1.5, 3, 5])
@pytest.mark.parametrize("seeding", [0.005, 0.03, 0.08])
def test_rendered_seeding_is_recovered(seeding, diameter):
    found = estimate_seeding(image(seeding=seeding, diameter=diameter))
    assert found.density == pytest.approx(seeding, rel=0.3)
    assert found.diameter == pytest.approx(diameter, rel=0.1)


def test_gain_background_and_masked_glare_change_little():
    plain = image(seeding=0.03)
    lit = 16 * plain + np.linspace(100, 600, 192)
    lit[:, :70] = 60000
    assert estimate_seeding(lit, lit == 60000) == pytest.approx(estimate_seeding(plain), rel=0.1)


@pytest.mark.parametrize(
    "blank", [np.zeros((64, 64)), np.full((64, 64), np.nan), image(seeding=0, noise=0.1)]
)
def test_no_particles_are_found_in_a_blank_image(blank):
    density, diameter = estimate_seeding(blank)
    assert density == 0
    assert np.isnan(diameter)
