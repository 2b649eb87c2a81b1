"""A damaged file gives an image or an InputError that names it, and never a large allocation."""

import re
import tracemalloc

import numpy as np
import pytest
import tifffile
from lab_files import particles, write_b16, write_cine, write_im7, write_mraw
from PIL import Image

from nof_tf.errors import InputError
from nof_tf.readers import davis
from nof_tf.readers.images import blaming, read_exposure, read_header

FRAMES = np.array([particles((12, 16), seed=seed) for seed in range(3)], np.uint16)
EXTREMES = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"\0\x30\0\0", b"9999"]
ROUNDS = 200


def imagej_stack(path):
    tifffile.imwrite(path, FRAMES, imagej=True, truncate=True)
    return path


def animation(path):
    first, *rest = (Image.fromarray(frame.astype(np.uint8)) for frame in FRAMES)
    first.save(path, save_all=True, append_images=rest)
    return path


SAMPLES = {
    "a.gif": animation,
    "a.b16": lambda p: write_b16(p, FRAMES[0]),
    "a.cine": lambda p: write_cine(p, FRAMES),
    "timed.cine": lambda p: write_cine(p, FRAMES, times=[0, 0.001, 0.002]),
    "packed.cine": lambda p: write_cine(p, FRAMES, 10),
    "a.mraw": lambda p: write_mraw(p, FRAMES, 12),
    "a.cihx": lambda p: write_mraw(p.with_suffix(".mraw"), FRAMES, 12),
    "a.cih": lambda p: write_mraw(p.with_suffix(".mraw"), FRAMES, description=".cih"),
    "imagej.tif": imagej_stack,
}


def damaged(path):
    """Rewrite the file again and again: cut short, with stray bytes, or with extreme numbers."""
    whole, random = path.read_bytes(), np.random.default_rng(0)
    for round_ in range(ROUNDS):
        data = bytearray(whole)
        for _ in range(random.integers(1, 4)):
            at = int(random.integers(min(len(whole), random.choice([64, 256, 10**6]))))
            if round_ % 5 == 0:
                del data[at:]
            elif round_ % 2:
                data[at : at + 1] = random.bytes(1)
            else:
                data[at - at % 4 : at - at % 4 + 4] = EXTREMES[random.integers(len(EXTREMES))]
        path.write_bytes(data)
        yield


def survives_damage(path, read):
    """Every damaged copy is read or refused by name, in little memory, and half of the file is refused."""
    whole = path.read_bytes()
    read()
    refusals = []
    tracemalloc.start()
    try:
        for _ in damaged(path):
            try:
                read()
            except InputError as error:
                refusals.append(str(error))
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
    assert all(path.name in text or path.with_suffix(".mraw").name in text for text in refusals)
    assert len(refusals) < ROUNDS, "damage to mere pixels or unused fields must not be refused"
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match=re.escape(path.name)):
        read()


@pytest.mark.parametrize("name", SAMPLES)
def test_our_parsers(tmp_path, monkeypatch, name):
    if name == "a.gif":  # its frames need not fill its picture, so only the limit bounds what it may claim
        monkeypatch.setattr("nof_tf.files.limits.MAX_PIXELS", 10**5)
    path = tmp_path / name
    SAMPLES[name](path)

    def read():
        header = read_header(path)
        for index in {0, header.frames - 1}:
            assert read_exposure(path, index).pixels.shape == header.shape

    survives_damage(path, read)


def test_the_check_before_lvpyio(tmp_path):
    path = write_im7(tmp_path / "B00001.im7", FRAMES[:2])

    def check():
        with blaming(path):
            davis._check_buffer(path)

    survives_damage(path, check)
