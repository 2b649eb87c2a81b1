import subprocess
import sys
from pathlib import Path

import keras
import numpy as np
import pytest
import tensorflow as tf
from known_flows import keeping_the_network

import nof_tf
from nof_tf.cameras.rig_file import write_rig
from nof_tf.synthetic.flows import Uniform
from nof_tf.synthetic.scene import make_scene

(VIEW,) = make_scene("shear", 96, displacement=3).pairs[0].views
HERE = Path(__file__).parent


def python(code, *arguments):
    done = subprocess.run([sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def flow():
    with keeping_the_network():
        return nof_tf.fit(tf.constant(VIEW.a), VIEW.b, scale=0.5, dt="2ms", bandwidth=0.5)


def points_of(flow):
    return np.stack(np.broadcast_arrays(flow.x, flow.y[:, None], flow.t[0]), -1)


def test_particles_moving_up_the_picture_have_positive_v_in_metres_per_second():
    flow = nof_tf.fit(VIEW.a, np.roll(VIEW.a, (-2, 1), (0, 1)), scale=0.5, dt="2ms", preset="fast")
    assert np.median(flow.u) == pytest.approx(0.25, rel=0.01)
    assert np.median(flow.v) == pytest.approx(0.5, rel=0.01)
    assert flow.y[1] == pytest.approx(2e-3) and flow.units["v"] == "m/s"


def test_the_model_gives_the_grid_s_values_and_derivatives_inside_a_tf_function(flow):
    @tf.function(input_signature=[tf.TensorSpec((None, None, 3), tf.float64)])
    def velocity_and_shear(points):
        with tf.GradientTape() as tape:
            tape.watch(points)
            velocity = flow.model(points)
            u = velocity[..., 0]
        return velocity, tape.gradient(u, points)

    assert isinstance(flow.model, keras.Model) and flow.chosen["trunk_share"] > 0
    velocity, slopes = velocity_and_shear(points_of(flow))
    assert velocity.numpy() == pytest.approx(np.stack([flow.u, flow.v], -1), abs=1e-4)
    step = np.array([0, 1e-4, 0])
    change = (flow.model(points_of(flow) + step) - flow.model(points_of(flow) - step))[..., 0] / 2e-4
    assert slopes[..., 1].numpy() == pytest.approx(change.numpy(), abs=0.01 * float(np.abs(change).max()))


def test_models_reload_in_a_fresh_process_and_a_saved_model_runs_without_us(flow, tmp_path):
    points = np.float32(points_of(flow).reshape(-1, 3))
    np.save(tmp_path / "points.npy", points)
    flow.model.save(tmp_path / "field.keras")
    flow.model.export(tmp_path / "exported", verbose=False)
    python(
        "import os, sys, numpy as np, tensorflow as tf; os.chdir(sys.argv[1])\n"
        "points, model = np.load('points.npy'), tf.saved_model.load('exported')\n"
        "np.save('exported.npy', model.serve(points))\n"
        "assert 'nof_tf' not in sys.modules\n"
        "import nof_tf; np.save('reloaded.npy', nof_tf.load_model('field.keras')(points))",
        tmp_path,
    )
    assert np.array_equal(np.load(tmp_path / "reloaded.npy"), flow.model(points))
    assert np.load(tmp_path / "exported.npy") == pytest.approx(flow.model(points).numpy(), abs=1e-5)


@pytest.mark.parametrize("number", [1, 2])
def test_a_stored_model_gives_the_values_it_was_saved_with(number):
    model, saved = nof_tf.load_model(HERE / f"format_{number}.keras"), np.load(HERE / f"format_{number}.npz")
    assert model(saved["points"]).numpy() == pytest.approx(saved["velocity"], abs=1e-5)
    assert model.pressure(saved["points"]).numpy() == pytest.approx(saved["pressure"], abs=1e-3)


@pytest.mark.parametrize("content", [None, b"text", (HERE / "format_1.npz").read_bytes()], ids=range(3))
def test_a_bad_model_file_is_named(tmp_path, content):
    if content:
        (tmp_path / "bad.keras").write_bytes(content)
    with pytest.raises(nof_tf.InputError, match=r"bad\.keras"):
        nof_tf.load_model(tmp_path / "bad.keras")


def test_importing_loads_no_tensorflow_and_changes_none_of_its_settings():
    python(
        "import os, sys, nof_tf; nof_tf.fit; assert not {'tensorflow', 'vtkmodules'} & set(sys.modules)\n"
        "import keras, tensorflow as tf\n"
        "def state(): return (dict(os.environ), tf.get_logger().level, tf.config.optimizer.get_jit(),"
        " keras.config.floatx(), tf.config.threading.get_intra_op_parallelism_threads())\n"
        "before = state(); import nof_tf.training.fit; assert state() == before\n"
        "tf.config.threading.set_inter_op_parallelism_threads(1)  # refused once the runtime has started"
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"preset": "fast"},
        {"preset": "paper", "depth": 2, "width": 16, "features": 8, "batch": 512, "steps": 500},
    ],
)
def test_a_loss_term_pulls_the_field_and_callbacks_hear_of_it(settings):
    (view,) = make_scene(Uniform(0.5, 0.5), 96).pairs[0].views
    history = keras.callbacks.History()

    def no_v(model, points):
        return 100 * tf.reduce_mean(model(points)[:, 1] ** 2)

    flow = nof_tf.fit(view.a, view.b, losses=[no_v], callbacks=[history], **settings)
    assert abs(np.median(flow.v)) < 0.05 and np.median(flow.u) == pytest.approx(0.5, abs=0.1)
    assert history.model is flow.model and np.isfinite(history.history["loss"]).all()


