"""The way of `--resolution` to the fit, and that of the field from the fit into the files."""

import numpy as np
import pytest
from pipeline.runs import RUN, column, truncate, write_pairs

import nof_tf
from nof_tf.config import make_settings
from nof_tf.settings import Settings

WINDOWS = ("--time-resolved", "--window", 4, "--dt", "1ms", "--rate", 10)


@pytest.fixture(autouse=True)
def images(tmp_path, fake):
    return write_pairs(tmp_path / "images", 7)


@pytest.mark.parametrize(
    ("flags", "stored", "wave"),
    [
        (("--resolution", "32px"), 32, "32 px"),
        (("--resolution", "32px", "--scale", 0.05), 1.6e-3, "32 px (1.6 mm)"),
        (("--resolution", "1.5mm", "--scale", 0.05, *WINDOWS), 1.5e-3, "30 px (1.5 mm)"),
    ],
)
def test_a_fixed_resolution_is_one_number_at_every_step(cli, flags, stored, wave):
    assert f"Resolution: a wave of {wave} keeps half of its amplitude.\n" in cli(*RUN, *flags).out
    assert (column("out.h5", "resolution") == np.float32(stored)).all()
    assert f"resolution = {flags[1]}" in cli("info", "out.h5").out


def test_an_updated_pair_gets_its_resolution_and_the_others_keep_theirs(cli, fake, images):
    frame = images / "B00004_1.png"
    whole = frame.read_bytes()
    truncate(frame)
    assert "a wave of 32 px keeps" in cli(*RUN, "--resolution", "32px").out
    assert np.isnan(column("out.h5", "resolution")).nonzero()[0].tolist() == [3]
    frame.write_bytes(whole)
    fake.clear()
    assert cli(*RUN, "--resolution", "32 PX").code == 0 and fake.pairs == [3]
    assert (column("out.h5", "resolution") == 32).all()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("32", 'with its unit, such as "32px" or "1.5mm"'),
        ("1.5 --scale 0.05", "with its unit"),
        ("1,5mm --scale 0.05", "with its unit"),
        ("0mm --scale 0.05", "with its unit"),
        ("9px", "10 px or more"),
        ("1.5mm", "this recording has no scale"),
        ("0.3mm --scale 0.05", "is 6 px in these images, and the finest is 10 px, or about 0.5 mm"),
        ("65px", "only 64 px"),
        ("1.5m --scale 0.05", "a wave of 30000 px"),
        ("32px --smoothing 2 --depth 3", "cannot go with --smoothing or --depth."),
        ("32px --penalty tv", "cannot go with --penalty."),
        ("32px --preset paper", "cannot go with --preset paper."),
        ("32px --pressure", "cannot go with --pressure."),
    ],
)
def test_a_bad_one_is_refused_before_any_fit(cli, fake, tmp_path, flags, words):
    done = cli(*RUN, "--resolution", *flags.split())
    assert done.code == 1 and words in done.err and "--resolution" in done.err
    assert not fake.pairs and not list(tmp_path.glob("out*"))


def test_fit_refuses_it_too():
    image = np.random.default_rng(0).random((48, 64))
    for resolution, words in ((32, "with its unit"), ("1mm", "no scale")):
        with pytest.raises(nof_tf.InputError, match=words):
            nof_tf.fit(image, image[::-1], resolution=resolution)


def test_a_settings_file_holds_it_and_auto_overrides_that(tmp_path):
    (path := tmp_path / "run.toml").write_text('resolution = "700 µm"', "utf-8")
    settings = make_settings(path)
    assert settings.resolution_in_pixels(7e-5) == 10
    assert Settings.from_dict(settings.to_dict()) == settings
    assert "resolution" not in make_settings(path, resolution="auto").to_dict()
