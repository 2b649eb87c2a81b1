"""Objects are left out where they move otherwise than the tracers, and nowhere else."""

from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest

from nof_tf.imaging.cleaning import objects
from nof_tf.imaging.cleaning.plan import Cleaning, plan_cleaning
from nof_tf.imaging.cleaning.words import as_done, describe_cleaning
from nof_tf.imaging.masking.masks import excluding
from nof_tf.imaging.masking.objects import Tracer
from nof_tf.records import View
from nof_tf.synthetic.intruders import Beads, LitBody, Surface, in_front
from nof_tf.synthetic.particles import Particles
from nof_tf.synthetic.scene import make_scene

SIZE = 192
PLACE = np.arange(SIZE) - SIZE / 2 + 1j * (SIZE / 2 - np.arange(SIZE)[:, None])
FLOW = 3.2 + 2.4j
BEADS, BODY = Beads(SIZE), LitBody(10 - 20j, 110, 40)


@cache
def fluid(seed=0, seeding=0.05, noise=0.03, **particles):
    """In about the peaks of a particle."""
    scene = make_scene(
        "uniform", SIZE, particles=Particles(seeding=seeding, noise=noise, **particles), seed=seed
    )
    view = scene.pairs[0].views[0]
    return View(view.a / 100, view.b / 100)


def holding(thing, view=None):
    view = view or fluid()
    return View(in_front(view.a, [thing], PLACE, 0), in_front(view.b, [thing], PLACE, 1))


def tried(view):
    return objects.plan_objects([view])[0](view)


def assert_covered(view, thing, margin=12):
    for t, mask in enumerate((view.mask_a, view.mask_b)):
        depth = thing.depth(PLACE, t)
        assert mask[depth > 0].mean() > 0.95 and mask[depth < -margin].mean() < 0.01


@pytest.mark.parametrize("diameter", [4, 6, 10])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_tracers_size_is_measured_in_spite_of_beads(diameter, sign):
    view = holding(Beads(SIZE, 4 * diameter), fluid(diameter=diameter, seeding=0.3 / diameter**2))
    tracer = Tracer.of(sign * view.a)
    assert tracer.diameter == pytest.approx(diameter, rel=0.25) and tracer.dark == (sign < 0)


@pytest.mark.parametrize(
    ("thing", "particles"),
    [
        (BEADS, {}),
        (BEADS, {"noise": 0.15}),
        (BEADS, {"seeding": 0.01}),
        (replace(BEADS, velocity=FLOW + 1), {}),
        (Beads(SIZE, 14, velocity=-18j), {}),
        (Beads(SIZE, 20, 0.03, rim=3), {}),
        (Beads(SIZE, 22), {"diameter": 6, "seeding": 0.015}),
    ],
    ids=["beads", "noisy", "sparse", "slow", "fast", "bubbles", "large tracers"],
)
def test_small_objects_are_left_out_and_bridged(thing, particles):
    view = tried(holding(thing, fluid(**particles)))
    assert_covered(view, thing, margin=4 * particles.get("diameter", 3))
    assert view.bridged.sum() > 0.8 * view.left_out.sum()


@pytest.mark.parametrize(
    "thing",
    [
        BODY,
        replace(BODY, texture=0),
        replace(BODY, texture=0.3, brightness=2.5),
        replace(BODY, brightness=0.7),
        replace(BODY, velocity=14 + 6j),
        Surface(30, 3),
    ],
    ids=["mottled", "plain", "rough", "dim", "fast", "surface"],
)
def test_a_body_is_left_out_and_not_bridged(thing):
    view = tried(holding(thing))
    assert_covered(view, thing)
    assert not view.bridged[thing.depth(PLACE, 0.5) > 0].any()


@pytest.mark.parametrize(
    "thing", [replace(BEADS, brightness=0.3), replace(BODY, brightness=0.5, texture=0.3)]
)
def test_dark_objects_are_left_out_of_a_backlit_image(thing):
    assert_covered(tried(holding(thing, View(3 - fluid().a, 3 - fluid().b))), thing)


def test_a_body_at_rest_is_left_out_and_not_subtracted():
    still = replace(BODY, velocity=0)
    view = holding(still)
    assert_covered(plan_cleaning(lambda _: view, 1)(view), still)


def test_a_thin_body_is_left_out_though_it_may_pass_for_a_stripe():
    thin = LitBody(10 - 20j, 150, 10, brightness=2)
    view = holding(thin)
    assert_covered(plan_cleaning(lambda _: view, 1)(view), thin)


def test_of_two_bodies_only_the_stray_goes():
    stray, raft = LitBody(45j, 110, 36), LitBody(-45j, 110, 36, velocity=FLOW)
    assert_covered(tried(holding(stray, holding(raft))), stray)


