import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from viewing.made_results import GRID, X, Y, fields_of, lopsided_steps, write_fields

from nof_tf.records import Grid
from nof_tf.results.result import open_result
from nof_tf.viewing.maps.figures import draw_l_curve, draw_quick_look, field_figure
from nof_tf.viewing.maps.lines import arrows, streamlines
from nof_tf.viewing.maps.snapshot import Snapshot, first_with_vectors
from nof_tf.viewing.style import colour_scale


@pytest.fixture
def snapshot_of(tmp_path):
    def make(fields, grid=GRID, **options):
        with open_result(write_fields(tmp_path / "a.h5", [fields], grid)) as result:
            return Snapshot.read(result, 0, **options)

    return make


def test_positive_v_points_up_the_page_on_axes_in_millimetres(snapshot_of):
    axes = field_figure(snapshot_of(fields_of(0, 2)), ["speed"]).axes[0]
    for arrow in axes.collections[-1].get_segments():
        tail, tip = axes.transData.transform(arrow[:2])  # pixels from the bottom left
        assert tip[1] > tail[1]
        assert tip[0] == pytest.approx(tail[0])
    assert (axes.get_xlabel(), axes.child_axes[0].get_ylabel()) == ("x (mm)", "speed (m/s)")
    assert axes.get_xlim() + axes.get_ylim() == pytest.approx((-11, 21, 4, 28))


def test_lines_follow_the_flow_and_keep_out_of_invalid_regions(snapshot_of):
    snapshot = snapshot_of(fields_of(1, 2, valid=X < 0.007))
    shafts, curves = arrows(snapshot, 3.0), [line for line in streamlines(snapshot) if len(line) > 3]
    assert len(shafts) == 9 * 12
    assert len(curves) > 5
    for line in [shaft[:2] for shaft in shafts] + curves:
        across, up = line[-1] - line[0]
        assert up == pytest.approx(2 * across)
        assert up > 0
        assert line[:, 0].max() < 8


@given(st.floats(1e-9, 1e9), st.sampled_from(["u", "w", "p", "vorticity", "q_criterion", "uv"]))
def test_signed_fields_diverge_about_zero_whatever_one_outlier_does(size, name):
    scale = colour_scale(name, "1/s^2", size * np.r_[np.linspace(0.5, 1, 2000), 1000, np.nan])
    assert scale.limits == pytest.approx((-size, size), rel=0.01)
    assert scale.colours == "RdBu_r"
    assert scale.label.endswith("(1/s²)")


def test_limits_off_centre_do_not_keep_a_white_middle():
    assert colour_scale("u", "m/s", Y, (1, 2)).colours == colour_scale("speed", "m/s", Y).colours


def test_a_large_grid_is_thinned_with_its_values_and_derivatives_in_place(snapshot_of):
    snapshot = snapshot_of(fields_of(-3 * Y, 3 * X), most=8)
    assert snapshot.grid.shape == (6, 8)
    np.testing.assert_allclose(snapshot.fields["v"][0], 3e-3 * snapshot.grid.x, atol=1e-7)
    np.testing.assert_allclose(snapshot.fields["swirling_strength"], 3, rtol=1e-4)


def test_the_first_pair_with_vectors_is_shown(tmp_path):
    with open_result(
        write_fields(tmp_path / "a.h5", [fields_of(np.nan, np.nan), *lopsided_steps()])
    ) as result:
        assert first_with_vectors(result, range(4)) == 1


@pytest.mark.parametrize(("shape", "u"), [((1, 1), 1), ((2, 300), 0), ((40, 3), np.nan)])
def test_the_quick_look_draws_awkward_results(tmp_path, shape, u):
    grid = Grid(np.arange(shape[1]), np.arange(shape[0]))
    draw_quick_look(
        write_fields(tmp_path / r"$\a$.h5", [fields_of(u, u, shape=shape)], grid), tmp_path / "a.png"
    )
    assert np.asarray(Image.open(tmp_path / "a.png").convert("L")).std() > 5


def test_the_figures_load_nothing_heavy():
    heavy = "{'tensorflow', 'vtkmodules', 'scipy', 'cv2', 'matplotlib.pyplot'}"
    code = f"import sys, nof_tf.viewing.maps.figures; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_l_curve_marks_the_choice(tmp_path):
    draw_l_curve([(w, 1 + w, 1 + 1 / w) for w in (10, 0.1, 1)], 1, tmp_path / "l.svg")
    assert "chosen: 1" in (tmp_path / "l.svg").read_text()
