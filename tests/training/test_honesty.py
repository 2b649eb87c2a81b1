"""Smoothing that suits each place, and vectors that are valid where the images support them."""

from dataclasses import replace

import numpy as np
import pytest
from known_flows import error, fitted
from scipy import ndimage

from nof_tf.records import View
from nof_tf.synthetic.flows import Jet
from nof_tf.synthetic.particles import Particles
from nof_tf.synthetic.scene import make_scene
from nof_tf.training.output.status import POOR_MATCH, WARNINGS, Status

SIZE = 192


def misses(scene, frame):
    truth = scene.truth(scene.rig.grid(2))[0].fields
    return np.hypot(*(frame.fields[name] - truth[name] for name in "uv"))


def changed(scene, change):
    (view,) = scene.pairs[0].views
    return [replace(scene.pairs[0], views=(View(*change(view.a.copy(), view.b.copy())),))]


def test_a_rotation_keeps_its_vorticity_at_the_edge():
    scene = make_scene("rotation", SIZE, displacement=6)
    _, (frame,) = fitted(scene)
    truth = scene.truth(scene.rig.grid(2))[0].fields["vorticity"]
    assert abs(frame.fields["vorticity"] / truth - 1).max() < 0.05


@pytest.mark.parametrize("incompressible", [False, True])
def test_calm_fluid_beside_eddies_is_calmer_than_with_one_smoothing(incompressible):
    scene = make_scene("half-calm", SIZE, particles=Particles(noise=0.08))
    fit, (varying,) = fitted(scene, incompressible=incompressible)
    _, (even,) = fitted(scene, smoothing=fit.chosen["smoothing"], incompressible=incompressible)
    calm = abs(scene.truth(scene.rig.grid(2))[0].fields["vorticity"]) < 1e-4
    assert calm.mean() > 0.15
    assert misses(scene, varying)[calm].mean() < 0.75 * misses(scene, even)[calm].mean()
    assert error(scene, [varying]) < error(scene, [even])
    assert not incompressible or abs(varying.fields["divergence"]).max() < 1e-4


def test_a_network_that_only_ties_is_dropped_and_not_tried_again():
    scene = make_scene("taylor-green", SIZE, particles=Particles(seeding=0.008, noise=0.1))
    fit, frames = fitted(scene, preset="default")
    assert fit.chosen["trunk_share"] == 0 and error(scene, frames) == error(scene, fitted(scene)[1])
    layer = make_scene("shear", SIZE)
    assert fitted(layer, warm_start=fit.warm_start, preset="default")[0].field.trunk is None


@pytest.mark.parametrize("trouble", ["body", "shadow", "island"])
def test_only_the_seeded_part_is_valid(trouble):
    scene = make_scene("taylor-green", SIZE, troubles=[trouble])
    _, (frame,) = fitted(scene)
    valid, fluid = frame.fields["valid"] == 1, np.isfinite(misses(scene, frame))
    inner = ndimage.distance_transform_edt(fluid) > 5  # 10 px from what is empty
    assert valid[~fluid].mean() < 0.02 and valid[inner].mean() > 0.95
    assert frame.warnings == (WARNINGS[Status.EMPTY],) * (trouble == "island")


@pytest.mark.parametrize(
    "particles",
    [Particles(noise=0.5), Particles(seeding=0.004), Particles(diameter=7, seeding=0.01, noise=0.15)],
    ids=["dim", "sparse", "defocused"],
)
def test_poor_images_are_valid_and_sigma_covers_their_errors(particles):
    scene = make_scene("taylor-green", SIZE, particles=particles)
    _, (frame,) = fitted(scene, uncertainty=True)
    valid, truth = frame.fields["valid"] == 1, scene.truth(scene.rig.grid(2))[0].fields
    assert valid.mean() > 0.95 and (misses(scene, frame)[valid] > 1).mean() < 0.005
    ratio = np.array([abs(frame.fields[n] - truth[n]) / frame.fields[f"sigma_{n}"] for n in "uv"])[:, valid]
    assert 0.5 < (ratio < 1).mean() < 0.92 and (ratio > 3).mean() < 0.03


@pytest.mark.parametrize("density", [0.005, 0.06])
@pytest.mark.parametrize("seed", range(3))
def test_unrelated_images_are_nowhere_valid(density, seed):
    scene = make_scene("uniform", SIZE, particles=Particles(seeding=density), seed=seed)
    _, (frame,) = fitted(scene, changed(scene, lambda a, b: (a, b[::-1, ::-1].copy())))
    assert frame.fields["valid"].mean() < 0.005 and frame.warnings == (POOR_MATCH,)


def test_a_patch_of_other_particles_is_invalid_in_a_rough_flow():
    def patched(a, b):
        b[72:120, 72:120] = b[:48, :48].T
        return a, b

    scene = make_scene("turbulence", SIZE)
    valid = fitted(scene, changed(scene, patched))[1][0].fields["valid"]
    assert valid[41:55, 41:55].mean() < 0.02 and valid.mean() > 0.85


def test_noise_alone_is_called_empty():
    scene, random = make_scene("uniform", SIZE), np.random.default_rng(0)
    _, (frame,) = fitted(
        scene, changed(scene, lambda a, b: random.standard_normal((2, *a.shape), np.float32))
    )
    assert not frame.fields["valid"].any() and frame.warnings == (WARNINGS[Status.EMPTY],)


def test_a_field_that_passes_over_a_still_pattern_is_not_valid_there():
    pattern = make_scene("uniform", SIZE, seed=5).pairs[0].views[0].a[:40, :40]

    def covered(a, b):
        for image in (a, b):
            image[76:116, 76:116] = 0.4 * image[76:116, 76:116] + pattern
        return a, b

    scene = make_scene("uniform", SIZE, displacement=6)
    fit, _ = fitted(scene, changed(scene, covered), smoothing=1e6)
    assert (fit.statuses[0, 24:28, 24:28] == Status.STILL).all() and (fit.statuses[0, 4:18, 4:18] == 0).all()


@pytest.mark.parametrize("level, contrast, grain", [(14, 1.5, 2), (40, 10, 12)], ids=["faint", "soft"])
def test_a_jet_is_not_carried_over_a_solid_with_a_weak_texture(level, contrast, grain):
    random, lip = np.random.default_rng(0), np.s_[:, 100:164]
    texture = ndimage.gaussian_filter(random.standard_normal((SIZE, SIZE)), grain)

    def covered(*images):
        for image in images:
            image += 10
            image[lip] = (level + contrast * texture / texture.std())[lip]
            image += random.normal(0, 2, image.shape)
        return images

    scene = make_scene(Jet(6, 40), SIZE, particles=Particles(seeding=0.02))
    (frame,) = fitted(scene, changed(scene, covered))[1]
    valid, speed = frame.fields["valid"] > 0, np.hypot(frame.fields["u"], frame.fields["v"])
    assert (valid & (speed > 1))[:, 54:78].mean() < 0.02 and valid[:, :44].mean() > 0.98


def test_a_dark_part_with_coarse_noise_is_called_empty_and_not_unmatched():
    random = np.random.default_rng(0)

    def darkened(*images):
        for image in images:
            image[:, 96:] = ndimage.gaussian_filter(random.normal(0, 30, (SIZE, 96)), 1) + 20
        return images

    scene = make_scene("uniform", SIZE)
    assert fitted(scene, changed(scene, darkened))[1][0].warnings == (WARNINGS[Status.EMPTY],)
