import cv2
import numpy as np
import pytest

from nof_tf.imaging.masking.masks import auto_mask
from nof_tf.readers.images import read_image
from nof_tf.synthetic.particles import Particles
from nof_tf.synthetic.scene import make_scene

NOISE = np.random.default_rng(0).standard_normal((2, 256, 256), np.float32)
LEFT = np.arange(256) < 170


def rendered(troubles="", size=256, displacement=4.0, **particles):
    """Both exposures, and where they show no fluid."""
    scene = make_scene(
        "vortex", size, displacement=displacement, particles=Particles(**particles), troubles=troubles.split()
    )
    return np.array(list(scene.exposures()))[:, 0], ~scene.shows_fluid(scene.rig.grid(1))[::-1]


def check(pair, empty, found=0.97):
    """Particle images blur an outline, so the fluid within 4 px of it is not judged."""
    mask = auto_mask(*pair.astype(np.float32))
    assert mask[empty].mean() > found
    assert mask[cv2.dilate(empty.astype(np.uint8), np.ones((9, 9))) == 0].mean() < 0.02


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"noise": 0},
        {"noise": 0.1},
        {"bits": 16},
        {"seeding": 0.4},
        {"diameter": 1.2},
        {"displacement": 0.01, "seeding": 0.4},
        {"troubles": "island=4", "size": 512},
        {"troubles": "island dim"},
        {"troubles": "island sensor"},
        {"troubles": "island glints"},
    ],
    ids=str,
)
def test_a_small_seeded_region_is_kept_and_the_black_round_it_is_not(options):
    check(*rendered(**{"troubles": "island"} | options))


@pytest.mark.parametrize("black", ["clipped", "blotchy", "darker than the fluid's haze", "from 0 to 1"])
def test_the_black_may_be(black):
    pair, empty = rendered("island", noise=0)
    changed = {
        "clipped": np.rint(pair + 3 * NOISE - 5).clip(0),
        "blotchy": pair + [cv2.GaussianBlur(4 * noise, (0, 0), 1) for noise in NOISE],
        "darker than the fluid's haze": pair + NOISE + cv2.GaussianBlur(300.0 * ~empty, (0, 0), 1),
        "from 0 to 1": (pair + NOISE) / 255,
    }
    check(changed[black], empty)


@pytest.mark.parametrize("trouble", ["", "dim", "dim glints", "stripes", "sensor"])
def test_a_body_and_a_shadow_are_found(trouble):
    check(*rendered(f"body shadow=1.5 {trouble}"), found=0.85)


@pytest.mark.parametrize(
    "options",
    [
        {"seeding": 0.001},
        {"troubles": "dim=1.3 glints"},
        {"troubles": "stripes=2"},
        {"troubles": "scratches sensor"},
        {"diameter": 1, "displacement": 0.01},
    ],
    ids=str,
)
def test_poor_images_of_fluid_are_left_alone(options):
    assert auto_mask(*rendered(**options)[0]).mean() < 0.005


@pytest.mark.parametrize(("seeding", "light"), [(0.08, 0.04), (0.08, 0.03), (0.002, 1), (0.002, 0.1)])
def test_dim_or_sparse_fluid_is_kept_beside_bright_and_dense(seeding, light):
    poor, good = (rendered(seeding=each, noise=0, bits=16)[0] / 300 for each in (seeding, 0.08))
    assert auto_mask(*np.where(LEFT, light * poor, good) + NOISE).mean() < 0.02


@pytest.mark.parametrize("shape", [(1, 1), (3, 200), (40, 33)])
def test_an_even_image_is_all_excluded(shape):
    assert auto_mask(*np.zeros((2, *shape), np.float32)).all()


def first_pair(folder):
    return np.array([read_image(path) for path in sorted((folder / "frames").iterdir())[:2]], np.float32)


@pytest.mark.parametrize("case", ["cylinder", "boundary_layer", "mean_boundary_layer"])
def test_reference_bodies_are_found(reference_data, case):
    folder = reference_data / "lab" / case
    check(first_pair(folder), read_image(folder / "mask.png") > 0)


def test_a_real_rod_is_masked_but_not_the_dim_fluid_behind_it(reference_data):
    pair = first_pair(reference_data / "real/karman")
    rows, columns = np.indices(pair[0].shape)
    rod = np.hypot(columns - 752, rows - 388) < 50
    check(pair, rod, found=0.9)


@pytest.mark.parametrize(
    "case",
    [
        *(f"lab/{name}" for name in ("dim", "sparse", "seeded_jet", "defocused", "glints", "striped_sheet")),
        *("lab/still_water", "real/dim_tank", "real/wingtip_vortex"),
    ],
)
def test_reference_fluid_is_left_alone(reference_data, case):
    assert auto_mask(*first_pair(reference_data / case)).mean() < 0.005
