"""No slip at walls that move, against exact flows."""

from dataclasses import replace

import numpy as np
import pytest
from known_flows import fitted
from scipy import ndimage
from wall_flows import Disc, DiscsOverFloor, SpinningCylinder

import nof_tf
from nof_tf.synthetic.foil import PitchingFoil
from nof_tf.synthetic.scene import make_scene
from nof_tf.training.walls.shear import DEFORMS, SLIPS, SPINS, TURNS

SIZE = 128
DISCS = DiscsOverFloor((Disc(-28 + 0.3j, 2.4 + 1.3j), Disc(27.2 + 20j, -1.2 - 2.7j, spin=0.08)))
FOIL = PitchingFoil(1.5, 70, 26, heave=12, period=50)


def misses(scene, frame, index=0):
    """The mean error in px of the vectors, of the wall's velocity, and of its shear over the mean size."""
    true, pixels = scene.true_step(scene.rig.grid(2), index), scene.pairs[0].dt / scene.rig.pixel_size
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
    with pytest.warns(UserWarning, match="cannot show its spin"):
        flow = nof_tf.fit(
            view.a, np.where(view.mask_b, 0, view.b), wall=a, wall_b=b, preset="fast", spacing=2
        )
    field, velocity, shear = misses(scene, flow)
    assert field < 0.04 and velocity < 0.3 and shear < 0.2  # the masks alone give 0.8 for the velocity
    at_rest = flow.wall["body"] == 0
    assert (at_rest == (flow.wall["y"] < 20)).all() and not flow.wall["u"][at_rest].any()
    on_wall = flow.model(np.column_stack([flow.wall["x"], flow.wall["y"], 0 * at_rest])).numpy()
    assert on_wall == pytest.approx(np.column_stack([flow.wall["u"], flow.wall["v"]]), abs=0.02)


def beside_a_cylinder(flow, seed, masks):
    """The frame for one mask or for two, its `misses` if two, and the worst error in px of a valid vector."""
    scene = make_scene(flow, SIZE, seed=seed)
    (pair,) = scene.pairs
    _, (frame,) = fitted(scene, [pair if masks == 2 else replace(pair, later_solids=())])
    true = scene.true_step(scene.rig.grid(2), 0).fields
    errors = np.hypot(*(frame.fields[name] - true[name] for name in "uv"))
    return frame, masks == 2 and misses(scene, frame), np.nanmax(errors[frame.fields["valid"] > 0])


@pytest.mark.parametrize(("seed", "speed"), [(0, 0), (1, 1)])
def test_the_spin_of_a_cylinder_in_a_stream_is_taken_from_the_particles(seed, speed):
    frame, (_, velocity, shear), _ = beside_a_cylinder(SpinningCylinder(speed, stream=4), seed, masks=2)
    assert velocity < 0.25 and shear < 0.15 and frame.wall["valid"].mean() > 0.9 and not frame.warnings


@pytest.mark.parametrize(
    ("seed", "flow", "masks", "warning"),
    [
        (0, SpinningCylinder(3), 2, SPINS),
        (1, SpinningCylinder(-1, travel=2 + 1j), 2, SPINS),
        (2, SpinningCylinder(2, stream=4), 1, TURNS),
        (0, SpinningCylinder(8, stream=4), 1, SLIPS),
    ],
    ids=["in place", "travelling", "one mask", "one mask and fast"],
)
def test_a_shear_that_depends_on_an_unknown_spin_is_not_valid(seed, flow, masks, warning):
    frame, _, worst = beside_a_cylinder(flow, seed, masks)
    assert frame.warnings == (warning,) and not frame.wall["valid"].any()
    assert worst < 0.3 and frame.fields["valid"].mean() > 0.75


def test_a_cylinder_at_rest_in_a_swirl_keeps_its_shear_with_one_mask():
    frame, *_ = beside_a_cylinder(SpinningCylinder(0, swirl=3), 0, masks=1)
    assert not frame.warnings and frame.wall["valid"].mean() > 0.9
    assert frame.wall["shear_rate"].mean() == pytest.approx(-3 / 5, rel=0.15)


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
