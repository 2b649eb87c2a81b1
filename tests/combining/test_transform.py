"""A transformed result is the one that would have been measured in the new axes."""

from pathlib import Path

import numpy as np
import pytest
from combining.made import SI, grid, rotation, steps, write
from pipeline import fake_solver
from pipeline.runs import replace_frame, use_solver, write_pairs

import nof_tf
from nof_tf.analysis.quality.sheet import on_sheet, residuals
from nof_tf.analysis.quality.source_images import SourceImages
from nof_tf.cameras.axes import Axes
from nof_tf.combining.turning import turned_chosen
from nof_tf.records import SUBGRID, TimeStep
from nof_tf.results.result import write_result

SAMPLES = Path(__file__).parents[2] / "sample_data"
FLOOR, ZERO = np.arange(3.0, 20), (4.5, -2)
CHANGES = [(0, "x"), (90, ""), (180, "y"), (-90, "x"), (30, ""), (-115, "y")]


def first(path):
    with nof_tf.open_result(path) as result:
        return result.grid, result.frame(0)


def assert_alike(found, expected, where, share):
    """Each array is as expected, to within a share of its largest value."""
    for name in expected.keys() - {"valid", "count"}:
        power = 2 if name.endswith("_rms") else 1  # near zero, a root magnifies any error
        one, other = (arrays[name][where] ** power for arrays in (found, expected))
        np.testing.assert_allclose(one, other, atol=share * abs(other).max(), err_msg=name)


@pytest.mark.parametrize(("angle", "flip"), CHANGES)
def test_a_run_and_its_statistics_are_those_of_the_flow_in_the_new_axes(tmp_path, angle, flip):
    change, oblique = {"zero": ZERO, "rotate": angle, "flip": flip or None}, angle % 90
    old = write(tmp_path / "old.h5", grid(), floor=FLOOR)
    on, found = first(nof_tf.transform(old, tmp_path / "new.h5", **change))
    true = write(tmp_path / "true.h5", on, axes=rotation(angle, flip), zero=ZERO, floor=FLOOR)
    valid = found.fields["valid"] > 0
    assert valid.sum() == pytest.approx(29 * 23, rel=0.02) if oblique else valid.shape in ((24, 30), (30, 24))
    assert (np.isfinite(found.fields["u"]) == valid).all() and (oblique or valid.all())
    assert_alike(found.fields, first(true)[1].fields, valid, 0.02 if oblique else 1e-4)
    assert_alike(found.wall, first(true)[1].wall, ..., 1e-4)

    nof_tf.stats(old, tmp_path / "mean.h5")
    turned = nof_tf.transform(tmp_path / "mean.h5", tmp_path / "turned.h5", **change)
    expected, found = nof_tf.stats(true), first(turned)[1]
    differenced = ("q_criterion", "swirling_strength") if oblique else ()  # they depend on the grid's axes
    fields = {name: values for name, values in expected.fields.items() if name not in differenced}
    assert_alike(found.fields, fields, valid, 0.02 if oblique else 1e-3)
    assert_alike(found.wall, expected.wall, ..., 1e-3)
    with nof_tf.open_result(turned) as result:
        assert result.kind.is_statistics and result.chosen[0]["pairs"] == 5


def test_right_angles_lose_nothing_and_oblique_ones_spread_no_bad_vector(tmp_path):
    def spoil(step):
        step.fields["u"][5, 5], step.fields["valid"][5, 5] = 1e6, 0
        step.fields["v"][15, 9], step.fields["valid"][15, 9] = np.nan, 0
        step.fields.update(sigma_u=np.full((24, 30), 3.0), sigma_v=np.full((24, 30), 4.0))

    old = write(tmp_path / "old.h5", grid(), spoil, count=1)
    there = nof_tf.transform(old, tmp_path / "there.h5", rotate=90, flip="x")
    assert (first(there)[1].fields["sigma_u"] == 4).all()
    back = first(nof_tf.transform(there, tmp_path / "back.h5", rotate=90, flip="x"))[1]
    np.testing.assert_equal(back.fields, first(old)[1].fields)
    with pytest.warns(UserWarning, match="take them to be independent"):
        fields = first(nof_tf.transform(old, tmp_path / "oblique.h5", rotate=45))[1].fields
    valid = fields["valid"] > 0
    assert abs(fields["u"][valid]).max() < 6 and fields["sigma_v"][valid] == pytest.approx(12.5**0.5)


def with_subgrid(path):
    """Write a stereo run whose vectors lack a known, uneven and anisotropic stress."""
    rig, random = nof_tf.read_rig(SAMPLES / "stereo/rig.json"), np.random.default_rng(0)
    on, made = grid(-11, -8, 48, 32, 5e-4), []
    growth = np.linspace(1, 2, 6) + np.linspace(0, 1, 4)[:, None]
    for t in range(20):
        cells = np.zeros((len(rig.cameras), 7, 4, 6), np.float32)
        cells[:, 0], cells[:, 1:4] = 1, np.reshape([0.9, 0.3, 0.5], (3, 1, 1)) * growth
        fields = dict(zip("uvw", random.normal(size=(3, *on.shape)), strict=True))
        made.append(TimeStep(t, fields | {"valid": np.ones(on.shape)}, extras={SUBGRID: cells}))
    write_result(path, on, made, SI, rig=rig)
    return path


