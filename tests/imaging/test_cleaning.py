"""Each step of cleaning is chosen where its trouble is, and nowhere else."""

import pickle
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy import ndimage

from nof_tf.imaging.cleaning.plan import MOST_PAIRS, TRIAL_PAIRS, plan_cleaning
from nof_tf.imaging.cleaning.step import to_blocks
from nof_tf.imaging.cleaning.trial import followed
from nof_tf.imaging.cleaning.words import by_camera, describe_cleaning
from nof_tf.records import View
from nof_tf.synthetic.particles import Particles
from nof_tf.synthetic.scene import make_scene
from nof_tf.synthetic.troubles import TroubleRenderer, Troubles

SIZE = 192


@cache
def clean(pairs=1, flow="shear", displacement=6.0, **particles):
    return make_scene(
        flow, SIZE, pairs=pairs, displacement=displacement, particles=Particles(**particles)
    ).pairs


def spoilt(*troubles, pairs=1, flow="shear"):
    """The particles and the noise of `clean`."""
    return make_scene(flow, SIZE, pairs=pairs, displacement=6.0, troubles=troubles).pairs


def altered(pairs, change):
    return [replace(pair, views=(View(change(pair.views[0].a), change(pair.views[0].b)),)) for pair in pairs]


def planned(pairs):
    return plan_cleaning(lambda index: pairs[index].views[0], len(pairs))


def correlation(image, pairs):
    """With the first image as it was before any trouble."""
    return np.corrcoef(image.ravel(), pairs[0].views[0].a.ravel())[0, 1]


@pytest.mark.parametrize(
    "particles",
    [{}, {"noise": 0.4}, {"seeding": 0.004}, {"diameter": 1.2}, {"diameter": 7, "seeding": 0.01}],
    ids=["plain", "noisy", "sparse", "tiny", "defocused"],
)
@pytest.mark.parametrize("count", [1, 4])
def test_clean_images_pass_untouched(particles, count):
    pairs = clean(count, **particles)
    view = pairs[0].views[0]
    cleaning = planned(pairs)
    assert cleaning.numbers() == {} and cleaning(view).a is view.a


@pytest.mark.parametrize("count", [1, 6])
def test_still_particles_are_no_background(count):
    def noisy(image):
        return image + 3 * random.standard_normal(image.shape, np.float32)

    random = np.random.default_rng(0)
    assert planned(altered(clean() * count, noisy)).numbers() == {}
    (pair,) = clean()
    at_rest = replace(pair, views=(replace(pair.views[0], b=pair.views[0].a),))
    assert planned(altered([at_rest] * count, noisy)).numbers() == {}


@pytest.mark.parametrize("angle, turn", [(72, np.array), (18, np.transpose), (108, np.fliplr)])
def test_stripes_are_found_at_their_angle_and_evened_out(angle, turn):
    plain, pairs = (
        altered(own, lambda image: turn(image).copy()) for own in (clean(), spoilt("stripes=1.5"))
    )
    cleaning, view = planned(pairs), pairs[0].views[0]
    assert cleaning.numbers()["cleaned_stripes_angle"] == pytest.approx(angle, abs=3)
    assert 1 - correlation(cleaning(view).a, plain) < 0.5 * (1 - correlation(view.a, plain))


def test_stripes_that_differ_between_the_pulses_are_evened_out():
    rig, lights = make_scene(size=SIZE).rig, []
    for seed in (1, 2):
        sheet = TroubleRenderer(Troubles(stripes=1), rig, seed)
        lights.append(np.float32(sheet.lighting(*rig.cameras[0].to_sheet(*np.indices((SIZE, SIZE))[::-1]))))
    pairs = altered(clean(), lambda image: (image + 15) * lights.pop())
    view = pairs[0].views[0]
    assert 1 - correlation(planned(pairs)(view).a, clean()) < 0.5 * (1 - correlation(view.a, clean()))


@pytest.mark.parametrize("lines, turn", [("cleaned_columns", np.array), ("cleaned_rows", np.transpose)])
def test_the_sensors_columns_rows_and_hot_pixels_are_removed(lines, turn):
    plain, pairs = (altered(own, lambda image: turn(image).copy()) for own in (clean(), spoilt("sensor=2")))
    cleaning, view = planned(pairs), pairs[0].views[0]
    assert set(cleaning.numbers()) == {lines, "cleaned_pixels"}
    assert cleaning.numbers()["cleaned_pixels"] == pytest.approx(0.002 * SIZE**2, rel=0.5)
    assert correlation(view.a, plain) < 0.75 < 0.93 < correlation(cleaning(view).a, plain)


