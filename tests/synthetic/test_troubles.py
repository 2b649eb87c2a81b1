import numpy as np
import pytest
from scipy import ndimage

from nof_tf.synthetic.particles import Particles
from nof_tf.synthetic.scene import make_scene
from nof_tf.synthetic.troubles import Troubles

NAMES = list(vars(Troubles()))
NO_PARTICLES = Particles(seeding=0, noise=0)


def images(*troubles, **options):
    """Shaped (exposure, camera, row, column)."""
    return np.array(list(make_scene("uniform", 128, troubles=troubles, **options).exposures()))


def on_sheet(scene, camera, image):
    """A camera's image at the points of the scene's grid."""
    grid = scene.rig.grid(1)
    columns, rows = scene.rig.cameras[camera].project(*np.meshgrid(grid.x, grid.y))
    return ndimage.map_coordinates(image, [rows, columns], order=1, mode="nearest")


@pytest.mark.parametrize("name", NAMES)
def test_a_trouble_changes_the_images_the_same_way_each_time(name):
    spoilt = images(name)
    assert (spoilt != images()).any()
    np.testing.assert_array_equal(spoilt, images(name))
    np.testing.assert_array_equal(images(f"{name}=0"), images())


@pytest.mark.parametrize("name", ["stripes", "sensor", "scratches"])
def test_a_pattern_stands_still_through_a_run_and_follows_the_seed(name):
    pattern = images(name, particles=NO_PARTICLES, pairs=2, interval=2)
    assert pattern[0].std() > 5
    assert (pattern == pattern[0]).all()
    assert (pattern[0] != images(name, particles=NO_PARTICLES, seed=1)[0]).mean() > 0.2


def test_scratches_leave_the_particles_and_noise_of_the_other_half_alone():
    np.testing.assert_array_equal(images("scratches")[..., :58], images()[..., :58])


def test_the_sensor_has_column_levels_and_a_few_hot_pixels():
    pattern = images("sensor", particles=NO_PARTICLES)[0, 0]
    assert (pattern > np.median(pattern, axis=0)).mean() == pytest.approx(0.002, rel=0.4)


def test_half_of_the_glints_stand_still():
    a, b = images("glints=4", particles=NO_PARTICLES)[:, 0] == 255
    assert (a & b).sum() / a.sum() == pytest.approx(0.5, abs=0.1)


def test_dim_images_have_a_twentieth_of_the_light():
    fine = Particles(noise=0, bits=16)
    assert images("dim", particles=fine).mean() * 20 == pytest.approx(images(particles=fine).mean(), rel=0.01)


@pytest.mark.parametrize(("name", "shared"), [("stripes", True), ("scratches", False), ("sensor", False)])
def test_stereo_cameras_share_only_what_is_in_the_sheet(name, shared):
    scene = make_scene("uniform", 128, stereo=True, particles=NO_PARTICLES, troubles=[name])
    left, right = (on_sheet(scene, *view)[10:-10, -50:-10] for view in enumerate(next(scene.exposures())))
    likeness = np.corrcoef(left.ravel(), right.ravel())[0, 1]
    assert likeness > 0.98 if shared else likeness < 0.5


@pytest.mark.parametrize("stereo", [False, True])
@pytest.mark.parametrize("name", ["body", "shadow", "island"])
def test_the_truth_is_unknown_just_where_the_images_are_black(name, stereo):
    particles = Particles(seeding=0.5, noise=0, sheet=2)
    scene = make_scene("uniform", 128, stereo=stereo, particles=particles, troubles=[name])
    grid = scene.rig.grid(1)
    known = np.isfinite(scene.true_step(grid, 0).fields["u"])
    hidden = ndimage.binary_erosion(~known & scene.rig.sees(*np.meshgrid(grid.x, grid.y)), iterations=5)
    assert hidden.sum() > 200
    for view in enumerate(next(scene.exposures())):
        light = on_sheet(scene, *view)
        assert light[hidden].max() < 1
        assert (light[known] > 1).mean() > 0.95


@pytest.mark.parametrize("stereo", [False, True])
@pytest.mark.parametrize(("name", "right", "up"), [("beads", 1, -5), ("bubbles", 0, 6), ("lit_body", 0, 5)])
def test_objects_move_at_their_own_velocity_on_the_sheet(name, right, up, stereo):
    scene = make_scene("uniform", 128, stereo=stereo, particles=NO_PARTICLES, troubles=[name])
    a, b = (on_sheet(scene, -1, exposure[-1]) for exposure in scene.exposures())
    moved = np.roll(a, (up, right), (0, 1))
    assert np.corrcoef(moved[15:-15, 15:-15].ravel(), b[15:-15, 15:-15].ravel())[0, 1] > 0.98


def test_the_truth_is_unknown_where_the_lit_body_is_in_each_pair():
    scene = make_scene("uniform", 128, pairs=5, particles=NO_PARTICLES, troubles=["lit_body"])
    light = np.array(list(scene.exposures()))[:, 0, ::-1]
    for index, frame in enumerate(scene.truth(scene.rig.grid(1))):
        unknown = ndimage.center_of_mass(np.isnan(frame.fields["u"]))
        assert unknown == pytest.approx(ndimage.center_of_mass(light[index : index + 2].sum(0) > 0), abs=0.5)