@pytest.mark.filterwarnings("ignore:The errors of the turned")
@pytest.mark.parametrize(("angle", "flip", "error"), [(90, None, 1e-3), (0, "x", 1e-3), (35, "y", 0.06)])
def test_the_total_stresses_are_the_same_before_and_after(tmp_path, angle, flip, error):
    old = with_subgrid(tmp_path / "old.h5")
    nof_tf.stats(old, tmp_path / "mean.h5")
    expected = first(nof_tf.transform(tmp_path / "mean.h5", tmp_path / "a.h5", rotate=angle, flip=flip))[1]
    found = nof_tf.stats(nof_tf.transform(old, tmp_path / "b.h5", rotate=angle, flip=flip))
    assert np.nanmean(found.fields["tke_total"] - found.fields["tke"]) > 1
    for name in ("uu", "vv", "ww", "uv", "uw", "vw"):
        added = [one.fields[f"{name}_total"] - one.fields[name] for one in (found, expected)]
        assert np.nanmean(abs(added[0] - added[1])) < error, name


def test_a_followed_vortex_is_mirrored_too():
    names = "centre_x", "centre_y", "wandering_x", "wandering_y", "wandering_correlation", "circulation"
    turned = turned_chosen(dict(zip(names, (1, 2, 3, 4, 0.5, 7), strict=True)), Axes((9, 9), 90, "y"))
    assert list(turned.values()) == pytest.approx([2, 1, 4, 3, 0.5, -7])


def test_what_has_no_rule_is_dropped_with_a_word(tmp_path):
    (step,) = steps(grid(), 1)
    step.fields["own"], step.extras["further"] = step.fields["u"], np.ones(3)
    write_result(tmp_path / "old.h5", grid(), [step], SI | {"own": "1"}, settings={"save_models": True})
    with pytest.warns(UserWarning) as caught:
        new = first(nof_tf.transform(tmp_path / "old.h5", tmp_path / "new.h5", flip="y"))[1]
    assert "own, further" in str(caught[0].message) and "saved models" in str(caught[1].message)
    assert "own" not in new.fields and not new.extras


@pytest.fixture
def fitted(cli, monkeypatch, tmp_path):
    use_solver(monkeypatch, fake_solver)
    monkeypatch.setattr(
        "nof_tf.viewing.maps.figures.draw_quick_look", lambda result, path: path.write_text("")
    )
    write_pairs(tmp_path / "images", 2)
    assert cli("process", "images", "-o", "old.h5").code == 0


def test_the_image_turns_with_the_field_and_process_takes_the_same_grid(cli, fitted):
    def picture(name):
        with nof_tf.open_result(name) as result:
            return on_sheet(SourceImages(result, pytest.fail).pair(0).views[0].a, result.rig, result.grid)

    assert cli("transform", "old.h5", "--rotate", 90, "--flip", "y", "-o", "new.h5").code == 0
    np.testing.assert_allclose(picture("new.h5"), picture("old.h5").T, atol=1e-3)
    for angle in (-90, 20):
        assert cli("transform", "old.h5", "--rotate", angle, "-o", f"after{angle}.h5").code == 0
        assert cli("process", "images", "--rotate", angle, "-o", f"during{angle}.h5").code == 0
        np.testing.assert_allclose(picture(f"during{angle}.h5"), picture(f"after{angle}.h5"), atol=1e-3)


def test_process_never_fits_pairs_into_a_transformed_result(cli, fitted, tmp_path):
    assert cli("transform", "old.h5", "--flip", "x", "-o", "new.h5").code == 0
    write_pairs(tmp_path / "images", 3)
    assert "new.h5 exists" in cli("process", "images", "-o", "new.h5").err
    replace_frame(tmp_path / "images/B00002_0.png", 50)
    assert cli("process", "images", "-o", "new.h5", "--overwrite").code == 0
    assert first("new.h5")[1].fields["u"].min() > 0


@pytest.mark.slow
def test_a_fit_in_turned_axes_is_the_transformed_one_and_explains_the_images(cli):
    process = "process", SAMPLES / "planar/images", "--pairs", 0, "--preset", "fast", "--roi", "0:128,0:96"
    assert cli(*process, "-o", "old.h5").code == cli(*process, "--rotate", 90, "-o", "during.h5").code == 0
    assert cli("transform", "old.h5", "--rotate", 90, "-o", "after.h5").code == 0
    during, after = (first(name)[1].fields for name in ("during.h5", "after.h5"))
    assert max(np.nanmedian(abs(during[name] - after[name])) for name in "uv") < 0.02
    assert cli("transform", "old.h5", "--rotate", 30, "--flip", "x", "-o", "mirrored.h5").code == 0
    with nof_tf.open_result("mirrored.h5") as result:
        before, left = residuals(result, 0, SourceImages(result, pytest.fail).pair(0))
    assert np.nanstd(left) < 0.4 * np.nanstd(before)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-o new.h5", "with --zero, --rotate or --flip"),
        ("--flip z -o new.h5", "--flip takes x or y"),
        ("--rotate nan -o new.h5", "--rotate takes an angle"),
        ("--zero 1 -o new.h5", "A position is X,Y in mm"),
        ("--flip x -o new.csv", "must end in .h5"),
        ("--flip x -o old.h5 --overwrite", "is an input"),
        ("--flip x -o run.h5 --overwrite", "something other than a result"),
    ],
)
def test_mistakes_are_refused(cli, tmp_path, words, message):
    write(tmp_path / "old.h5", grid(), count=1)
    (tmp_path / "run.h5").write_text("images")
    done = cli("transform", "old.h5", *words.split())
    assert done.code == 1 and message in done.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["old.h5", "run.h5"]
