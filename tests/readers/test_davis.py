import sys

import numpy as np
import pytest
from lab_files import davis_buffer, flat, opened, values, write_im7

from nof_tf.errors import InputError


def recording_folder(folder, count=3, **details):
    for index in range(count):
        frames = [flat(2 * index), flat(2 * index + 1)]
        write_im7(folder / f"B{index + 1:05}.im7", frames, clock=100_000 * index, **details)
    return folder


def test_timing_and_scale_come_from_the_files(tmp_path):
    recording = opened(recording_folder(tmp_path / "Düse 1"))
    assert values(recording) == [(0, 1), (2, 3), (4, 5)]
    assert recording.dt == pytest.approx(200e-6)
    np.testing.assert_allclose(recording.times, [0.0001, 0.1001, 0.2001])
    np.testing.assert_allclose(recording.rig.cameras[0].to_sheet(20, 10), (-0.001975, 0.006475))


def test_flags_override_the_files(tmp_path):
    recording = opened(recording_folder(tmp_path), dt="1ms", scale=2)
    assert (recording.pair(2).dt, recording.rig.pixel_size) == (0.001, 0.002)


def test_a_set_opens_by_its_file_or_its_folder(tmp_path):
    buffers = [davis_buffer([flat(2 * i), flat(2 * i + 1)]) for i in range(3)]
    pytest.importorskip("lvpyio").write_set(buffers, str(tmp_path / "jet.set"))
    for name in ("jet.set", "jet"):
        assert values(opened(tmp_path / name)) == [(0, 1), (2, 3), (4, 5)]


def test_two_cameras_need_a_rig_or_a_choice(tmp_path):
    path = write_im7(tmp_path / "B00001.im7", [flat(value) for value in range(4)])
    both = opened(path)
    assert (values(both, 0), values(both, 1)) == ([(0, 1)], [(2, 3)])
    with pytest.raises(InputError, match="`calib=`"):
        both.require_rig()
    assert values(opened(f"{path}#2")) == [(2, 3)]
    assert values(opened(cameras=[f"{path}#2", f"{path}#1"])) == [(2, 3)]


def test_single_frames_of_two_cameras_are_not_taken_for_a_pair(tmp_path):
    for index in range(3):
        frames, names = [flat(index), flat(10 + index)], ["1: HighSpeedStar", "2: HighSpeedStar"]
        write_im7(tmp_path / f"B{index + 1:05}.im7", frames, dt=0, clock=500 * index, names=names)
    recording = opened(tmp_path)
    assert values(recording, 1) == [(10, 11), (11, 12)]
    assert recording.dt == pytest.approx(500e-6)


def test_four_exposures_of_one_camera_are_not_taken_for_two_cameras(tmp_path):
    with pytest.raises(InputError, match="do not run A, B for each camera"):
        opened(write_im7(tmp_path / "B00001.im7", [flat(0)] * 4, names=["1: Imager"] * 4))


def test_the_files_mask_is_kept(tmp_path):
    valid = np.ones((16, 24), bool)
    valid[:4, 5:] = False
    view = opened(recording_folder(tmp_path, valid=valid)).pair(1).views[0]
    np.testing.assert_array_equal([view.mask_a, view.mask_b], [~valid, ~valid])


@pytest.mark.parametrize(("odd", "cause"), [({"dt": 300}, "dt = 0.0003 s"), ({"slope": 1}, "another scale")])
def test_a_file_of_another_recording_is_not_mixed_in(tmp_path, odd, cause):
    write_im7(recording_folder(tmp_path) / "B00003.im7", [flat(0), flat(1)], **odd)
    with pytest.raises(InputError, match=rf"B00003\.im7 has {cause}"):
        opened(tmp_path).pair(2)


def test_a_truncated_file_costs_only_its_pair(tmp_path):
    path = recording_folder(tmp_path) / "B00002.im7"
    path.write_bytes(path.read_bytes()[:-400])
    recording = opened(tmp_path)
    assert recording.pair(2).views[0].a[0, 0] == 4
    with pytest.raises(InputError, match=r"B00002\.im7.*truncated"):
        recording.pair(1)


def test_without_lvpyio_the_install_command_is_given(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "lvpyio", None)
    (tmp_path / "B00001.im7").write_bytes(bytes(300))
    with pytest.raises(InputError, match=r'pip install "nof-tf\[davis\]"'):
        opened(tmp_path / "B00001.im7")


@pytest.mark.parametrize("source", ["B00001.VC7", ""])
def test_a_vector_file_is_named_for_what_it_is(tmp_path, source):
    (tmp_path / "B00001.VC7").write_bytes(bytes(300))
    with pytest.raises(InputError, match=r"B00001\.VC7 is a vector file"):
        opened(tmp_path / source)
