"""Marking vortices on a field, and showing it in a moving frame or less its mean."""

import numpy as np
import pytest
from exact_runs import GRID, X, Y, write_run

import nof_tf
from nof_tf.synthetic.vortex_set import PlacedVortex, VortexSet
from nof_tf.viewing.maps.look import Look
from nof_tf.viewing.maps.playback import open_playback

VORTEX = VortexSet([PlacedVortex(5.3 + 10.2j, 3.0, -0.2)])  # in mm and m/s
SWIRL = VORTEX.velocity(1000 * X, 1000 * Y, 0.0)


@pytest.fixture
def run(tmp_path):
    """A vortex that changes its sense, in a stream of 1 m/s and a slight shear. One vector is valid once."""

    def flow(x, y, t):
        return {"u": 1 + y + t * SWIRL[0], "v": t * SWIRL[1], "vorticity": -1 + t + 0 * x}

    return write_run(tmp_path / "a.h5", flow, (-1, 1), lambda step: (X[0, 0] < X + Y) | (step == 1))


def layers_of(path, **look):
    with open_playback(path, 1, None, Look(**look), print) as playback:
        return playback.layers(1)


def test_a_moving_frame_changes_the_speed_and_not_the_gradients(run):
    plain, moved = layers_of(run).snapshot, layers_of(run, subtract="1,-0.5").snapshot
    assert moved.fields["speed"] == pytest.approx(np.hypot(Y + SWIRL[0], SWIRL[1] + 0.5), abs=1e-6)
    assert moved.fields["q_criterion"] == pytest.approx(plain.fields["q_criterion"], abs=0.1)
    assert moved.caption.endswith("less (1, -0.5) m/s")


def test_the_mean_is_that_of_the_whole_run_whichever_pair_is_shown(run):
    layers = layers_of(run, field="u", subtract="mean", crop="-10,0,15,20")
    expected = SWIRL[0][:, GRID.x < 0.0151].copy()
    expected[0, 0] = np.nan
    assert layers.values == pytest.approx(expected, abs=1e-6, nan_ok=True)
    assert layers.snapshot.fields["vorticity"][5, 5] == 1


def test_a_mark_has_the_core_and_the_sense_in_the_unit_of_the_axes(run):
    circle, across, _, head = layers_of(run, vortices=True, subtract=(1, 0)).vortices
    assert across.mean(axis=0) == pytest.approx([5.3, 10.2], abs=0.01)
    assert np.hypot(*(circle - [5.3, 10.2]).T) == pytest.approx(3, rel=0.01)
    assert head[1, 1] == pytest.approx(13.2, abs=0.03) and head[1, 0] > head[[0, 2], 0].max()  # clockwise


def test_fields_in_memory_are_marked_and_moved_too(run):
    mean = nof_tf.stats(run, pairs=1)
    axes = nof_tf.plot(mean, field="u", overlay="none", vortices=True, subtract=(1, 0)).axes[0]
    assert axes.collections[-1].get_segments()[1].mean(axis=0) == pytest.approx([5.3, 10.2], abs=0.01)
    assert axes.images[0].get_array()[5, 5] == pytest.approx((Y + SWIRL[0])[5, 5], abs=1e-6)
    with pytest.raises(nof_tf.InputError, match="needs a result file"):
        nof_tf.plot(mean, subtract="mean")


def test_the_command(cli, run, tmp_path):
    assert cli("view", run, "--vortices", "--subtract", "-1,0", "--save", "a.svg").code == 0
    picture = (tmp_path / "a.svg").read_text("utf-8")
    assert "less (-1, 0) m/s" in picture and "#d4009b" in picture
    assert "--subtract takes mean, or a velocity" in cli("view", run, "--subtract", 3).err
    cli("stats", run)
    assert "has one field" in cli("view", "a.stats.h5", "--subtract", "mean").err
