import h5py
import numpy as np
import pytest
from lab_files import flat, opened, particles, save, save_numbered, values

from nof_tf.errors import InputError
from nof_tf.recordings.fingerprints import shared_images
from nof_tf.recordings.recording import reopen_recording
from nof_tf.recordings.run_writer import write_run


@pytest.fixture
def shots(tmp_path):
    return save_numbered(tmp_path / "in", ["s0.tif", "s1.tif", "s2.tif", None, "s4.tif"])


def test_every_frame_is_paired_with_the_reference(shots):
    recording = opened(shots, reference=shots / "s0.tif", rate=10)
    assert values(recording) == [(0, 1), (0, 2), (0, 4)] and recording.label(2) == "s0.tif + s4.tif"
    assert (recording.dt, recording.time_unit, list(recording.times)) == (1, "frame", [0, 0.1, 0.3])
    assert values(reopen_recording(recording.sources, recording.settings)) == values(recording)
    assert values(opened(shots / "s0.tif", shots / "s2.tif", reference=shots / "s0.tif")) == [(0, 2)]


def test_a_changed_reference_is_another_run(shots):
    before = shared_images(opened(shots, reference=shots / "s0.tif"))
    save(shots / "s0.tif", flat(9, dtype=np.uint8))
    assert shared_images(opened(shots, reference=shots / "s0.tif")) != before


@pytest.mark.parametrize("flags", [(), ("--link",)])
def test_a_run_file_holds_the_reference_as_format_2(cli, shots, tmp_path, flags):
    (tmp_path / "bos.toml").write_text('reference = "in/s0.tif"\npairs = "1:"')
    assert "against the reference" in cli("import", shots, "--config", "bos.toml", *flags).out
    (shots / "s0.tif").unlink()
    assert values(opened(tmp_path / "run.h5")) == [(0, 2), (0, 4)]
    with h5py.File(tmp_path / "run.h5") as run:
        assert run.attrs["format"] == 2


def test_a_sequence_stays_format_1_and_lends_its_rate_but_not_its_dt(shots, tmp_path):
    write_run(opened(shots, rate=10), tmp_path / "run.h5")
    with h5py.File(tmp_path / "run.h5") as run:
        assert run.attrs["format"] == 1
    recording = opened(tmp_path / "run.h5", reference=shots / "s1.tif")
    assert values(recording)[-1] == (1, 4) and (recording.dt, recording.times[-1]) == (1, 0.4)


def test_the_pattern_is_not_cleaned_away(tmp_path):
    for index in range(9):
        save(tmp_path / f"s{index}.png", particles() // 2 + particles(right=4 * index, seed=1) // 2)
    assert opened(tmp_path).cleaned
    assert not opened(tmp_path, reference=tmp_path / "s0.png").cleaned


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"background": "min"}, "would remove the pattern"),
        ({"mask": "auto"}, "Give a mask image"),
        ({"stride": 2}, "Leave out"),
        ({"reference": ["in/s0.tif", "in/s1.tif"]}, "one for each camera"),
        ({"reference": "wide.tif"}, "wide.tif is 30 × 16"),
        ({"reference": "gone.tif"}, "gone.tif does not exist"),
    ],
)
def test_what_does_not_go_with_a_reference(shots, tmp_path, monkeypatch, settings, message):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "wide.tif", flat(0, (16, 30)))
    with pytest.raises(InputError, match=message):
        opened(shots, **{"reference": "in/s0.tif"} | settings)
