import struct

import cv2
import h5py
import numpy as np
import pytest
import tifffile
from lab_files import flat, opened, particles, save, values, write_b16, write_cine, write_mraw
from PIL import Image

from nof_tf.errors import InputError
from nof_tf.readers.images import read_header, read_image
from nof_tf.recordings.arrays import pairs_from_arrays
from nof_tf.settings import Settings

GREY = particles((37, 53))
DEEP = GREY.astype(np.uint16) * 16
RGB = np.dstack([GREY] * 3)


def shuffled_palette(path):
    order = np.random.default_rng(0).permutation(256).astype(np.uint8)
    image = Image.fromarray(np.argsort(order).astype(np.uint8)[GREY])
    image.putpalette(np.repeat(order, 3).tobytes())
    image.save(path)


KINDS = {
    "grey.png": (lambda p: save(p, GREY), GREY),
    "grey.bmp": (lambda p: save(p, GREY), GREY),
    "grey.pgm": (lambda p: save(p, GREY), GREY),
    "12 in 16.png": (lambda p: save(p, DEEP), DEEP),
    "12 in 16.TIF": (lambda p: save(p, DEEP), DEEP),
    "12 bits.pgm": (lambda p: p.write_bytes(b"P5 53 37 4095\n" + DEEP.astype(">u2").tobytes()), DEEP),
    "rgb.png": (lambda p: save(p, RGB), GREY),
    "rgb.bmp": (lambda p: save(p, RGB), GREY),
    "rgb.tif": (lambda p: tifffile.imwrite(p, RGB), GREY),
    "planar.tif": (lambda p: tifffile.imwrite(p, [GREY] * 3, photometric="rgb", planarconfig=2), GREY),
    "rgba.png": (lambda p: save(p, np.dstack([RGB, GREY // 2])), GREY),
    "rgb 16.png": (lambda p: cv2.imwrite(str(p), np.dstack([DEEP] * 3)), DEEP),
    "palette.png": (shuffled_palette, GREY),
    "palette.bmp": (shuffled_palette, GREY),
    "palette.tif": (shuffled_palette, GREY),
    "big-endian.tif": (lambda p: tifffile.imwrite(p, DEEP, byteorder=">"), DEEP),
    "float.tif": (lambda p: save(p, GREY / np.float32(256)), GREY / 256),
    "lzw.tif": (lambda p: Image.fromarray(DEEP).save(p, compression="tiff_lzw"), DEEP),
    "white is zero.tif": (lambda p: tifffile.imwrite(p, 255 - GREY, photometric="miniswhite"), GREY),
    "pco.b16": (lambda p: write_b16(p, DEEP), DEEP),
}


@pytest.mark.parametrize("name", KINDS)
def test_every_pixel_type_gives_the_grey_counts(tmp_path, name):
    write, expected = KINDS[name]
    write(tmp_path / name)
    np.testing.assert_array_equal(read_image(tmp_path / name), expected)


def test_jpeg_is_close_and_says_when_it_wants_turning(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(GREY).save(tmp_path / "a.jpg", quality=98, exif=exif)
    assert np.abs(read_image(tmp_path / "a.jpg") - GREY).mean() < 1
    assert "which way is up" in read_header(tmp_path / "a.jpg").notes[0]


@pytest.mark.parametrize("name", [*KINDS, "grey.jpg"])
def test_a_truncated_image_is_named(tmp_path, name):
    path = tmp_path / name
    KINDS.get(name, KINDS["grey.png"])[0](path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match=name):
        read_image(path)


@pytest.mark.parametrize(
    ("write", "name", "bits", "details"),
    [(write_cine, "a.cine", bits, {}) for bits in (8, 10, 12, 16)]
    + [(write_mraw, "a.mraw", bits, {"description": d}) for bits in (8, 12, 16) for d in (".cih", ".cihx")],
)
def test_high_speed_files_give_their_frames_and_rate(tmp_path, write, name, bits, details):
    frames = np.random.default_rng(bits).integers(0, 2**bits, (3, 10, 12))
    recording = opened(write(tmp_path / name, frames, bits, rate=2000, **details))
    assert (len(recording), recording.dt) == (2, 0.0005)
    view = recording.pair(1).views[0]
    if bits != 10:  # these are companded; see test_cine.py
        np.testing.assert_array_equal([view.a, view.b], frames[1:])


@pytest.mark.parametrize(
    "save_again",
    [
        lambda text: text.replace("\r\n", "\r").encode(),
        lambda text: text.replace(" : ", ":\t").encode("utf-16"),
        lambda text: f"{text}Comment Text : 噴流\r\n".encode("shift-jis"),
    ],
)
def test_a_photron_description_as_editors_save_it(tmp_path, save_again):
    path = write_mraw(tmp_path / "a.mraw", [flat(0), flat(1)], rate=500, description=".cih").with_suffix(
        ".cih"
    )
    path.write_bytes(save_again(path.read_bytes().decode()))
    assert (values(opened(path)), opened(path).dt) == ([(0, 1)], 0.002)


@pytest.mark.parametrize(
    "layout", [{}, {"bigtiff": True}, {"imagej": True, "truncate": True, "metadata": {"axes": "TYX"}}]
)
def test_a_multi_page_tiff_is_a_sequence(tmp_path, layout):
    tifffile.imwrite(tmp_path / "run.tif", np.array([flat(i) for i in range(5)]), **layout)
    assert values(opened(tmp_path / "run.tif")) == [(0, 1), (1, 2), (2, 3), (3, 4)]


def test_a_cut_multi_page_tiff_is_not_taken_for_a_shorter_run(tmp_path):
    path = tmp_path / "run.tif"
    with tifffile.TiffWriter(path) as tiff:
        for value in range(8):
            tiff.write(flat(value), metadata=None)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=r"run\.tif.*truncated"):
        opened(path)


@pytest.mark.parametrize("layout", [{}, {"bigtiff": True}, {"imagej": True, "truncate": True}])
def test_a_cut_stack_is_found_whatever_the_host_does_with_logging(tmp_path, monkeypatch, layout):
    monkeypatch.setattr("logging.Logger.isEnabledFor", lambda *_: False)
    path = tmp_path / "run.tif"
    tifffile.imwrite(path, np.array([flat(i) for i in range(8)]), metadata={"axes": "TYX"}, **layout)
    whole = path.read_bytes()
    for size in range(4, len(whole) - 60, 97):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"run\.tif"):
            opened(path)


def test_a_side_too_long_to_resample_is_refused_until_it_is_cropped(cli, tmp_path):
    line = np.zeros((8, 32767), np.uint8)
    files = [save(tmp_path / name, line) for name in ("a.tif", "b.tif")]
    done = cli("process", *files, "-o", "out.h5")
    assert done.code == 1 and "32,000 px on a side" in done.err and "--roi" in done.err
    assert opened(*files, roi="0:1000,0:8").pair(0).views[0].a.shape == (8, 1000)
    with pytest.raises(InputError, match="32,000 px on a side"):
        pairs_from_arrays(line.T, line.T, None, Settings())


def claim_huge_tiff(path):
    save(path, GREY)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for tag in ("ImageWidth", "ImageLength"):
            tiff.pages.first.tags[tag].overwrite(60_000)


def claim_in_hdf5(path, shape):
    with h5py.File(path, "w") as file:
        file.create_dataset("images", shape, "u2", chunks=(1, min(shape[1], 512), min(shape[2], 512)))


def patch(path, offset, *numbers):
    data = bytearray(path.read_bytes())
    struct.pack_into(f"<{len(numbers)}i", data, offset, *numbers)
    path.write_bytes(data)


CLAIMS = {
    "wide.tif": claim_huge_tiff,
    "wide.pgm": lambda p: p.write_bytes(b"P5 60000 60000 255\n0000"),
    "wide.bmp": lambda p: patch(save(p, GREY), 18, 13_000, 13_000),
    "wide.b16": lambda p: patch(write_b16(p, DEEP), 12, 60_000, 60_000),
    "wide.cine": lambda p: patch(write_cine(p, [DEEP] * 2), 48, 60_000, 60_000),
    "long.cine": lambda p: patch(write_cine(p, [DEEP] * 2), 20, 2 * 10**9),
    "wide.h5": lambda p: claim_in_hdf5(p, (2, 60_000, 60_000)),
    "long.h5": lambda p: claim_in_hdf5(p, (10**10, 16, 16)),
    "deep.im7": lambda p: p.write_bytes(struct.pack("<4h4iH", 0, 0, -4, 0, 999, 999, 1, 2, 999) + bytes(300)),
    "long.imx": lambda p: p.write_bytes(
        struct.pack("<10H", 19, 0, 0, 0, 0, 1024, 512, 0, 512, 9999) + bytes(300)
    ),
    "wide.im7": lambda p: p.write_bytes(struct.pack("<4h4i", 0, 0, -4, 0, 60_000, 60_000, 1, 2) + bytes(300)),
}


@pytest.mark.parametrize("name", CLAIMS)
def test_a_header_past_the_limits_is_refused(tmp_path, name):
    if name.endswith(("im7", "imx")):
        pytest.importorskip("lvpyio")
    CLAIMS[name](tmp_path / name)
    with pytest.raises(InputError, match=rf"{name}.*the limit is"):
        opened(tmp_path / name)


def test_a_grid_past_the_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"`spacing=0\.001`.*the limit is"):
        opened(save(tmp_path / "a.png", GREY), save(tmp_path / "b.png", GREY), spacing=0.001)


def test_25_megapixels_are_within_the_limits(tmp_path):
    claim_in_hdf5(tmp_path / "large.h5", (2, 5120, 5120))
    assert opened(tmp_path / "large.h5", spacing=1).rig.grid_shape(1) == (5120, 5120)
