"""Files from real cameras and programs."""

import shutil

import numpy as np
import pytest
from lab_files import opened

from nof_tf.errors import InputError
from nof_tf.readers.images import read_image


@pytest.fixture
def davis(reference_data):
    pytest.importorskip("lvpyio")
    return reference_data / "formats/davis"


@pytest.mark.parametrize(
    ("name", "summary"),
    [
        ("Cam1_0001A.b16", "1 frame, 1 camera, 1392 × 1040 px"),
        ("beam.cihx", "3 pairs, 1 camera, 1024 × 80 px"),
        ("beam.mraw", "3 pairs, 1 camera, 1024 × 80 px"),
        ("cine_781.cine", "14 pairs, 1 camera, 256 × 256 px"),
        ("five_pages.tif", "4 pairs, 1 camera, 512 × 512 px"),
        ("palette_1.bmp", "1 frame, 1 camera, 256 × 256 px"),
        ("palette_2.bmp", "1 frame, 1 camera, 256 × 256 px"),
        ("davis/1camera.im7", "1 pair, 1 camera, 1376 × 1024 px"),
        ("davis/2cameras.im7", "1 pair, 2 cameras, 1376 × 1024 px"),
        ("davis/2D-PIV-Particles.imx", "1 pair, 1 camera, 512 × 512 px"),
    ],
)
def test_every_image_file_imports(cli, reference_data, tmp_path, name, summary):
    if name.startswith("davis"):
        pytest.importorskip("lvpyio")
    path = reference_data / "formats" / name
    assert cli("import", path).code == 0
    assert summary in cli("info", "run.h5").out
    if "1 camera" in summary:
        np.testing.assert_array_equal(read_image(tmp_path / "run.h5"), read_image(path))


@pytest.mark.parametrize(("name", "rate"), [("phantom_v611_raw_16bpp", 2000), ("cine_781", 9003.2)])
def test_real_cine_files_have_the_rate_of_their_stamps(reference_data, name, rate):
    assert 1 / opened(reference_data / f"formats/{name}.cine").dt == pytest.approx(rate, rel=1e-5)


def test_a_real_packed_cine_is_linear_in_its_exported_frame(reference_data):
    names = "packed_12bpp.cine", "packed_12bpp_first_frame.png"
    ours, theirs = (read_image(reference_data / "formats" / name).ravel() for name in names)
    assert np.corrcoef(ours, theirs)[0, 1] > 0.998


def test_two_cameras_and_their_dt(cli, davis):
    text = cli("info", davis / "2cameras.im7").out
    assert "2 cameras" in text and "Δt = 200 µs" in text


def test_davis_vectors_lie_on_the_centres_of_its_windows(davis):
    """At the positions that lvpyio's own plots give them."""
    from lvpyio import read_buffer
    from lvpyio.types.plot_utils import scaled_coordinate

    recording, vectors = opened(davis / "1camera.im7"), read_buffer(str(davis / "2C.VC7"))[0]
    assert (recording.rig.unit, recording.dt, recording.notes) == ("m", 0.01, ())
    x, y = (scaled_coordinate(np.arange(40), axis, vectors.scales, vectors.grid) / 1000 for axis in "xy")
    for pixels in recording.rig.cameras[0].project(x, y):
        np.testing.assert_allclose(pixels, 11.5 + 24 * np.arange(40), atol=0.001)


def test_vectors_under_an_images_name_are_recognised(davis, tmp_path):
    with pytest.raises(InputError, match="is a vector file"):
        opened(shutil.copyfile(davis / "2C.VC7", tmp_path / "B00001.im7"))


@pytest.mark.parametrize("name", ["1camera.im7", "2D-PIV-Particles.imx"])
@pytest.mark.parametrize("share", [0.01, 0.5, 0.999])
def test_a_truncated_davis_file_is_refused(davis, tmp_path, name, share):
    data = (davis / name).read_bytes()
    (tmp_path / name).write_bytes(data[: int(len(data) * share)])
    with pytest.raises(InputError, match="truncated"):
        opened(tmp_path / name)


@pytest.mark.parametrize(
    ("folder", "pairs", "last"),
    [
        ("real/wingtip_vortex/frames", 1, "A001_1.tif + A001_2.tif"),
        ("real/jet/frames", 2, "c061a.png + c061b.png"),
        ("real/karman/frames", 3, "PIVlab_Karman_03.bmp + PIVlab_Karman_04.bmp"),
        ("real/bubbles", 1, "bubblesFrameA.png + bubblesFrameB.png"),
        ("public/carlier/frames", 10, "frame_09.tif + frame_10.tif"),
        ("public/quenot_13px", 1, "img1.pgm + img2.pgm"),
        ("synthetic/wake/frames", 20, "B00020.png + B00021.png"),
        ("synthetic/stereo_scheimpflug/left", 1, "B00001_0.png + B00001_1.png"),
    ],
)
def test_folders_pair_unaided(reference_data, folder, pairs, last):
    recording = opened(reference_data / folder)
    assert (len(recording), recording.label(pairs - 1)) == (pairs, last)


def test_the_auto_mask_finds_bubbles_and_keeps_a_dense_jet(reference_data):
    bubbles = reference_data / "real/bubbles"
    given = read_image(bubbles / "bubblesMask.png") > 0
    found = opened(bubbles, mask="auto").pair(0).views[0].mask_a
    assert found[given].mean() > 0.9 and found[~given].mean() < 0.03
    jet = opened(reference_data / "real/jet/frames", mask="auto").pair(0).views[0]
    assert jet.mask_a[:, 180:380].mean() < 0.01
