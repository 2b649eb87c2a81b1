"""Photron's .mraw: bare frames, described by the .cihx or .cih file beside it."""

import math
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from nof_tf.files.limits import check_claim
from nof_tf.readers.protocol import Exposure, Header, packed_size, read_bytes, unpack

_DESCRIPTION_BYTES = 2**22
_KEYS = {  # the name in a .cih, and the element in a .cihx
    "Total Frame": "frameInfo/totalFrame",
    "Image Height": "imageDataInfo/resolution/height",
    "Image Width": "imageDataInfo/resolution/width",
    "Color Bit": "imageDataInfo/colorInfo/bit",
    "Record Rate(fps)": "recordInfo/recordRate",
    "Save Step": "frameInfo/skipFrame",
}


class _PhotronLayout(NamedTuple):
    frames: int
    shape: tuple[int, int]
    bits: int
    rate: float | None


def probe(path: Path) -> Header:
    """Read the size, the number of frames and the frame rate from the description."""
    frames, shape, bits, rate = _layout(path)
    pixels = _beside(path, ".mraw")
    if pixels.stat().st_size >= (frames + 1) * packed_size(shape, bits):
        raise ValueError(f"{pixels.name} is larger than its description says")
    return Header(frames, shape, rate=rate, companions=(pixels, _beside(path, ".cihx", ".cih")))


def read(path: Path, index: int) -> Exposure:
    """Read one frame as counts, shaped (rows, columns)."""
    _, shape, bits, _ = _layout(path)
    size = packed_size(shape, bits)
    with _beside(path, ".mraw").open("rb") as file:
        return Exposure(unpack(read_bytes(file, index * size, size), shape, bits))


def _beside(path: Path, *suffixes: str) -> Path:
    """Find the file of the same name with one of these suffixes, in either letter case."""
    for suffix in (*suffixes, *map(str.upper, suffixes)):
        if path.with_suffix(suffix).is_file():
            return path.with_suffix(suffix)
    raise ValueError(f"{path.stem}{' or '.join(suffixes)} must lie beside it")


def _layout(path: Path) -> _PhotronLayout:
    description = _beside(path, ".cihx", ".cih")
    values = _values(description)
    try:
        frames, height, width, bits = (int(values[key]) for key in list(_KEYS)[:4])
        rate = float(values.get("Record Rate(fps)", 0)) / max(int(values.get("Save Step", 1)), 1)
    except (KeyError, ValueError) as error:
        raise ValueError(f"{description.name} gives no valid frame count, size, bit depth or rate") from error
    check_claim(path, frames, height, width)
    if bits not in (8, 12, 16):
        raise ValueError("only monochrome files of 8, 12 or 16 bits can be read. Export it as TIFF")
    return _PhotronLayout(frames, (height, width), bits, rate if 0 < rate < math.inf else None)


def _values(description: Path) -> dict[str, str]:
    """Parse a .cih or .cihx description into texts, under the keys of a .cih."""
    with description.open("rb") as file:
        text = file.read(_DESCRIPTION_BYTES).decode("utf-8", "replace")
    if description.suffix.lower() == ".cih":
        lines = text.replace("\0", "").splitlines()  # without its zeros, UTF-16 gives the same keys
        entries = (line.partition(":") for line in lines)
        return {key.strip("\ufeff\ufffd \t"): value.strip() for key, _, value in entries if value.strip()}
    start, stop = text.find("<cih>"), text.find("</cih>")  # binary data surrounds the XML
    if not 0 <= start < stop:
        raise ValueError(f"{description.name} is truncated, or is not a Photron description")
    root = ElementTree.fromstring(text[start:stop] + "</cih>")
    return {key: value for key, element in _KEYS.items() if (value := root.findtext(element))}
