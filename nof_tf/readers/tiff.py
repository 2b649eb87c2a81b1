"""TIFF, of one page or many."""

import logging
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile

from nof_tf.files.limits import check_claim
from nof_tf.readers.protocol import Exposure, Header, read_bytes, to_grey, turned_note
from nof_tf.readers.tiff_channels import find_channels, grey_planes


def probe(path: Path) -> Header:
    """Read the size, the number of frames and the channels. Refuse a stack that is cut off."""
    with _open(path) as tiff:
        page = tiff.pages.first
        _check_complete(tiff)
        frames = max(len(tiff.pages), _imagej_frames(tiff))
        if frames == 2 and tiff.pages[1].is_reduced:  # a thumbnail
            frames = 1
        notes = turned_note(path, page.tags.valueof("Orientation", 1) > 1)
        shape = page.imagelength, page.imagewidth
        check_claim(path, frames, *shape)
        parts, channels = find_channels(tiff, frames)
        frames *= grey_planes(page)
        return Header(frames, shape, parts, channels, stacks=page.software.startswith("PCO"), notes=notes)


def read(path: Path, index: int) -> Exposure:
    """Read one frame as grey counts, shaped (rows, columns)."""
    with _open(path) as tiff:
        page = tiff.pages.first
        plane, index = divmod(index, len(tiff.pages)) if grey_planes(page) > 1 else (0, index)
        unlisted = index > 0 and _imagej_frames(tiff) > 1 and not tiff.pages.is_multipage
        page = page if unlisted else tiff.pages[index]
        check_claim(path, 1, page.imagelength, page.imagewidth)
        if page.samplesperpixel > 4 or page.imagedepth > 1:
            raise ValueError(f"a page is shaped {page.shape}, not as one grey or colour image")
        if unlisted:
            with path.open("rb") as file:
                data = read_bytes(file, page.dataoffsets[0] + index * page.nbytes, page.nbytes)
            pixels = np.frombuffer(data, page.dtype.newbyteorder(tiff.byteorder)).reshape(page.shape)
        else:
            if max(np.add(page.dataoffsets, page.databytecounts)) > tiff.filehandle.size:
                raise ValueError("the file is truncated")
            pixels = _decoded(path, tiff, page)
        if grey_planes(page) > 1:
            return Exposure(pixels.take(plane, page.axes.index("S")))
        return Exposure(_as_displayed(pixels, page))


def _decoded(path: Path, tiff: Any, page: Any) -> np.ndarray:
    """Decode a page.

    A plain grey LZW image goes to libtiff, which is three times as fast and frees other threads.
    """
    plain = page.photometric == tifffile.PHOTOMETRIC.MINISBLACK and page.bitspersample in (8, 16)
    if (
        plain
        and page.compression == tifffile.COMPRESSION.LZW
        and page.ndim == 2
        and not tiff.pages.is_multipage
    ):
        with suppress(imagecodecs.TiffError):  # tifffile then says what is wrong
            return imagecodecs.tiff_decode(path.read_bytes())
    return page.asarray(maxworkers=1)


def _as_displayed(pixels: np.ndarray, page: Any) -> np.ndarray:
    """Convert a page's samples to (rows, columns) grey, in which higher is brighter."""
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE:
        colours = page.colormap.T
        return to_grey((colours >> 8 if pixels.itemsize == 1 else colours).astype(pixels.dtype)[pixels])
    pixels = to_grey(np.moveaxis(pixels, 0, -1) if page.axes.startswith("S") else pixels)
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and pixels.dtype.kind in "ub":
        return ~pixels if pixels.dtype == bool else (2**page.bitspersample - 1) - pixels
    return pixels


def _imagej_frames(tiff: Any) -> int:
    """Return the count of frames that ImageJ states. In a large stack it lists only the first as a page."""
    return int((tiff.imagej_metadata or {}).get("images", 1))


def _check_complete(tiff: Any) -> None:
    """Raise a ValueError if the stack is cut off. tifffile only logs that, and lists the pages that remain.

    Each page points to the next, so the last one that was found must point to none.
    """
    layout, first, last = tiff.tiff, tiff.pages.first, tiff.pages[len(tiff.pages) - 1]
    if last.is_virtual:  # ScanImage's long stacks have no list of pages
        return
    file = tiff.filehandle
    file.seek(last.offset)
    (tags,) = struct.unpack(layout.tagnoformat, file.read(layout.tagnosize))
    file.seek(last.offset + layout.tagnosize + tags * layout.tagsize)
    ends = tags > 0 and file.read(layout.offsetsize) == bytes(layout.offsetsize)
    unlisted = _imagej_frames(tiff) if len(tiff.pages) == 1 else 1
    if not ends or (unlisted > 1 and first.dataoffsets[0] + unlisted * first.nbytes > file.size):
        raise ValueError("the file is truncated, or its list of pages is damaged")


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    """Open the file alone, without others of its set, and keep tifffile's log off the screen."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(drop)
    try:
        with tifffile.TiffFile(path, _multifile=False, is_mmstack=False) as tiff:
            yield tiff
    except (IndexError, struct.error, tifffile.TiffFileError) as error:
        raise ValueError("the file is truncated or damaged, or is not a TIFF") from error
    finally:
        logger.removeFilter(drop)
