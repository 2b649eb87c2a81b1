"""No slip at walls that move, against exact flows."""

from dataclasses import replace

import numpy as np
import pytest
from known_flows import fitted
from scipy import ndimage
from wall_flows import Disc, DiscsOverFloor

import nof_tf
from nof_tf.synthetic.foil import PitchingFoil
from nof_tf.synthetic.scene import make_scene
from nof_tf.training.wall_verdict import DEFORMS

SIZE = 128
DISCS = DiscsOverFloor((Disc(-28 + 0.3j, 2.4 + 1.3j), Disc(27.2 + 20j, -1.2 - 2.7j, spin=0.08)))
FOIL = PitchingFoil(1.5, 70, 26, heave=12, period=50)


def misses(scene, frame, index=0):
    """The mean error in px of the vectors, of the wall's velocity, and of its shear over the mean size."""
    true, pixels = scene.true_frame(scene.rig.grid(2), index), scene.pairs[0].dt / scene.rig.pixel_size
    errors = np.hypot(*(frame.fields[name] - true.fields[name] for name in "uv"))
    assert np.isfinite(errors).sum() > 0.98 * np.isfinite(true.fields["u"]).sum()
    ours, theirs = (wall["x"] + 1j * wall["y"] for wall in (frame.wall, true.wall))
    nearest = abs(ours - theirs[:, None]).argmin(0)
    u, v, shear = (frame.wall[name] - true.wall[name][nearest] for name in ("u", "v", "shear_rate"))
    return (
        np.nanmean(errors) * pixels,
        np.hypot(u, v).mean() * pixels,
        abs(shear).mean() / abs(true.wall["shear_rate"]).mean(),
    )


def test_two_discs_over_a_floor_with_a_misplaced_mask_and_a_spin_that_no_mask_shows():
    scene = make_scene(DISCS, SIZE)
    view, (a,), (b,) = scene.pairs[0].views[0], scene.solids, scene.solids_at(1)
    b = np.r_[np.roll(b[:100], 1, axis=0), b[100:]]
    flow = nof_tf.fit(view.a, np.where(view.mask_b, 0, view.b), wall=a, wall_b=b, preset="fast", spacing=2)
    field, velocity, shear = misses(scene, flow)
    assert field < 0.04 and velocity < 0.3 and shear < 0.2  # the masks alone give 0.8 for the velocity
    at_rest = flow.wall["body"] == 0
    assert (at_rest == (flow.wall["y"] < 20)).all() and not flow.wall["u"][at_rest].any()
    on_wall = flow.model(np.column_stack([flow.wall["x"], flow.wall["y"], 0 * at_rest])).numpy()
    assert on_wall == pytest.approx(np.column_stack([flow.wall["u"], flow.wall["v"]]), abs=0.02)


def test_a_thin_foil_in_time_and_its_saved_model(tmp_path):
    scene = make_scene(FOIL, SIZE, pairs=2)
    fit, frames = fitted(scene, time_resolved=True, incompressible=True)
    for index, frame in enumerate(frames):
        assert np.less(misses(scene, frame, index), (0.04, 0.25, 0.25)).all() and not frame.warnings
        assert np.nanstd(frame.fields["divergence"]) < 0.15 * np.nanstd(frame.fields["vorticity"])
    fit.model().save(tmp_path / "foil.keras")
    grid = scene.rig.grid(2)
    points = np.stack(np.broadcast_arrays(grid.x, grid.y[:, None], frames[1].t), -1)
    saved = nof_tf.load_model(tmp_path / "foil.keras")(points).numpy()
    assert np.nanmax(abs(saved[..., 1] - frames[1].fields["v"])) < 1e-3


def test_stereo():
    scene = make_scene(replace(FOIL, thickness=48, spanwise=0.3), SIZE, stereo=True)
    _, (frame,) = fitted(scene)
    assert np.less(misses(scene, frame), (0.05, 0.25, 0.25)).all() and not frame.warnings


def test_a_body_that_deforms_is_masked_with_a_warning():
    scene = make_scene(FOIL, SIZE)
    view, swollen = scene.pairs[0].views[0], ndimage.binary_dilation(scene.solids_at(1)[0], iterations=2)
    with pytest.warns(UserWarning, match=DEFORMS):
        flow = nof_tf.fit(view.a, view.b, wall=scene.solids[0], wall_b=swollen, preset="fast", spacing=2)
    assert not flow.wall and np.isnan(flow.u[swollen[::-2, ::2]]).all() and flow.valid.mean() > 0.8
