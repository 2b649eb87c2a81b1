import h5py
import numpy as np
import pytest
import tifffile
from lab_files import flat, opened, particles, save, values

from nof_tf.calibration.plate_images import list_cameras
from nof_tf.errors import InputError

STACK = np.array([[flat(time), flat(10 + time)] for time in range(4)])  # (time, channel, y, x)
SECOND = [(10, 11), (11, 12), (12, 13)]


def tiff(axes="TCYX", order=(0, 1, 2, 3), metadata=(), **options):
    described = {"axes": axes, **dict(metadata)}
    options |= {"photometric": "minisblack"}
    return lambda path: tifffile.imwrite(path, STACK.transpose(order), metadata=described, **options)


def hdf5(name, order):
    def write(path):
        with h5py.File(path, "w") as file:
            file[name] = STACK.transpose(order)

    return write


def two_series(path):
    with tifffile.TiffWriter(path, ome=True) as file:
        for channel in range(2):
            file.write(STACK[:, channel], photometric="minisblack", metadata={"axes": "TYX"})


KINDS = {
    "imagej.tif": tiff(imagej=True),
    "unlisted.tif": tiff(imagej=True, truncate=True),
    "time along z.tif": tiff("ZCYX", imagej=True),
    "slices.tif": tiff("TZYX", imagej=True),
    "a.ome.tif": tiff(ome=True),
    "channel first.ome.tif": tiff("CTYX", (1, 0, 2, 3), ome=True),
    "positions.ome.tif": two_series,
    "tifffile.tif": tiff(),
    "samples.tif": tiff("TYXS", (0, 2, 3, 1), planarconfig="contig"),
    "first.h5": hdf5("images", (0, 1, 2, 3)),
    "last.h5": hdf5("camera/data", (0, 2, 3, 1)),
}


@pytest.mark.parametrize("name", KINDS)
def test_channels_are_refused_until_one_is_chosen(tmp_path, name):
    KINDS[name](path := tmp_path / name)
    with pytest.raises(InputError, match=rf"{name} holds 2 channels: #1.*#2"):
        opened(path)
    with pytest.raises(InputError, match=r"has 2 channel\(s\), and no #3"):
        opened(f"{path}#3")
    assert values(opened(f"{path}#1")) == [(0, 1), (1, 2), (2, 3)]
    assert values(opened(cameras=[f"{path}#1", f"{path}#2"]), 1) == SECOND


def test_the_refusal_gives_the_channels_names(tmp_path):
    tiff(ome=True, metadata={"Channel": {"Name": ["PIV", "LIF"]}})(tmp_path / "a.tif")
    with pytest.raises(InputError, match="#1 PIV, #2 LIF"):
        opened(tmp_path / "a.tif")


def one_file_each_time(folder, **metadata):
    for time, channels in enumerate(STACK):
        tifffile.imwrite(folder / f"t{time}.tif", channels, imagej=True, metadata={"axes": "CYX"} | metadata)


def test_a_channel_of_each_file_of_a_series(tmp_path):
    one_file_each_time(tmp_path, mode="composite")
    with pytest.raises(InputError, match="2 channels"):
        opened(tmp_path)
    assert values(opened(f"{tmp_path}#2")) == values(opened(f"{tmp_path}/t*.tif#2")) == SECOND
    assert values(opened(f"{tmp_path}/t0.tif#2", f"{tmp_path}/t1.tif#2")) == SECOND[:1]
    with pytest.raises(InputError, match="choose different cameras or channels"):
        opened(f"{tmp_path}/t0.tif#1", f"{tmp_path}/t1.tif#2")


def test_a_plain_stack_that_tifffile_labelled_as_channels_is_read_with_a_warning(tmp_path):
    one_file_each_time(tmp_path, mode="grayscale")
    assert values(opened(tmp_path))[0] == (0, 10)
    assert "labelled as channels" in opened(tmp_path).notes[0]
    assert values(opened(f"{tmp_path}#2")) == SECOND


@pytest.mark.parametrize("mode", ["grayscale", "composite"])
@pytest.mark.parametrize("count", [2, 5, 20])
def test_a_plain_stack_is_frames_whichever_tifffile_wrote_it(tmp_path, mode, count):
    frames = np.array([particles(right=2 * index) for index in range(count)])
    tifffile.imwrite(tmp_path / "a.tif", frames, imagej=True, metadata={"mode": mode})
    recording = opened(tmp_path / "a.tif")
    assert (len(recording), len(recording.notes)) == (count - 1, count < 8)


@pytest.mark.parametrize("second", [particles(seed=1), particles() // 2], ids=["unrelated", "same instant"])
def test_composite_images_that_show_no_motion_are_channels_unless_they_are_to_be_paired(tmp_path, second):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, np.array([particles(), second]), imagej=True, metadata={"mode": "composite"})
    with pytest.raises(InputError, match=r"2 channels.*`pairing=`"):
        opened(path)
    assert len(opened(path, pairing="ab")) == 1


def test_imagejs_own_composite_is_channels_whatever_it_shows(tmp_path):
    frames, path = np.array([particles(), particles(right=2)]), tmp_path / "a.tif"
    tifffile.imwrite(path, frames, imagej=True, metadata={"mode": "composite"})
    path.write_bytes(path.read_bytes().replace(b"ImageJ=1.11a", b"ImageJ=1.54f"))
    with pytest.raises(InputError, match="2 channels"):
        opened(path, pairing="ab")


@pytest.mark.parametrize("link", [[], ["--link"]])
@pytest.mark.parametrize("name", ["imagej.tif", "last.h5"])
def test_a_run_file_keeps_the_channel(cli, tmp_path, name, link):
    KINDS[name](tmp_path / name)
    assert cli("import", f"{name}#2", "-o", "run.h5", *link).code == 0
    assert values(opened("run.h5")) == SECOND


def test_masks_backgrounds_and_plates_take_a_channel(tmp_path):
    KINDS["imagej.tif"](path := tmp_path / "a.tif")
    wall = flat(0)
    wall[:3] = 1
    extra = tmp_path / "extra.tif"
    tifffile.imwrite(extra, np.array([flat(4), wall]), imagej=True, metadata={"mode": "composite"})
    view = opened(f"{path}#2", mask=f"{extra}#2", background=f"{extra}#1").pair(0).views[0]
    assert view.a[8, 0] == 6
    np.testing.assert_array_equal(view.mask_a, wall)
    with pytest.raises(InputError, match="2 channels"):
        opened(f"{path}#2", mask=extra)
    ((_, plates),) = list_cameras([f"{path}#2"], [])
    assert [plate.read()[0, 0] for plate in plates] == [10, 11, 12, 13]


def test_a_name_that_really_holds_a_hash_opens(tmp_path):
    for time in range(2):
        save(tmp_path / f"run#2/shot#{time}.png", flat(time))
    KINDS["imagej.tif"](tmp_path / "take#1.tif")
    assert values(opened(tmp_path / "run#2")) == values(opened(f"{tmp_path}/run#2#1")) == [(0, 1)]
    assert values(opened(f"{tmp_path}/take#1.tif#2")) == SECOND
