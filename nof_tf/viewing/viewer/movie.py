"""Pictures to a GIF or MP4 file, holding one in memory at a time."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
from PIL import GifImagePlugin, Image

from nof_tf.errors import InputError
from nof_tf.files.atomic import atomic_write

MOVIE_SUFFIXES = (".gif", ".mp4")


def write_pictures(path: Path, pictures: Iterator[np.ndarray], fps: float) -> None:
    """Write (row, column, RGB) pictures of one size, as bytes, in the format of the suffix."""
    with atomic_write(path) as partial:
        if path.suffix.lower() == ".gif":
            _write_gif(partial, pictures, fps)
        elif not _write_mp4(partial, pictures, fps):
            raise InputError(f"{path} cannot be written: OpenCV could not encode it. Try a .gif.")


def _write_gif(path: Path, pictures: Iterator[np.ndarray], fps: float) -> None:
    """Write a GIF picture by picture, because Pillow's `save_all` keeps them all in memory."""
    with path.open("wb") as file:
        for number, picture in enumerate(pictures):
            frame = Image.fromarray(picture).quantize()
            if number == 0:
                file.writelines(GifImagePlugin.getheader(frame.copy(), info={"loop": 0})[0])
            file.writelines(GifImagePlugin.getdata(frame, duration=1000 / fps, include_color_table=True))
        file.write(b";")


def _write_mp4(path: Path, pictures: Iterator[np.ndarray], fps: float) -> bool:
    """Write an MP4, and tell whether it holds every picture. OpenCV reports no failure to write."""
    import cv2

    first, count = next(pictures), 0
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"mp4v"), fps, first.shape[1::-1])
    if not writer.isOpened():
        return False
    try:
        for picture in chain([first], pictures):
            writer.write(cv2.cvtColor(picture, cv2.COLOR_RGB2BGR))
            count += 1
    finally:
        writer.release()
    return cv2.VideoCapture(str(path)).get(cv2.CAP_PROP_FRAME_COUNT) == count
