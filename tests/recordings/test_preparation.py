import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from lab_files import flat, opened, particles, save, save_numbered

from nof_tf.errors import InputError
from nof_tf.imaging.cleaning.background import median, minimum
from nof_tf.imaging.masking.masks import auto_mask

NAMES = [f"{number}{tag}.tif" for number in range(3) for tag in "ab"]


def column(index):
    mask = flat(0, dtype=np.uint8)
    mask[:, index] = 1
    return mask


def masked_columns(view):
    return [None if m is None else int(m[0].argmax()) for m in (view.mask_a, view.mask_b)]


@pytest.mark.parametrize(("count", "expected"), [(1, [0, 0]), (3, [2, 2]), (6, [4, 5])])
def test_one_mask_for_all_each_pair_or_each_frame(tmp_path, count, expected):
    save_numbered(tmp_path, NAMES)
    for index in range(count):
        save(tmp_path / f"mask{index}.png", column(index))
    recording = opened(tmp_path, mask=tmp_path / "mask*.png", pairs="2")
    assert masked_columns(recording.pair(0).views[0]) == expected


def test_a_mask_for_each_camera(tmp_path):
    cameras = [save_numbered(tmp_path / side, NAMES) for side in ("left", "right")]
    views = opened(cameras=cameras, mask=["none", save(tmp_path / "m.png", column(3))]).pair(0).views
    assert [masked_columns(view) for view in views] == [[None, None], [3, 3]]


@pytest.mark.parametrize(
    ("masks", "message"),
    [
        ([column(0)] * 4, "4 masks .* for 6 frames"),
        ([flat(1)], "excludes every pixel"),
        ([flat(0, (8, 8))], r"mask0\.png is 8 × 8 px"),
    ],
)
def test_masks_that_do_not_fit(tmp_path, masks, message):
    for index, mask in enumerate(masks):
        save(tmp_path / f"mask{index}.png", mask)
    with pytest.raises(InputError, match=message):
        opened(save_numbered(tmp_path / "frames", NAMES), mask=tmp_path / "mask*.png")


def test_a_mask_that_seems_inverted_is_pointed_out(tmp_path):
    mask = save(tmp_path / "mask.png", 1 - column(0))
    assert "excludes 96%" in opened(save_numbered(tmp_path, NAMES), mask=mask).notes[0]


def test_nothing_under_a_mask_or_a_nan_reaches_the_fit(tmp_path):
    image = particles((16, 24)).astype(np.float32)
    image[3, 9] = np.nan
    a, b = save(tmp_path / "a.tif", image), save(tmp_path / "b.tif", image + 1e4 * column(2))
    view = opened(a, b, mask=save(tmp_path / "m.png", column(2))).pair(0).views[0]
    np.testing.assert_array_equal(view.a, view.b)
    assert np.isfinite(view.a).all() and view.mask_a[3, 9]


@pytest.mark.parametrize("how", ["min", "median", "given"])
def test_a_and_b_lose_their_own_backgrounds(tmp_path, how):
    glare = np.random.default_rng(0).integers(0, 3000, (2, 16, 24)).astype(np.uint16)
    for index in range(18):
        save(tmp_path / f"run/{index // 2}{'ab'[index % 2]}.tif", glare[index % 2] + 100 * column(index))
    save(tmp_path / "run/0a.tif", flat(0))  # the laser did not fire
    (tmp_path / "run/1b.tif").write_bytes(b"damaged")
    images = [save(tmp_path / f"background{index}.tif", glare[index]) for index in (0, 1)]
    view = opened(tmp_path / "run", background=images if how == "given" else how, pairs="4").pair(0).views[0]
    np.testing.assert_array_equal([view.a, view.b], [100 * column(8), 100 * column(9)])


def test_one_pair_has_no_background_of_its_own(tmp_path):
    with pytest.raises(InputError, match="would remove the particles"):
        opened(save_numbered(tmp_path, NAMES[:2]), background="min")


@given(arrays(np.uint16, st.tuples(st.integers(1, 6), st.sampled_from([3, 70]), st.just(2))))
def test_statistics_agree_with_numpy(stack):
    np.testing.assert_array_equal(minimum(iter(stack)), stack.min(axis=0))
    np.testing.assert_array_equal(median(iter(stack)), np.median(stack, axis=0))


def noisy_pair(density=0.04):
    noise = np.random.default_rng(0).normal(0, 2, (2, 200, 200))
    return (noise + [particles((200, 200), shift, density=density) for shift in (0, 3)]).astype(np.float32)


@pytest.mark.parametrize("density", [0.003, 0.04, 0.2])
def test_the_auto_mask_keeps_sparse_and_dense_seeding(density):
    assert auto_mask(*noisy_pair(density)).mean() < 0.01


@pytest.mark.parametrize("kind", ["shadow", "glare", "rough glare", "edge"])
def test_the_auto_mask_finds(kind):
    region = np.zeros((200, 200), np.uint8)
    if kind == "edge":
        cv2.line(region, (0, 30), (199, 140), 1, 3)
    else:
        cv2.circle(region, (90, 110), 35, 1, -1)
    rough = 200 + 3.0 * particles((200, 200), seed=5, density=0.1)
    pair = np.where(region, {"shadow": 8, "rough glare": rough}.get(kind, 255), noisy_pair()).astype(
        np.float32
    )
    mask = auto_mask(*pair)
    assert mask[region > 0].mean() > 0.85
    assert mask[cv2.dilate(region, np.ones((21, 21))) == 0].mean() < 0.01
