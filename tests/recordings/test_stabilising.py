"""Taking out a camera's own motion, against motions that are known."""

import cv2
import h5py
import numpy as np
import pytest
from scipy import ndimage

from nof_tf.config import make_settings
from nof_tf.errors import InputError
from nof_tf.imaging.registration import Landmarks, carried
from nof_tf.recordings.arrays import pairs_from_arrays
from nof_tf.recordings.recording import open_recording
from nof_tf.recordings.run_writer import write_run

SIDE = 160
ROWS, COLUMNS = np.indices((SIDE, SIDE), float)
BANKS = abs(ROWS - SIDE / 2) > 44


def ground(*blurs):
    noise = np.random.default_rng(0).standard_normal((3 * SIDE, 3 * SIDE))
    texture = ndimage.gaussian_filter(noise, blurs)
    return texture / texture.std()


GROUND = ground(1.5, 1.5)


def moved(right=0.0, up=0.0, turn=0.0, zoom=1.0, tilt=0.0):
    homography = np.vstack([cv2.getRotationMatrix2D(((SIDE - 1) / 2,) * 2, turn, zoom), [tilt, 0, 1]])
    homography[:2, 2] += right, -up
    return homography


def shot(homography, seed, texture=GROUND):
    """The ground, with water across the middle that is new in each shot."""
    columns, rows = carried(np.linalg.inv(homography), COLUMNS, ROWS)
    noise, water = np.random.default_rng(seed).standard_normal((2, SIDE, SIDE))
    seen = ndimage.map_coordinates(texture, [rows + SIDE, columns + SIDE], order=5)
    seen = np.where(abs(rows - SIDE / 2) < 40, 4 * ndimage.gaussian_filter(water, 1), seen)
    return np.uint16(2000 + 300 * (seen + 0.05 * noise))


def miss(found, true):
    return np.hypot(*np.subtract(carried(found, COLUMNS, ROWS), carried(true, COLUMNS, ROWS))).mean()


MOTIONS = [moved(), moved(2.3, -1.4, 0.4), moved(6.5, 3.2, -1.0), moved(-3.1, 0.7, 0.2)]


@pytest.fixture
def film(tmp_path):
    for number, motion in enumerate(MOTIONS):
        cv2.imwrite(str(tmp_path / f"frame_{number}.png"), shot(motion, number))
    cv2.imwrite(str(tmp_path / "banks.png"), BANKS * np.uint8(255))
    return tmp_path


def opened(folder, **settings):
    given = {"stabilise": folder / "banks.png", "pairing": "sequence", "background": "none"} | settings
    return open_recording([folder], None, make_settings(**given))


@pytest.mark.parametrize("motion", [moved(17, -9, 7), moved(2, 1, zoom=1.04), moved(1, 2, tilt=1e-4)])
def test_a_motion_is_found_whatever_the_light_and_a_passer_by(motion):
    later = shot(motion, 1) * 0.7 + 50
    later[:30, 40:80] = np.roll(later[:30, 40:80], 1, axis=1)
    assert miss(Landmarks.of(shot(moved(), 0), BANKS).locate(later), motion) < 0.02


@pytest.mark.parametrize("texture", [0 * GROUND, ground(2, 1e3)], ids=["noise alone", "straight edges"])
def test_too_little_texture_is_refused(texture):
    with pytest.raises(InputError, match="too little texture"):
        pairs_from_arrays(
            shot(moved(), 0, texture), shot(moved(1, 2), 1, texture), None, make_settings(), still=BANKS
        )


def test_frames_come_to_the_first_frames_pixels_and_what_left_them_is_masked(film):
    cv2.imwrite(str(film / "banks.png"), np.uint8(region := BANKS & (abs(COLUMNS - 80) > 20)))
    pair, first = opened(film, pairs=2).pair(0), shot(moved(), 0)
    (view,), (motion,) = pair.views, pair.motion
    for image, mask in ((view.a, view.mask_a), (view.b, view.mask_b)):
        assert np.std((image - first)[BANKS & ~mask]) < 0.1 * first[BANKS].std()
    assert view.mask_a[:, -5:].all() and view.mask_a[0].all()
    assert np.array_equal(view.mask_a[6:, :-9], region[6:, :-9])
    found = [motion[name] for name in ("shift_x", "shift_y", "turn", "zoom")]
    assert found == pytest.approx(np.array([[6.5, -3.1], [3.2, 0.7], [-1.0, 0.2], [1, 1]]), abs=0.01)


def test_one_mask_stays_in_the_scene_and_a_frames_own_moves_with_it(film, tmp_path_factory):
    masks, spot = tmp_path_factory.mktemp("masks"), np.hypot(COLUMNS - 80, ROWS - 80) < 9
    for number in range(len(MOTIONS)):
        cv2.imwrite(str(masks / f"{number}.png"), spot * np.uint8(255))
    for mask, centre in ((masks / "0.png", (80, 80)), (masks, (83.2, 73.5))):
        found = opened(film, mask=mask).pair(2).views[0].mask_a[40:-40, 40:-40]
        assert np.add(ndimage.center_of_mass(found), 40) == pytest.approx(centre, abs=0.5)


def test_a_background_is_taken_over_the_stabilised_frames(film):
    ((median,),) = opened(film, background="median").backgrounds
    assert np.std((median - shot(moved(), 0))[BANKS]) < 30


def test_a_frame_that_hides_the_region_loses_only_its_own_pairs(film):
    cv2.imwrite(str(film / "frame_1.png"), shot(moved(), 1, 0 * GROUND))
    recording = opened(film)
    with pytest.raises(InputError, match=r"frame_1.png cannot be stabilised.*banks.png"):
        recording.pair(0)
    assert miss(recording.pair(2).motion["homography"][0, 1], MOTIONS[3]) < 0.02


@pytest.mark.parametrize("link", [False, True])
def test_a_run_file_of_later_pairs_keeps_the_first_frames_coordinates(film, link):
    recording = opened(film, pairs=2)
    write_run(recording, film / "run.h5", link=link)
    with h5py.File(film / "run.h5") as file:
        assert file.attrs["format"] == 3  # which a release that cannot stabilise refuses
    stored = open_recording([film / "run.h5"], None, make_settings())
    assert np.array_equal(stored.pair(0).views[0].b, recording.pair(0).views[0].b)
    assert open_recording([film / "run.h5"], None, make_settings(stabilise="none")).pair(0).motion is None


def test_a_reference_takes_the_first_frames_place(film):
    pair = opened(film, reference=film / "frame_1.png", pairing="auto").pair(0)
    motion = pair.motion["homography"][0]
    assert pair.views[0].mask_a is None
    assert miss(motion[0], np.eye(3)) == 0 and miss(motion[1], np.linalg.inv(MOTIONS[1])) < 0.02


@pytest.mark.parametrize(
    ("region", "message"),
    [(0 * BANKS, "marks no pixel as still"), (BANKS | True, "every pixel"), (BANKS[1:], "They must match")],
)
def test_a_bad_region_is_refused_by_name(film, region, message):
    cv2.imwrite(str(film / "banks.png"), np.uint8(region))
    with pytest.raises(InputError, match=f"banks.png.*{message}"):
        opened(film).pair(0)
