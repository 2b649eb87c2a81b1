from dataclasses import replace

import numpy as np
import pytest
from viewing.made_results import X, fields_of, write_fields, write_scene

from nof_tf.analysis.quality.advice import advise
from nof_tf.analysis.quality.measures import Displacements, Quality, measure_quality
from nof_tf.analysis.quality.seeding import Seeding
from nof_tf.analysis.quality.sheet import residuals
from nof_tf.analysis.quality.source_images import SourceImages
from nof_tf.records import Pair, View
from nof_tf.results.result import open_result, units_for
from nof_tf.synthetic.scene import make_scene


def histogram(right, up):
    return Displacements(np.array([right, up]))


MOVES = np.random.default_rng(0).uniform(-5, 5, (2, 20_000))
GOOD = Quality(
    1.0, np.full(4, 0.98), np.full(4, 0.1), histogram(*MOVES), (Seeding(0.05, 2.5),), 0.98, np.arange(4)
)


@pytest.mark.parametrize("options", [{}, {"scale": 0.05, "dt": 2e-4}], ids=["pixels", "SI"])
def test_displacements_are_pixels_to_the_right_and_upwards(tmp_path, options):
    with open_result(write_scene(tmp_path, make_scene("uniform", 96, displacement=5.2, **options))) as result:
        quality = measure_quality(result, SourceImages(result, pytest.fail))
    assert np.median(quality.displacements.moves, axis=1) == pytest.approx([4.16, 3.12], abs=0.01)
    assert advise(quality) == []


def test_the_valid_share_leaves_out_what_is_masked(tmp_path):
    steps = [fields_of(np.where(X > 0.005, np.nan, 3), 0, valid=X < -0.003), fields_of(np.nan, np.nan)]
    with open_result(
        write_fields(tmp_path / "a.h5", steps, units=units_for(), settings={"stride": 2})
    ) as result:
        quality = measure_quality(result, SourceImages(result, lambda reason: None))
    assert quality.valid_share.tolist() == [0.5, 0]
    assert quality.displacements.length(50) == pytest.approx(6, abs=0.05)


@pytest.mark.parametrize("stereo", [False, True])
def test_the_true_field_warps_the_residual_away(tmp_path, stereo):
    with open_result(write_scene(tmp_path, make_scene("vortex", 96, stereo=stereo, dt=1e-3))) as result:
        pair = SourceImages(result, pytest.fail).pair(0)
        for camera in range(len(pair.views)):
            before, after = residuals(result, 0, pair, camera)
            assert np.nanstd(before) > 1
            assert np.nanstd(after) < 0.35


def test_unrelated_images_leave_a_residual_of_root_two(tmp_path):
    with open_result(write_scene(tmp_path, make_scene("vortex", 96))) as result:
        pair = Pair((View(*np.random.default_rng(0).random((2, 96, 96), np.float32)),))
        assert np.nanstd(residuals(result, 0, pair), axis=(1, 2)) == pytest.approx(2**0.5, abs=0.05)


def test_images_that_changed_in_number_are_not_used(tmp_path):
    path, said = write_scene(tmp_path, make_scene("uniform", 32, pairs=2)), []
    (tmp_path / "camera/frame_0.png").unlink()
    with open_result(path) as result:
        assert SourceImages(result, said.append).pair(0) is None
    assert "has changed" in said[0]


def test_still_fluid_beside_a_jet_is_not_peak_locking():
    assert histogram(*np.c_[MOVES, np.zeros((2, 40_000))]).locking() == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"displacements": histogram(*MOVES / 5)}, "Lengthen Δt about 7 times"),
        ({"displacements": histogram(*MOVES * 7)}, "Shorten Δt about 5 times"),
        ({"displacements": histogram(*MOVES * 0)}, "Almost nothing moves"),
        ({"displacements": histogram(*MOVES - 0.1 * np.sin(2 * np.pi * MOVES))}, "peak locking"),
        ({"valid_share": np.array([1, 0, 1.0]), "numbers": np.arange(3)}, "1 of 3 pairs (1)"),
        (
            {"valid_share": np.full(4, 0.4), "overall_share": 0.4, "displacements": histogram(*MOVES / 5)},
            "Only 40 %",
        ),
        ({"mismatch": np.full(4, 0.7)}, "leaving the sheet"),
        ({"seeding": (Seeding(0.05, 2.5), Seeding(0.0025, 2.5))}, "Camera 2: Seeding is sparse"),
        ({"seeding": (Seeding(0.0, np.nan),)}, "No particles"),
        ({"seeding": (Seeding(0.2, 4.0),)}, "overlap"),
        ({"seeding": (Seeding(0.05, 1.0),)}, "Defocus"),
        ({"seeding": (Seeding(0.02, 7.0),)}, "Focus"),
    ],
)
def test_each_fault_gets_its_advice_and_no_other(change, words):
    (sentence,) = advise(replace(GOOD, **change))
    assert words in sentence
