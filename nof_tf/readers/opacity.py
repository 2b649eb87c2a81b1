"""Where an image is painted, for masks that were drawn on a transparent layer."""

from pathlib import Path

import imagecodecs
import numpy as np
import tifffile
from PIL import Image

from nof_tf.readers.images import blaming


def read_painted(path: Path, index: int) -> np.ndarray | None:
    """Find where a frame is not wholly clear, shaped (rows, columns).

    None if its file has no transparency.
    """
    suffix = path.suffix.lower()
    with blaming(path):
        if suffix in (".tif", ".tiff"):
            with tifffile.TiffFile(path) as tiff:
                if not any(tiff.pages.first.extrasamples):
                    return None
                page = tiff.pages[index].aspage()
                return page.asarray().take(-1, page.axes.index("S")) > 0
        if suffix in (".png", ".bmp"):
            with Image.open(path) as image:
                if not image.has_transparency_data:
                    return None
                if image.format == "PNG":  # Pillow misses the clear colour at some depths
                    return imagecodecs.png_decode(path.read_bytes())[..., -1] > 0
                return np.asarray(image.convert("RGBA"))[..., -1] > 0
    return None