@pytest.mark.parametrize("seed", range(3))
def test_the_one_thing_that_moves_before_a_faint_still_ground_stays(seed):
    """As a vortex ring does in a schlieren image."""
    random = np.random.default_rng(seed)
    ground = 0.5 + 0.12 * cv2.GaussianBlur(random.standard_normal(PLACE.shape, np.float32), (0, 0), 2)
    still = View(*(ground + 0.025 * random.standard_normal(PLACE.shape, np.float32) for _ in "ab"))
    view = holding(LitBody(0j, 70, 36, velocity=-8j), still)
    assert objects._found(view)[2].any() and tried(view) is view


@pytest.mark.parametrize("thing", [BEADS, BODY, LitBody(10 - 20j, 150, 10)], ids=["beads", "body", "thin"])
def test_tracers_at_rest_are_a_rival(thing):
    noise = 0.04 * np.random.default_rng(0).standard_normal(PLACE.shape, np.float32)
    assert_covered(tried(holding(thing, View(fluid().a, fluid().a + noise))), thing)


def foam():
    noise = np.random.default_rng(0).standard_normal((2, SIZE + 3, SIZE + 3), np.float32)
    rafts, grain = (cv2.GaussianBlur(one, (0, 0), s) * 3.5 * s for one, s in zip(noise, (7, 1), strict=True))
    texture = np.clip(6 * (rafts - 0.7), 0, 1.5) * (1 + 0.05 * grain) + np.maximum(grain - 1.5, 0)
    return View(texture[3:, 3:], texture[1:-2, :-3])


@pytest.mark.parametrize(
    "make",
    [
        lambda: holding(replace(BEADS, velocity=FLOW)),
        lambda: fluid(diameter=10, seeding=0.004),
        lambda: fluid(seeding=0.8),
        foam,
    ],
    ids=["beads that follow", "large soft tracers", "speckle", "foam"],
)
def test_what_goes_with_the_flow_stays(make):
    view = make()
    assert tried(view) is view


@pytest.mark.parametrize("haze", [1.5, -1.5])
def test_a_jet_of_brighter_or_darker_fluid_is_no_body(haze):
    jet = abs(PLACE.imag) < 30
    view = View(
        *(np.where(jet, np.roll(one, 3 * t, 1) + haze, one) for t, one in enumerate((fluid().a, fluid().b)))
    )
    assert objects.masking_objects(view).mask_a is None


def test_only_a_pair_with_something_new_gets_a_trial(monkeypatch):
    run = [*map(fluid, range(6)), holding(BEADS)]
    cleaning, trials, trial = plan_cleaning(run.__getitem__, len(run)), [], objects._tried
    monkeypatch.setattr(objects, "_tried", lambda view: trials.append(view) or trial(view))
    *early, late = map(cleaning, run)
    assert cleaning.numbers() == {} and len(trials) == 1 and all(view.mask_a is None for view in early)
    assert_covered(late, BEADS)


def test_pairs_like_a_sample_whose_beads_follow_the_flow_get_no_trial(monkeypatch):
    view = holding(replace(BEADS, velocity=FLOW))
    step = objects.plan_objects([view])[0]
    monkeypatch.setattr(objects, "_tried", lambda view: pytest.fail("The pair was tried again."))
    assert step(view) is view


def test_a_given_mask_is_no_object_and_is_not_bridged():
    drawn = abs(PLACE) < 40
    masked = excluding(View(fluid().a + 2, fluid().b + 2), drawn, drawn)
    assert tried(masked) is masked
    view = tried(excluding(holding(BEADS), drawn, drawn))
    assert view.mask_a[drawn].all() and view.bridged.any() and not view.bridged[drawn].any()


@pytest.mark.parametrize("thing", [BODY, replace(BODY, velocity=FLOW), replace(BEADS, velocity=FLOW)])
def test_an_automatic_mask_takes_objects_however_they_move(thing):
    view = Cleaning()(holding(thing), mask_objects=True)
    assert_covered(view, thing)
    assert view.bridged is None


@pytest.mark.parametrize("shape", [(1, 1), (3, 200), (16, 16), (40, 33)])
def test_tiny_and_blank_images_hold_no_objects(shape):
    for image in np.zeros(shape, np.float32), np.random.default_rng(0).random(shape, np.float32):
        assert objects.masking_objects(View(image, image)).mask_a is None


def test_the_words_count_the_fields_that_lost_anything():
    planned = {"cleaned_objects_1": 0.5, "cleaned_glints_1": 3.0}
    steps = [
        as_done(planned, [own]) for own in ({}, {"cleaned_objects_2": 0.25}, {"cleaned_objects_2": 0.125})
    ]
    assert describe_cleaning(*steps) == (
        "camera 1: capped glints at 3 deviations; camera 2: left out objects that move otherwise than the "
        "tracers (in 2 of 3 fields, up to 25.0% of the image)"
    )