def test_a_callback_can_stop_the_training():
    class Stop(keras.callbacks.History):
        def on_epoch_end(self, epoch, logs=None):
            super().on_epoch_end(epoch, logs)
            self.model.stop_training = True

    stop = Stop()
    with pytest.warns(UserWarning, match="do not match"):
        nof_tf.fit(VIEW.a, VIEW.b[::-1], preset="paper", depth=2, width=8, batch=64, callbacks=[stop])
    assert stop.epoch == [0]


def test_stereo_arrays_with_one_mask_for_both_cameras(tmp_path):
    scene = make_scene("taylor-green", 96, stereo=True, displacement=2)
    write_rig(scene.rig, tmp_path / "rig.json")
    mask, views = np.zeros((96, 96)), scene.pairs[0].views
    mask[:30] = 1
    a, b = [view.a for view in views], np.array([view.b for view in views])
    flow = nof_tf.fit(a, b, mask=mask, calib=tmp_path / "rig.json", dt="1ms", preset="fast")
    truth = scene.truth(scene.rig.grid(4))[0].fields["w"]
    assert np.isnan(flow.w[-5:]).all() and np.nanmean(abs(flow.w - truth)) < 0.2 * np.nanmean(abs(truth))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"b": VIEW.b[:50]}, r"b must hold images shaped \[\(96, 96\)\]"),
        ({"a": np.dstack([VIEW.a] * 5)}, r"a must be real numbers shaped \(row, column\)"),
        ({"a": "a.tif"}, "a must be real numbers"),
        ({"mask": np.ones((9, 9))}, "mask must hold"),
        ({"smothing": 1}, "Did you mean 'smoothing'"),
        ({"roi": "0:50,0:50"}, "nof_tf.process"),
        ({"a": [VIEW.a] * 2, "b": [VIEW.b] * 2, "time_resolved": True}, "time from one pair to the next"),
        ({"a": [VIEW.a] * 2, "b": [VIEW.b], "steady": True}, "a has 2 pairs, but b has 1"),
    ],
)
def test_bad_arguments_are_explained(arguments, words):
    with pytest.raises(nof_tf.InputError, match=words):
        nof_tf.fit(**{"a": VIEW.a, "b": VIEW.b} | arguments)
