from dataclasses import dataclass, replace

import cv2
import numpy as np
import pytest

from nof_tf.results.result import open_result, write_result
from nof_tf.results.wall import pieces
from nof_tf.synthetic.boundary_layer import BoundaryLayer
from nof_tf.synthetic.flows import KnownFlow
from nof_tf.synthetic.scene import make_scene


@dataclass(frozen=True)
class RoundADisc(KnownFlow):
    """It turns anticlockwise, and gains 0.1 for each pixel from the disc."""

    def wall_distance(self, x, y):
        return np.hypot(x, y) - 12

    def velocity(self, x, y, t):
        return 0.1 * self.wall_distance(x, y).clip(0) * np.stack([-y, x]) / np.hypot(x, y).clip(1)


def test_the_profile_follows_the_viscous_and_the_log_law():
    flow = BoundaryLayer(4, 300, angle=0, viscous_length=0.5)
    y_plus = np.array([-3, 0, 0.5, 200, 600])
    u_plus = flow.velocity(0 * y_plus, y_plus / 2, 0)[0] / flow.friction_velocity
    np.testing.assert_allclose(u_plus[:3], [0, 0, 0.5], rtol=0.01)
    np.testing.assert_allclose(u_plus[3:], np.log(y_plus[3:]) / 0.41 + 5.6, rtol=0.01)
    assert u_plus[-1] * flow.friction_velocity == pytest.approx(4)


def test_eddies_keep_continuity_and_no_slip():
    flow, h = BoundaryLayer(4, 100, angle=0.3, eddies=0.2, spanwise=0.3), 1e-4
    x, y = np.random.default_rng(0).uniform(-200, 200, (2, 4000))
    d_dx = flow.velocity(x + h, y, 2) - flow.velocity(x - h, y, 2)
    d_dy = flow.velocity(x, y + h, 2) - flow.velocity(x, y - h, 2)
    assert abs(d_dx[0] + d_dy[1]).max() < 1e-6 * abs(d_dy[0]).max()
    assert abs(flow.velocity(x, x * np.tan(0.3) + 1e-6, 2)).max() < 1e-6
    assert 0.4 < abs(flow.velocity(x, y, 2) - replace(flow, eddies=0).velocity(x, y, 2)).max() < 1.2


def test_any_flow_may_declare_a_solid():
    scene = make_scene(RoundADisc(), 64)
    (pair,), frame = scene.pairs, scene.true_step(scene.rig.grid(1), 0)
    assert pair.solids[0].sum() == pytest.approx(np.pi * 144, rel=0.02)
    np.testing.assert_array_equal(pair.views[0].mask_b, pair.solids[0])
    np.testing.assert_array_equal(np.isnan(frame.fields["u"])[::-1], pair.solids[0])
    assert next(scene.exposures())[0][26:38, 26:38].max() < 20
    wall = frame.wall
    np.testing.assert_allclose(np.hypot(wall["x"] - 31.5, wall["y"] - 31.5), 12)
    np.testing.assert_allclose(wall["shear_rate"], -0.1, rtol=1e-4)  # the tangent runs clockwise
    (loop,) = pieces(wall)
    along = np.diff(wall["x"][loop]) * wall["normal_y"] - np.diff(wall["y"][loop]) * wall["normal_x"]
    np.testing.assert_allclose(along, 2, rtol=0.03)


@pytest.mark.parametrize("flags", [("--scale", 0.1, "--dt", "1ms"), ("--stereo", "--no-plates")])
def test_synth_writes_the_wall_and_evaluate_scores_it(cli, tmp_path, flags):
    made = cli("synth", "boundary-layer", "--size", "96x48", *flags, "-o", "run")
    assert "--wall run/wall.png --viscosity" in made.out
    solid = cv2.imread("run/wall.png", 0) > 0
    assert solid[-3:].all() and not solid[:-10].any()
    flow = make_scene("boundary-layer", (96, 48), stereo="--stereo" in flags).flow
    with open_result("run/truth.h5") as truth:
        frame = truth.frame(0)
        wall, seen = frame.wall, frame.wall["valid"] > 0
        np.testing.assert_allclose(wall["shear_rate"][seen], 1000 * flow.shear_rate, rtol=1e-4)
        speed = flow.friction_velocity * truth.rig.pixel_size / 1e-3
        np.testing.assert_allclose(wall["shear_stress"][seen], 1000 * speed**2, rtol=1e-4)
        assert ("shear_rate_w" in wall) == ("--stereo" in flags)
        off = wall | {"shear_rate": 0.9 * wall["shear_rate"], "y": wall["y"] + truth.rig.pixel_size / 2}
        write_result(tmp_path / "off.h5", truth.grid, [replace(frame, wall=off)], truth.units, rig=truth.rig)
    printed = cli("evaluate", "off.h5", "run/truth.h5", "--no-figure").out
    assert "0.50 px into the true fluid" in printed and "mean error 10.00, bias -10.00" in printed