def test_glints_are_capped():
    pairs = spoilt("glints=4", "dim=0.5")
    cleaning, view = planned(pairs), pairs[0].views[0]
    assert "cleaned_glints" in cleaning.numbers()
    assert correlation(cleaning(view).a, clean()) > 1.5 * correlation(view.a, clean())


@pytest.mark.parametrize("count", [1, 6])
def test_scratches_go_and_only_a_lone_pair_leaves_a_doubt(count):
    plain = clean(count, "uniform")
    pairs = spoilt("scratches=2", pairs=count, flow="uniform")
    view = pairs[0].views[0]
    cleaned = planned(pairs)(view)
    right = np.s_[:, 3 * SIZE // 4 :]
    left_over, scratches = ((image - plain[0].views[0].a)[right].std() for image in (cleaned.a, view.a))
    assert left_over < 0.5 * scratches
    if count == 1:
        assert cleaned.doubt[right].min() > 0.02 and not cleaned.doubt[:, : SIZE // 8].any()
    else:
        assert cleaned.doubt is None


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("flow, displacement", [("uniform", 4.0), ("vortex", 6.0), ("rotation", 8.0)])
def test_scratches_that_rival_the_particles_go_from_every_lone_pair(flow, displacement, seed):
    """Wide windows may follow the particles in spite of them, and in places the flow is slow."""
    plain, view = (
        make_scene(flow, SIZE, displacement=displacement, troubles=troubles, seed=seed).pairs[0].views[0]
        for troubles in ([], ["scratches=1.4"])
    )
    cleaned = plan_cleaning(lambda _: view, 1)(view)
    assert cleaned.doubt is not None and (to_blocks(cleaned.doubt)[:, 7:] > 0.02).all()
    misses = np.hypot(*(followed(cleaned).shift - followed(plain).shift))[:, 6:]
    assert misses.mean() < 0.2 and misses.max() < 1


def test_a_lone_pair_is_not_parted_where_its_particles_are_followed_anyway():
    assert planned(spoilt("scratches=0.7", flow="uniform")).numbers() == {}


@pytest.mark.parametrize("length, displacement", [(9, 1.0), (13, 2.0), (25, 3.0)])
@pytest.mark.parametrize("count", [1, 2, 4])
def test_streaks_that_move_less_than_their_length_are_no_background_and_no_stripes(
    length, displacement, count
):
    def streak(image):
        return np.minimum(ndimage.uniform_filter1d(image, length) * length / 3, 255)

    random, first = np.random.default_rng(0), clean(seeding=0.006, diameter=4)[0].views[0].a
    frames = [streak(ndimage.shift(first, (0, n * displacement), mode="wrap")) for n in range(count + 1)]
    flicker = [1 + 2 * ndimage.gaussian_filter(random.standard_normal(first.shape), 2) for _ in frames]
    views = [View(*pair) for pair in pairwise(np.float32(frames) * np.float32(flicker))]
    assert plan_cleaning(views.__getitem__, count).numbers().keys() <= {"cleaned_glints"}


@pytest.mark.parametrize("trouble", ["stripes", "sensor=2"])
def test_masked_pixels_take_no_part(trouble):
    (pair,) = spoilt(trouble)
    mask = np.zeros((SIZE, SIZE), bool)
    mask[60:110, 40:90] = True
    views = [
        replace(
            view, a=np.where(mask, level, view.a), b=np.where(mask, level, view.b), mask_a=mask, mask_b=mask
        )
        for view in pair.views
        for level in np.float32([0, 1e4])
    ]
    dark, bright = (plan_cleaning(lambda _, view=view: view, 1)(view).a[~mask] for view in views)
    assert abs(dark - bright).max() < 0.01 * dark.std()


def test_a_long_run_is_sampled_and_unreadable_pairs_are_passed_over():
    pairs, asked = spoilt("scratches", pairs=6, flow="uniform"), []

    def read(index):
        asked.append(index)
        return None if len(asked) == 1 else pairs[len(asked) % 6].views[0]

    cleaning = plan_cleaning(read, 100_000)
    assert "cleaned_still" in cleaning.numbers()
    assert len(asked) <= MOST_PAIRS + TRIAL_PAIRS + 1 and max(asked) - min(asked) > 90_000
    view = pairs[0].views[0]
    assert np.array_equal(pickle.loads(pickle.dumps(cleaning))(view).a, cleaning(view).a)  # as for a worker


def test_what_was_done_is_said_for_each_camera():
    numbers = by_camera([{"cleaned_stripes": 0.5, "cleaned_stripes_angle": 70.2}, {"cleaned_pixels": 12}])
    assert describe_cleaning(numbers | {"smoothing": 1.0}) == (
        "camera 1: evened out stripes at 70° in 50% of the image; camera 2: filled in 12 hot or dead pixels"
    )
    assert describe_cleaning({"smoothing": 1.0}) == ""
