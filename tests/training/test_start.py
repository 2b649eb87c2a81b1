"""Every kind of fit follows a jet that is too fast and narrow for windows."""

import numpy as np
import pytest
from known_flows import error, fitted

from nof_tf.synthetic.flows import Jet
from nof_tf.synthetic.scene import make_scene

SIZE, JET = 96, Jet(16, 11)


class RisingJet(Jet):
    def velocity(self, x, y, t):
        u, v = super().velocity(x, y, t)
        return np.stack([u, v, u / 10])


@pytest.mark.parametrize("settings", [{}, {"time_resolved": True}], ids=["one pair", "time-resolved"])
def test_a_fast_jet_is_followed(settings):
    scene = make_scene(JET, SIZE, pairs=6 if settings else 1)
    assert error(scene, fitted(scene, **settings)[1]) < 0.2


def test_a_steady_fit_follows_a_fast_jet():
    scene = make_scene(JET, SIZE, pairs=3)
    assert error(scene, fitted(scene, steady=True)[1] * 3) < 0.2


def test_a_stereo_fit_follows_a_fast_jet():
    scene = make_scene(RisingJet(16, 11), SIZE, stereo=True)
    assert error(scene, fitted(scene)[1], "uvw") < 0.4
