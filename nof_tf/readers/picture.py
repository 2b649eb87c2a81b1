"""PNG, BMP, PGM and JPEG."""

import warnings
from pathlib import Path
from typing import BinaryIO

import cv2
import numpy as np
from PIL import ExifTags, Image, UnidentifiedImageError

from nof_tf.files.limits import MAX_PIXELS, check_claim
from nof_tf.readers.protocol import Exposure, Header, to_grey, turned_note

_PNG_DEPTH_OFFSET = 24
_FORMATS = ["PNG", "BMP", "PPM", "JPEG", "TIFF"]


def probe(path: Path) -> Header:
    """Read the size of the picture, and whether it asks to be turned."""
    with open_picture(path, _FORMATS) as image:
        turned = image.format == "JPEG" and image.getexif().get(ExifTags.Base.Orientation, 1) > 1
        return Header(1, (image.height, image.width), notes=turned_note(path, turned))


def read(path: Path, index: int) -> Exposure:
    """Read the picture as grey counts at its full bit depth, shaped (rows, columns)."""
    with open_picture(path, _FORMATS) as image:
        check_claim(path, 1, image.height, image.width)
        if not _pillow_alters(image, path):
            plain = image.convert("RGB") if image.mode in ("P", "PA", "CMYK") else image
            return Exposure(to_grey(np.asarray(plain)))
    pixels = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
    if pixels is None:
        raise ValueError("the file is truncated or damaged")
    return Exposure(pixels if pixels.ndim == 2 else to_grey(pixels[..., 2::-1]))


def open_picture(file: Path | BinaryIO, formats: list[str]) -> Image.Image:
    """Open an image in one of these formats of Pillow's, without decoding it."""
    with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
        try:
            return Image.open(file, formats=formats)
        except UnidentifiedImageError as error:
            raise ValueError("it is not an image, or its header is damaged") from error
        except Image.DecompressionBombError as error:  # Pillow's own limit lies just above ours
            raise ValueError(
                f"its frame is too large; the limit is {MAX_PIXELS // 10**6} megapixels"
            ) from error


def _pillow_alters(image: Image.Image, path: Path) -> bool:
    """Test whether Pillow would change the counts.

    It rescales a 12-bit PGM, and cuts a colour PNG to 8 bits.
    """
    if image.format == "PNG" and image.mode in ("RGB", "RGBA", "LA"):
        with path.open("rb") as file:
            return file.read(_PNG_DEPTH_OFFSET + 1)[-1] == 16
    return image.format == "PPM"
