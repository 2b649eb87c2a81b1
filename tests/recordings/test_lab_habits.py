"""What goes wrong for users of other PIV programs, from the files to the result, through the real solver."""

import h5py
import numpy as np
import pytest
import tifffile
from lab_files import particles, save, write_b16, write_cine, write_im7, write_mraw
from PIL import Image

RIGHT, UP = 1.5, 2.5  # px
A, B = particles(), particles(right=RIGHT, up=UP)
INNER = np.s_[..., 2:-2, 2:-2]


@pytest.fixture
def process(cli, tmp_path):
    """Run `process`, and return the result's datasets with their `units`, and what it `said`."""

    def run(*words):
        outcome = cli("process", *words, "--preset", "fast", "-o", "out.h5", "--overwrite")
        assert outcome.code == 0, outcome.err
        with h5py.File(tmp_path / "out.h5") as file:
            found = {name: item for name, item in file.items() if isinstance(item, h5py.Dataset)}
            units = {name: item.attrs["units"] for name, item in found.items()}
            said = outcome.out + outcome.err
            return {name: item[()] for name, item in found.items()} | {"units": units, "said": said}

    return run


def pair(folder, a=A, b=B, suffix=".png"):
    return save(folder / f"a{suffix}", a), save(folder / f"b{suffix}", b)


def error(result, per_pixel=1.0):
    """In pixels, at every vector."""
    return np.hypot(result["u"] / per_pixel - RIGHT, result["v"] / per_pixel - UP)


def hdf5(folder):
    with h5py.File(folder / "lab.h5", "w") as file:
        file["images"] = [A, B]
    return folder / "lab.h5"


ENTRIES = {  # a writer, and the velocity of one pixel per pair
    "hdf5": (hdf5, 1),
    "stacked": (lambda f: write_b16(f / "a.b16", np.vstack([A, B])), 1),
    "cine": (lambda f: write_cine(f / "a.cine", [A, B], rate=1000), 1000),
    "mraw": (lambda f: write_mraw(f / "a.mraw", [A, B], rate=1000), 1000),
    "davis": (lambda f: write_im7(f / "B00001.im7", [A, B], dt=200, slope=0.05), 0.25),
}


@pytest.mark.parametrize("entry", ENTRIES)
def test_up_the_picture_is_positive_v(cli, process, tmp_path, entry):
    write, per_pixel = ENTRIES[entry]
    assert cli("import", write(tmp_path)).code == 0
    result = process("run.h5")
    assert error(result, per_pixel)[INNER].mean() < 0.05 and (np.diff(result["y"]) > 0).all()


def test_the_top_of_the_picture_is_at_the_greatest_y(process, tmp_path):
    b = np.vstack([particles(right=2)[:48], particles(right=0.5)[48:]])
    u = process(*pair(tmp_path, b=b))["u"][0]
    np.testing.assert_allclose([np.median(u[:6]), np.median(u[-6:])], [0.5, 2], atol=0.1)


def test_pixel_types_give_the_field_of_the_grey_image(process, tmp_path):
    plain = process(*pair(tmp_path))
    writers = {
        "12.png": lambda path, image: save(path, image.astype(np.uint16) * 16),
        "rgba.png": lambda path, image: Image.fromarray(image).convert("RGBA").save(path),
        "palette.bmp": lambda path, image: Image.fromarray(image).convert("P").save(path),
        "big.tif": lambda path, image: tifffile.imwrite(path, image.astype(np.uint16), byteorder=">"),
        "float.tif": lambda path, image: save(path, image / np.float32(255)),
        "rgb.jpg": lambda path, image: Image.fromarray(image).convert("RGB").save(path, quality=95),
    }
    for name, write in writers.items():
        write(tmp_path / f"a {name}", A)
        write(tmp_path / f"b {name}", B)
        result = process(f"a {name}", f"b {name}")
        difference = np.hypot(result["u"] - plain["u"], result["v"] - plain["v"])[INNER].mean()
        assert difference < (0.03 if name.endswith("jpg") else 1e-3), name


