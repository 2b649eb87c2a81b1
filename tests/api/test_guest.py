"""nof-tf inside someone else's TensorFlow program."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import keras
import numpy as np
import pytest
import tensorflow as tf
from known_flows import keeping_the_network
from lab_files import particles, save
from pipeline.runs import FAKED, contents, write_pairs

import nof_tf
from nof_tf.fields.field import Field
from nof_tf.fields.two_sided import Sides, TwoSided
from nof_tf.fields.wall import Wall
from nof_tf.synthetic.scene import make_scene

HERE = Path(__file__).parent
(VIEW,) = make_scene("shear", 96, displacement=3).pairs[0].views
STORED = np.load(HERE / "format_2.npz")
POINTS = np.array([[40.3, 50.7, 0.5], [70.1, 20.9, 0.5]])
SMALL_PAPER = {"preset": "paper", "depth": 2, "width": 8, "features": 4, "batch": 64, "steps": 20}
# The global policy, and floatx.
PRECISIONS = [("float64", "float64"), ("mixed_float16", "float16"), ("mixed_bfloat16", "float32")]


@contextmanager
def precision(policy, floatx):
    keras.config.set_dtype_policy(policy)
    keras.config.set_floatx(floatx)
    try:
        yield
        assert (keras.config.dtype_policy().name, keras.config.floatx()) == (policy, floatx)
    finally:
        keras.config.set_dtype_policy("float32")
        keras.config.set_floatx("float32")


def run(folder, *words, **variables):
    done = subprocess.run([*map(str, words)], cwd=folder, env=os.environ | variables, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stderr.decode()


def two_sided():
    """A model with every kind of layer: the stored one, with a wall on one side of a plate."""
    first, other = (nof_tf.load_model(HERE / f"format_{number}.keras") for number in (2, 1))
    line = np.array([[x, 30, 0, 1, 0, 20, 0.1, 0] for x in range(80)])
    second = Field(first.domain, first.names, other.trunk, other.detail, first.density, wall=Wall(line))
    return TwoSided(first, second, Sides(line[:, :4]), (5.0, 30.0))


@pytest.mark.parametrize(
    ("settings", "precisions"),
    [
        ({"bandwidth": 0.5}, PRECISIONS),
        (SMALL_PAPER, PRECISIONS[1:2]),
    ],
    ids=["default", "paper"],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
@keeping_the_network()
def test_a_fit_gives_the_same_numbers_at_any_precision(settings, precisions):
    expected = nof_tf.fit(VIEW.a, VIEW.b, **settings)
    assert expected.model.trunk
    for chosen in precisions:
        with precision(*chosen):
            flow = nof_tf.fit(VIEW.a, VIEW.b, **settings)
            np.testing.assert_array_equal(flow.model(POINTS), expected.model(POINTS))
        for name, values in expected.fields.items():
            np.testing.assert_array_equal(flow.fields[name], values)


@pytest.mark.parametrize("chosen", PRECISIONS, ids=str)
def test_models_are_saved_loaded_and_called_alike_at_any_precision(chosen, tmp_path):
    class Host(keras.layers.Layer):
        def call(self, _):
            return model(STORED["points"]), model.pressure(STORED["points"])

    model = two_sided()
    expected = Host().call(None)
    with precision(*chosen):
        two_sided().save(tmp_path / "model.keras")
        model = nof_tf.load_model(tmp_path / "model.keras")
        for found, values in zip(Host()(tf.zeros(1)), expected, strict=True):
            assert found.dtype == tf.float32 and np.array_equal(found, values) and np.ptp(values) > 0


def test_keras_opens_every_model_after_one_import(tmp_path):
    model = two_sided()
    model.save(tmp_path / "walls.keras")
    code = (
        "import pkgutil, sys, keras, numpy as np, nof_tf.fields as fields\n"
        "keras.config.set_floatx('float64')\n"
        "points = np.load(sys.argv[1])['points']\n"
        "np.save('found.npy', [keras.saving.load_model(name)(points) for name in sys.argv[2:]])\n"
        "known = set(keras.saving.get_custom_objects())\n"
        "for module in pkgutil.iter_modules(fields.__path__, 'nof_tf.fields.'): __import__(module.name)\n"
        "assert known == set(keras.saving.get_custom_objects()), 'nof_tf.fields leaves out a layer'"
    )
    paths = [HERE / "format_1.keras", HERE / "format_2.keras", tmp_path / "walls.keras"]
    run(tmp_path, sys.executable, "-c", code, HERE / "format_2.npz", *paths)
    expected = [one(STORED["points"]) for one in (*map(nof_tf.load_model, paths[:2]), model)]
    np.testing.assert_allclose(np.load(tmp_path / "found.npy"), expected, rtol=1e-5)


def test_a_host_program_keeps_its_output_settings_and_seeds(tmp_path):
    for shift in (0, 1):
        save(tmp_path / f"images/B00001_{shift}.tif", particles((48, 48), right=shift))
    heard = run(tmp_path, sys.executable, HERE / "host_program.py", "images", TF_CPP_MIN_LOG_LEVEL="3")
    assert "The host is heard, and collects: True" in heard
    assert contents(tmp_path / "first.h5") == contents(tmp_path / "second.h5")


def test_a_host_program_keeps_its_environment_and_hears_its_workers(tmp_path):
    images = write_pairs(tmp_path / "images", 1)
    variables = FAKED | {"TF_CPP_MIN_LOG_LEVEL": "3", "OMP_NUM_THREADS": "37"}
    variables["PYTHONPATH"] += os.pathsep + str(Path(nof_tf.__file__).parents[1])
    heard = run(tmp_path, sys.executable, HERE / "host_with_workers.py", images, **variables)
    assert "The worker is heard" in heard
