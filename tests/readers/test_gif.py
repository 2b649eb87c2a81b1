"""GIF files, whose frames are stored as changes to the one before."""

import numpy as np
from lab_files import flat, opened, particles, save, save_numbered, values
from PIL import Image

from nof_tf.readers.images import read_header, read_image


def write_gif(path, frames):
    first, *rest = map(Image.fromarray, frames)
    first.save(path, save_all=True, append_images=rest, duration=40)
    return path


def test_an_animation_is_a_sequence_with_no_rate(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("nof_tf.readers.gif._KEPT_PIXELS", 0)
    frames = [particles(right=2 * step) for step in range(5)]
    for frame in frames:
        frame[:30] = frames[0][:30]  # so that later frames are stored only in part
    path = write_gif(tmp_path / "foam.gif", frames)
    assert all(np.array_equal(read_image(path, index), frames[index]) for index in (3, 0, 4, 1, 2))
    assert len(opened(tmp_path)) == 4 and opened(path).time_unit == "frame"
    assert "4 pairs" in cli("info", path).out
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 7 // 10])
    assert "cut short" in read_header(path).notes[0]


def test_a_gif_is_a_frame_among_gifs_and_a_preview_among_other_images(tmp_path):
    for value in range(3):
        save(tmp_path / f"gifs/{value}.gif", flat(value, dtype=np.uint8))
    assert values(opened(tmp_path / "gifs")) == [(0, 1), (1, 2)]
    folder = save_numbered(tmp_path / "tiffs", ["before.tif", "later.tif"])
    write_gif(folder / "preview.gif", [particles(), particles(right=1)])
    assert values(opened(folder)) == [(0, 1)] and not opened(folder).notes
