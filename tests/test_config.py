import json

import pytest

from nof_tf.config import make_settings
from nof_tf.errors import InputError
from nof_tf.settings import Settings

TEXT = 'dt = "200µs"\nmask = "Düse.png"\ntime-resolved = true\npenalty = "tv=0.1"\n'


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        TEXT.replace("\n", "\r\n").encode(),
        f"```toml\n{TEXT}```\n".encode(),
        TEXT.replace("200µs", "２００μｓ").replace("tv", "ｔｖ").encode(),
        TEXT.replace(" ", "\u00a0").replace('"\n', "”\n").replace('"', "“").encode(),
    ],
)
def test_a_config_as_editors_save_it(tmp_path, data):
    (tmp_path / "run.toml").write_bytes(data)
    mask = (str(tmp_path / "Düse.png"),)
    expected = Settings(dt=0.0002, mask=mask, time_resolved=True, penalty="tv", penalty_weight=0.1)
    assert make_settings(tmp_path / "run.toml") == expected


def test_flags_override_the_config(tmp_path):
    (tmp_path / "run.toml").write_text('calib = "rig.json"\nspacing = 8\nseed = 3')
    settings = make_settings(tmp_path / "run.toml", scale="50um", seed=0, spacing=None)
    assert settings == Settings(scale=0.05, spacing=8.0, seed=0)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"spaceing = 2", "Unknown setting 'spaceing'. Did you mean 'spacing'?"),
        (b"[process]\nspacing = 2", r"Remove the heading \[process\]"),
        (b"dt = 200us", "go in quotes"),
        (b'dt = "1,5ms"', "decimal point"),
        (b'dt = "5 min"', "units s, ms, us"),
        (b"dt = -1", "positive"),
        (b'background = ""', "background is empty"),
        (b"scale = nan", "positive"),
        (b"stride = 1.5", "whole number"),
        (b"seed = true", "whole number"),
        (b'preset = "quick"', "default, fast, paper"),
        (b'pairs = "1-5"', "START:STOP"),
        (b'roi = "9:3,0:5"', "LEFT:RIGHT"),
        (b"format = 2", "Upgrade"),
        (b'mask = "C:\\temp\\new.png"', "single quotes"),
        ('mask = "ä.png"\n# '.encode() + b"\xb5s", "mixes UTF-8 with other bytes, at line 2"),
    ],
)
def test_a_bad_config_names_the_file_and_the_cause(tmp_path, data, message):
    (tmp_path / "run.toml").write_bytes(data)
    with pytest.raises(InputError, match=rf"run\.toml.*{message}"):
        make_settings(tmp_path / "run.toml")


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [("dt", text, 0.0002) for text in ("200us", "200 µs", "200μs", "0.2ms", "2e-4", "2e-4s")]
    + [("rate", "1kHz", 1000), ("rate", "15 Hz", 15), ("scale", "0.05", 0.05), ("smoothing", "auto", None)],
)
def test_units(name, text, value):
    assert getattr(make_settings(**{name: text}), name) == value


@pytest.mark.parametrize("settings", [Settings(), Settings(stride=1, mask=("auto",), dt=0.1, pairs="::2")])
def test_settings_survive_json(settings):
    assert Settings.from_dict(json.loads(json.dumps(settings.to_dict()))) == settings
