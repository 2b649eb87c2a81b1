"""Masks and walls that were painted on a transparent layer."""

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image
from pipeline.runs import write_pairs

from nof_tf.config import make_settings
from nof_tf.recordings.recording import open_recording

BODY = np.indices((48, 64))[0] > 39


def layer(paint, clear):
    return np.where(BODY[..., None], paint, clear).astype(np.uint8)


def palette(path):
    image = Image.fromarray(np.uint8(BODY))
    image.putpalette([255, 255, 255, 200, 0, 0])
    image.save(path, transparency=0)


WRITERS = {
    "red.png": lambda path: Image.fromarray(layer((255, 0, 0, 255), (255, 255, 255, 0))).save(path),
    "black.png": lambda path: Image.fromarray(layer((0, 0, 0, 255), (0, 0, 0, 0))).save(path),
    "faint.png": lambda path: Image.fromarray(layer((0, 90), (255, 0))).save(path),
    "opaque.png": lambda path: Image.fromarray(layer((255, 255), (0, 255))).save(path),
    "deep.png": lambda path: cv2.imwrite(str(path), layer((9, 9, 9, 255), (9, 9, 9, 0)) * np.uint16(257)),
    "keyed.png": lambda path: Image.fromarray(np.uint8(255) * ~BODY).save(path, transparency=255),
    "palette.png": palette,
    "layer.tif": lambda path: tifffile.imwrite(path, layer((0, 0, 0, 255), (255, 255, 255, 0))),
}


@pytest.mark.parametrize("role", ["mask", "wall"])
@pytest.mark.parametrize("name", WRITERS)
def test_clear_means_not_masked(tmp_path, name, role):
    WRITERS[name](tmp_path / name)
    settings = make_settings(**{role: tmp_path / name})
    recording = open_recording([write_pairs(tmp_path / "images", 1)], None, settings)
    found = recording.solids[0] if role == "wall" else recording.raw(0)[0].masks[0]
    np.testing.assert_array_equal(found, BODY)
