"""Each place keeps the scales that its own particles show, whatever else the image or the run holds."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest
from known_flows import error, fitted
from scipy import ndimage

from nof_tf.records import View
from nof_tf.settings import Settings
from nof_tf.synthetic.flows import KnownFlow, LambOseen, ThreeComponent, Uniform
from nof_tf.synthetic.particles import Particles
from nof_tf.synthetic.rendering import render_spots
from nof_tf.synthetic.scene import make_scene
from nof_tf.synthetic.vortex_set import PlacedVortex, VortexSet
from nof_tf.training.fit import fit_pairs, learn_mean

SIZE, CORE = 192, 7.0
NOISY = Particles(seeding=0.05, noise=0.05)


@dataclass(frozen=True)
class SmallVortex(KnownFlow):
    """A vortex with no circulation far from its core, in a stream, over a floor if `floor` is its height."""

    floor: float | None = None

    def velocity(self, x, y, t):
        swirl = LambOseen(1.5, CORE).velocity(x, y, t) - LambOseen(0.75, 2 * CORE).velocity(x, y, t)
        swirl[0] += 1 if self.floor is None else np.tanh(np.maximum(y - self.floor, 0) / 5)
        return swirl

    def wall_distance(self, x, y):
        return None if self.floor is None else y - self.floor + 0 * x


@dataclass(frozen=True)
class Ripples(KnownFlow):
    length: float = 22.0

    def velocity(self, x, y, t):
        return np.stack([0.5 + 0 * x, 0.5 * np.sin(2 * np.pi * x / self.length) + 0 * y])


def peak_share(scene, frame, step=0):
    """Of the true vorticity, within the core's radius of the vortex."""
    true = scene.truth(scene.rig.grid(2))[step].fields["vorticity"]
    middle = np.s_[tuple(slice(n // 2 - 2, n // 2 + 3) for n in true.shape)]
    return frame.fields["vorticity"][middle].mean() / true[middle].mean()


@cache
def calm_warm_start(**settings):
    scene = make_scene(
        Uniform(1.0, 0.0, 0.0 if settings else None), SIZE, particles=NOISY, stereo=bool(settings)
    )
    return fitted(scene, **settings)[0].warm_start


@pytest.mark.parametrize(
    "scenery, settings",
    [
        ({}, {}),
        ({}, {"incompressible": True}),
        ({"pairs": 3}, {"time_resolved": True}),
        ({"pairs": 3}, {"steady": True}),
        ({"flow": ThreeComponent(SmallVortex(), 30.0), "stereo": True}, {}),
        ({"flow": SmallVortex(-70.0)}, {}),
        ({"flow": SmallVortex(-70.0)}, {"incompressible": True}),
    ],
    ids=["plain", "incompressible", "time-resolved", "steady", "stereo", "wall", "wall-incompressible"],
)
def test_a_small_vortex_in_calm_fluid_is_kept_and_the_map_says_so(scenery, settings):
    scene = make_scene(**{"flow": SmallVortex()} | scenery, size=SIZE, particles=NOISY)
    frame = fitted(scene, **settings)[1][0]
    assert peak_share(scene, frame) == pytest.approx(1, abs=0.25)
    resolution = frame.fields["resolution"] / scene.rig.pixel_size
    assert resolution[tuple(n // 2 for n in resolution.shape)] < min(24, 0.6 * np.nanmedian(resolution))


def test_a_core_of_five_pixels_gets_the_warps_that_it_needs_on_clean_images():
    """The whole field settles after two warps, which leave an error of 0.07 px here."""
    errors = []
    for seed in range(3):
        scene = make_scene(VortexSet([PlacedVortex(1.3 + 0.7j, 5.0, 0.625)], 2), 256, seed=seed)
        grid = scene.rig.grid(4)
        found = fit_pairs(scene.pairs, scene.rig, Settings(preset="fast")).time_steps(grid)[0].fields
        true, near = scene.truth(grid)[0].fields, np.hypot(grid.x - 128.8, grid.y[:, None] - 128.2) < 16
        errors.append(np.hypot(found["u"] - true["u"], found["v"] - true["v"])[near].mean())
    assert np.mean(errors) < 0.055


def test_a_small_vortex_that_the_mean_lacks_is_kept():
    calm = make_scene(Uniform(1.0, 0.0), SIZE, pairs=4, interval=50, particles=NOISY)
    scene, fast = make_scene(SmallVortex(), SIZE, particles=NOISY), Settings(preset="fast")
    fit = fit_pairs(scene.pairs, scene.rig, fast, mean=learn_mean(calm.pairs, calm.rig, fast))
    assert peak_share(scene, fit.time_steps(scene.rig.grid(2))[0]) == pytest.approx(1, abs=0.2)


def test_ripples_with_no_larger_scale_are_kept():
    scene = make_scene(Ripples(), SIZE, particles=NOISY)
    assert error(scene, fitted(scene)[1]) < 0.08  # it is 0.32 if they are erased


@pytest.mark.parametrize("seed", range(5))
def test_eddies_beside_calm_fluid_are_kept_in_a_small_image(seed):
    scene = make_scene("half-calm", 128, seed=seed)
    assert error(scene, fitted(scene)[1]) < 0.1


@pytest.mark.parametrize("settings", [{}, {"stereo": "recombine"}], ids=["planar", "recombine"])
def test_a_calm_tuning_pair_and_the_seed_leave_no_trace_on_a_turbulent_pair(settings):
    scene = make_scene("turbulence", SIZE, stereo=bool(settings))
    (alone,), (later,) = (
        fitted(scene, **settings)[1],
        fitted(scene, warm_start=calm_warm_start(**settings), seed=3, **settings)[1],
    )
    assert np.array_equal(alone.fields["u"], later.fields["u"], equal_nan=True)
    assert error(scene, [later]) < 0.1


def test_a_calm_tuning_pair_does_not_flatten_a_fit_with_a_penalty():
    scene, settings = make_scene("turbulence", 96), {"penalty": "div-curl"}
    calm = fitted(make_scene("uniform", 96), **settings)[0].warm_start
    assert error(scene, fitted(scene, warm_start=calm, **settings)[1]) < 1.5 * error(
        scene, fitted(scene, **settings)[1]
    )


@pytest.mark.parametrize(
    "flow, pairs, settings",
    [("vortex", 1, {"smoothing": 0.01}), ("turbulence", 3, {"time_resolved": True})],
    ids=["uniform prior", "time-resolved"],
)
def test_a_later_pair_of_other_particles_is_as_accurate_as_if_it_were_the_tuning_pair(flow, pairs, settings):
    tuning, later = (make_scene(flow, 128, pairs=pairs, seed=seed) for seed in (0, 1))
    assert not np.array_equal(tuning.pairs[0].views[0].a, later.pairs[0].views[0].a)
    warm_start = fitted(tuning, **settings)[0].warm_start
    warm, alone = (error(later, fitted(later, warm_start=one, **settings)[1]) for one in (warm_start, None))
    assert warm_start and warm < 1.05 * alone


def test_a_later_window_converges_under_a_narrow_time_bandwidth():
    tuning, later = (make_scene("taylor-green", 128, pairs=3, seed=seed) for seed in (0, 1))
    warm_start = fitted(tuning, time_resolved=True)[0].warm_start
    assert error(later, fitted(later, warm_start=warm_start, time_resolved=True)[1]) < 0.015


def test_what_is_far_away_hardly_matters():
    scene = make_scene(SmallVortex(), SIZE, particles=NOISY)
    (view,), rough = scene.pairs[0].views, make_scene("turbulence", SIZE, particles=NOISY).pairs[0].views[0]
    far = np.arange(SIZE) < 40
    mixed = replace(
        scene.pairs[0], views=(View(np.where(far, rough.a, view.a), np.where(far, rough.b, view.b)),)
    )
    alone, beside = (fitted(scene, pairs)[1][0].fields["v"][36:60, 36:60] for pairs in (None, [mixed]))
    assert abs(alone - beside).mean() < 0.03 * abs(alone).max()


def disagreeing(seed):
    """The vorticity in a band where each particle has a velocity of its own, as across a thick sheet.

    It is given for the default fit, and for a fixed resolution of 24 px.
    """
    random, scene = np.random.default_rng(seed), make_scene("uniform", SIZE)
    x, y = random.uniform(0, SIZE, (2, int(0.05 * SIZE**2)))
    own = 0.4 * random.standard_normal((2, len(x))) * (abs(y - SIZE / 2) < 40)
    peaks = random.uniform(0.3, 1, len(x))
    images = (
        render_spots(x + sign * (1 + own[0]), y + sign * own[1], peaks, 3.0, (SIZE, SIZE))
        + 0.02 * random.standard_normal((SIZE, SIZE), np.float32)
        for sign in (-0.5, 0.5)
    )
    pairs = [replace(scene.pairs[0], views=(View(*images),))]
    return (
        fitted(scene, pairs, **more)[1][0].fields["vorticity"][32:64] for more in ({}, {"resolution": "24px"})
    )


def test_particles_that_merely_disagree_make_few_eddies():
    free, sharp = np.mean([[np.mean(one**2) for one in disagreeing(seed)] for seed in range(4)], axis=0)
    assert free < 0.15 * sharp


@pytest.mark.parametrize("settings", [{"smoothing": 100.0}, {"resolution": "64px"}], ids=str)
def test_sigma_covers_what_a_given_smoothing_removes(settings):
    scene = make_scene(Ripples(), SIZE, particles=NOISY)
    (frame,), (true,) = fitted(scene, uncertainty=True, **settings)[1], scene.truth(scene.rig.grid(2))
    ratio = abs(frame.fields["v"] - true.fields["v"]) / frame.fields["sigma_v"]
    assert error(scene, [frame]) > 0.25 and 0.4 < np.mean(ratio < 1) < 0.9 and np.mean(ratio > 3) < 0.01


def test_a_fixed_resolution_is_the_stated_filter_of_the_true_flow():
    scene, grid = make_scene("turbulence", SIZE, displacement=3), np.s_[24:-24, 24:-24]
    fit, (frame,) = fitted(scene, resolution="40px", preset="default")
    true = scene.truth(scene.rig.grid(2))[0].fields["vorticity"]
    wavenumber = np.hypot(*np.meshgrid(*[np.fft.fftfreq(n, 2) for n in true.shape]))
    tapered = true * ndimage.gaussian_filter(np.pad(np.ones(np.subtract(true.shape, 8)), 4), 2)
    wanted = np.fft.ifft2(np.fft.fft2(tapered) / (1 + (40 * wavenumber) ** 6)).real[grid]
    assert (
        (frame.fields["vorticity"][grid] - wanted).std()
        < 0.08 * wanted.std()
        < 0.25 * (true[grid] - wanted).std()
    )
    assert (frame.fields["resolution"] == 40).all() and fit.chosen["resolution"] == 40
    assert frame.fields["valid"].mean() > 0.97 and fit.field.trunk is None


def test_a_few_bright_particles_with_velocities_of_their_own_are_not_matched_one_by_one():
    random, scene = np.random.default_rng(0), make_scene("uniform", SIZE)
    x, y = random.uniform(0, SIZE, (2, int(0.008 * SIZE**2)))
    own, peaks = 0.8 * random.standard_normal((2, len(x))), random.lognormal(0, 1, len(x))
    images = (
        render_spots(x + sign * (1 + own[0]), y + sign * own[1], peaks, 2.0, (SIZE, SIZE))
        + 0.02 * random.standard_normal((SIZE, SIZE), np.float32)
        for sign in (-0.5, 0.5)
    )
    (frame,) = fitted(scene, [replace(scene.pairs[0], views=(View(*images),))])[1]
    miss = np.hypot(frame.fields["u"] - 1, frame.fields["v"]).mean()
    assert miss < 0.35  # each particle is off by 1 px on average