def test_a_narrow_odd_image_under_an_accented_name(process, tmp_path):
    shape = (23, 161)
    pair(tmp_path / "Düse é 1", particles(shape), particles(shape, RIGHT, UP))
    result = process("Düse é 1")
    assert result["u"].shape == (1, 6, 41) and np.median(error(result)) < 0.05


def test_frames_of_different_sizes_name_both_and_leave_nothing(cli, tmp_path):
    outcome = cli("process", *pair(tmp_path, b=B[1:]))
    assert outcome.code == 1 and "a.png" in outcome.err and "b.png" in outcome.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.png", "b.png"]


def test_a_scale_reaches_the_axes_and_the_units(process, tmp_path):
    result = process(*pair(tmp_path), "--scale", "0.1", "--dt", "2ms")
    np.testing.assert_allclose([result["x"], result["y"]], [np.arange(24) * 4e-4] * 2, atol=1e-12)
    assert error(result, 0.05)[INNER].mean() < 0.05
    assert [result["units"][name] for name in (*"xytuv", "vorticity")] == ["m", "m", "s", "m/s", "m/s", "1/s"]


def test_masks_for_each_frame_and_frames_with_nothing_in_them(process, tmp_path):
    """Under the masks, bright particles move the other way."""
    masks = np.zeros((4, 96, 96), bool)
    masks[0, :32, :40] = masks[1, 64:, 56:] = masks[2] = True
    for index, mask in enumerate(masks):
        for tag, image, shift in (("a", A, 0), ("b", B, -4)):
            frame = np.where(mask, 9 * particles(right=shift, seed=1).astype(np.uint16), image) * (index < 3)
            save(tmp_path / f"frames/{index}{tag}.png", frame)
            save(tmp_path / f"masks/{index}{tag}.png", mask)
    result = process("frames", "--mask", "masks")
    excluded = masks[:, ::-1][:, ::4, ::4]
    assert np.isnan(result["u"][excluded]).all() and not result["valid"][excluded].any()
    for step in (0, 1):
        trusted = result["valid"][step] > 0
        assert trusted[~excluded[step]].mean() > 0.8 and error(result)[step][trusted].max() < 0.2
    assert np.isnan(result["u"][2:]).all() and not result["valid"][2:].any()
    assert "Warning" in result["said"]


def test_a_brighter_than_b(process, tmp_path):
    fading = np.linspace(0.2, 0.6, 96, dtype=np.float32)
    assert error(process(*pair(tmp_path, A + np.float32(40), B * fading, ".tif")))[INNER].mean() < 0.05


def test_static_reflections_do_not_drag_the_flow_to_zero(process, tmp_path):
    glare = np.zeros((96, 96), np.uint16)
    glare[24:72, 24:72] = 500 + 3 * particles((48, 48), seed=99, density=0.1).astype(np.uint16)
    for index in range(8):
        save(tmp_path / f"frames/{index}a.png", glare + particles(seed=index))
        save(tmp_path / f"frames/{index}b.png", glare + particles(right=RIGHT, up=UP, seed=index))
    for how in ("min", "median"):
        assert error(process("frames", "--pairs", "0", "--background", how))[INNER].max() < 0.3
    masked = process("frames", "--pairs", "0", "--mask", "auto")
    assert np.isnan(masked["u"][0, 8:16, 8:16]).all() and error(masked)[masked["valid"] > 0].max() < 0.3


def test_a_repeated_and_a_dropped_frame_are_named(process, tmp_path):
    for index, right in enumerate([0, 2, 2, 4, 8, 10]):
        save(tmp_path / f"frames/f{index}.png", particles(right=right))
    result = process("frames")
    assert not result["valid"][1].any() and "f1.png + f2.png are identical" in result["said"]
    np.testing.assert_allclose(np.median(result["u"], axis=(1, 2)), [2, np.nan, 2, 4, 2], atol=0.05)
    assert "(f3.png + f4.png) moved 2.0 times as far" in result["said"]
