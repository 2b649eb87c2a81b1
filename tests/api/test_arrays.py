"""The shapes and kinds of array that `fit` takes."""

import numpy as np
import pytest
import tifffile
from lab_files import particles

import nof_tf
from nof_tf.config import make_settings
from nof_tf.recordings.arrays import pairs_from_arrays
from nof_tf.synthetic.scene import make_scene

A, B = particles(), particles(right=2)


def views(a, b, mask=None, **settings):
    pairs = pairs_from_arrays(a, b, mask, make_settings(background="none", **settings))[0]
    return [pair.views[0] for pair in pairs]


def coloured(image, channels):
    return np.dstack([image, image, image, image * 0][:channels])


@pytest.mark.parametrize("channels", [1, 3, 4])
def test_a_last_axis_of_colours_is_turned_to_grey(channels):
    a, b, mask = (coloured(image, channels) for image in (A, B, A > 100))
    series = views(np.array([a, a]), [b, b], mask, steady=True)
    for view in (*views(a, b, mask), *series):
        np.testing.assert_array_equal(view.mask_a, A > 100)
        np.testing.assert_array_equal(view.b[A <= 100], B[A <= 100])


@pytest.mark.parametrize("shaped", [lambda image: image, lambda image: coloured(image, 3)])
def test_a_masked_array_keeps_its_mask(shaped):
    a = np.ma.array(shaped(A), mask=shaped(A > 100))
    for view in (*views(a, shaped(B)), *views(np.ma.stack([a, a]), [B, B], steady=True)):
        assert (view.mask_a == (A > 100)).all() and view.mask_b is None and view.a.max() <= 100


def test_identical_images_give_no_valid_vector():
    with pytest.warns(UserWarning, match="a and b are identical") as heard:
        flow = nof_tf.fit(A, A.copy(), preset="fast")
    assert len(heard) == 1 and not flow.valid.any() and np.isnan(flow.u).all()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("steady", [False, True])
def test_arrays_and_files_of_the_same_images_give_the_same_field(tmp_path, steady):
    scene = make_scene("vortex", 96, pairs=3 if steady else 1, troubles=["sensor", "scratches=2", "body"])
    a, b = (np.array([getattr(pair.views[0], name) for pair in scene.pairs]) for name in "ab")
    b[1:2] = a[1:2]  # a repeated frame, which must not pass for a background
    a[:, :3, :3] = np.nan
    for n, images in enumerate(zip(a, b, strict=True)):
        for name, image in zip("AB", images, strict=True):
            tifffile.imwrite(tmp_path / f"f{n}{name}.tif", image)
    settings = {"preset": "fast", "mask": "auto", "steady": steady, "scale": 0.1, "dt": "1ms"}
    flow = nof_tf.fit(*((a, b) if steady else (a[0], b[0])), **settings)
    with nof_tf.open_result(nof_tf.process(tmp_path, tmp_path / "out.h5", **settings)) as result:
        assert any(name.startswith("cleaned") for name in flow.chosen)
        assert result.chosen[0] == pytest.approx(flow.chosen)
        for name, values in flow.fields.items():
            np.testing.assert_array_equal(result.read(name, 0), values)
