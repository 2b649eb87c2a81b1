import json
import struct
import sys

import h5py
import numpy as np
import pytest
from lab_files import davis_buffer, flat, opened, values, write_im7

from nof_tf.cameras.model import ScaleCamera
from nof_tf.cameras.rig import Rig
from nof_tf.cameras.rig_file import rig_to_dict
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


def test_a_piv_camera_beside_a_lif_camera_is_chosen_by_its_number(tmp_path):
    for index in range(3):
        frames = [flat(2 * index), flat(2 * index + 1), flat(10 + index)]
        write_im7(tmp_path / f"B{index + 1:05}.im7", frames, names=["1A: MX", "1B: MX", "2: sCMOS"])
    assert values(opened(f"{tmp_path}#1")) == [(0, 1), (2, 3), (4, 5)]
    assert values(opened(f"{tmp_path}#2")) == [(10, 11), (11, 12)]
    with pytest.raises(InputError, match=r"#1 MX \(double frames\), #2 sCMOS \(single frames\)"):
        opened(tmp_path)


def unequal_cameras(path):
    return write_im7(path, [flat(value) for value in range(4)], sizes=[(24, 16)] * 2 + [(20, 12)] * 2)


def test_a_smaller_camera_loses_its_padding(tmp_path):
    path = unequal_cameras(tmp_path / "B00001.im7")
    assert [view.b.shape for view in opened(path).pair(0).views] == [(16, 24), (12, 20)]
    assert opened(f"{path}#2").rig.cameras[0].image_size == (20, 12)


def test_a_linked_run_that_holds_the_padded_size_and_the_corners_offset_opens(cli, tmp_path):
    cli("import", f"{unequal_cameras(tmp_path / 'B00001.im7')}#2", "--link", "-o", "run.h5")
    with h5py.File("run.h5", "r+") as run:
        rig = Rig((ScaleCamera("camera", (24, 16), (0.05 * 1e-3, -0.05 * 1e-3), (-0.003, 0.007)),))
        text = json.dumps(rig_to_dict(rig))
        run.attrs.update(shape=(16, 24), rig=text, file_scale=text)
    view = opened("run.h5").pair(0).views[0]
    assert (view.b[0, 0], view.b.shape, (~view.mask_b).sum()) == (3, (16, 24), 12 * 20)


def write_streams(path, shapes, count):
    """A streamed set of raw 16-bit frames, without attributes. Each frame is flat at 10 · buffer + place."""
    pytest.importorskip("lvpyio")
    path.write_text(
        "// set file <jet.set> created by DaVis\n\n#GROUP Sets\n"
        'SetType = 4352;\nSetStart = 1;\nSetInc = 1;\nSetIdentifier = "StreamSet";\n'
    )
    (folder := path.with_suffix("")).mkdir()
    streams = ""
    for place, (height, width) in enumerate(shapes):
        size = 2 * height * width
        index = struct.pack("<6i", 1, 0, 1, width, height, 16).ljust(1024, b"\0")
        index += b"".join(struct.pack("<iqq", 1, buffer * size, size) for buffer in range(count))
        (folder / f"Frame{place}-0.ims").write_bytes(index)
        pixels = np.array([flat(10 * buffer + place, (height, width)) for buffer in range(count)])
        (folder / f"Frame{place}-1.ims").write_bytes(pixels.tobytes())
        (folder / f"Frame{place}-decoder.xml").write_text("<FrameDecoder><id>raw-16-bit</id></FrameDecoder>")
        streams += (
            '<ReaderInfo Name="Images_16bit_8Bit" Type="Core.Set.Recording.FrameReader" '
            f'FormatDescription="raw" FilePrefix="Frame{place}"><ContentPurpose IsAssociatedToFrames="true" '
            f'StartFrame="{place}" EndFrame="{place}" IsAssociatedToEntireImage="false" '
            'IsAssociatedToAllImages="false"/></ReaderInfo>'
        )
    (folder / "StreamSet.xml").write_text(f"<StreamCfg><Version>2</Version>{streams}</StreamCfg>")
    return path


def test_the_cameras_of_a_streamed_set_keep_their_own_sizes(tmp_path):
    recording = opened(write_streams(tmp_path / "jet.set", [(16, 24)] * 2 + [(20, 12)] * 2, 2))
    assert [view.a.shape for view in recording.pair(1).views] == [(16, 24), (20, 12)]
    assert values(recording, 1) == [(2, 3), (12, 13)]


@pytest.mark.parametrize("count", [2, 5])
def test_a_set_that_ends_in_a_cut_frame_loses_one_pair(tmp_path, count):
    path = write_streams(tmp_path / "jet.set", [(16, 24)] * 2, count)
    stream = tmp_path / "jet/Frame1-1.ims"
    stream.write_bytes(stream.read_bytes()[:-100])
    recording = opened(path)
    assert (len(recording), recording.pair(count - 2).views[0].b[0, 0]) == (count, 10 * count - 19)
    with pytest.raises(InputError, match=r"jet\.set"):
        recording.pair(count - 1)


def test_the_scale_of_one_camera_of_two_is_doubted(tmp_path):
    path = write_im7(tmp_path / "B00001.im7", [flat(value) for value in range(4)])
    assert "holds 2 cameras" in opened(f"{path}#1").notes[0]
    assert opened(f"{path}#1", scale=0.1).notes == ()


@pytest.mark.parametrize(
    ("mappers", "doubt"),
    [
        (['<RotationAngles Rx="3.13" Ry="0.02" Rz="1.5"/>'], ""),
        (['<RotationAngles Rx="0" Ry="-0.5236" Rz="0"/>'], "30° from"),
        (["<PolynomialParameters/>"], "polynomial"),
        (["", ""], "2 cameras"),
    ],
)
def test_the_projects_calibration_tells_of_an_oblique_view(tmp_path, mappers, doubt):
    (folder := tmp_path / "Properties/Calibration").mkdir(parents=True)
    texts = (
        f'<CoordinateMapper CameraIdentifier="{n}">{m}</CoordinateMapper>' for n, m in enumerate(mappers)
    )
    (folder / "Calibration.xml").write_text(f"<Calibration>{''.join(texts)}</Calibration>")
    *notes, pointer = opened(recording_folder(tmp_path / "day 1/jet")).notes
    assert "`from_davis=" in pointer
    assert [doubt in note for note in notes] == [True] * bool(doubt)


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
