"""Which pages of an ImageJ, OME or tifffile stack belong to which channel."""

import math
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from nof_tf.readers.protocol import MOST_CHANNELS, Channels, Part

_BY_TIFFFILE = "1.11a"  # the version of ImageJ that tifffile claims to be
_AXIS_NAMES = {"C": "channel", "Z": "slice", "R": "position"}


def find_channels(tiff: Any, pages: int) -> tuple[tuple[Part, ...], Channels]:
    """Split the stack into parts, if it has any axis besides time, and say whether they are channels."""
    page = tiff.pages.first
    shape = page.imagelength, page.imagewidth
    if (planes := grey_planes(page)) > 1:
        return tuple(
            Part(f"plane {plane + 1}", plane * pages + np.arange(pages), shape) for plane in range(planes)
        ), "yes"
    labelled = tiff.is_ome or tiff.is_imagej or (tiff.is_shaped and '"axes"' in page.description)
    if pages == 1 or not labelled:
        return (), "no"
    stacks = tiff.series if tiff.is_ome else tiff.series[:1]
    names = _channel_names(tiff)
    parts = [
        part
        for number, stack in enumerate(stacks, 1)
        for part in _split(tiff, stack, names, [f"series {number}"] if len(stacks) > 1 else [])
    ]
    if len(parts) < 2 or len(stacks) == pages:  # some programs write each frame as a series
        return (), "no"
    if len(parts) < pages or names or tiff.is_shaped:
        return tuple(parts), "yes"
    return tuple(parts), _lone_axis(tiff.imagej_metadata or {}, pages)


def _lone_axis(imagej: dict[str, Any], pages: int) -> Channels:
    """Decide whether a stack's only axis is channels. By default, tifffile labels a plain stack so too."""
    mode = imagej.get("mode", "grayscale")
    if mode == "grayscale":
        return "perhaps"
    if mode != "composite" or imagej.get("ImageJ") != _BY_TIFFFILE or "LUTs" in imagej:
        return "yes"
    return "perhaps" if pages > MOST_CHANNELS else "likely"


def grey_planes(page: Any) -> int:
    """Count the samples of each pixel that are channels, being neither colours nor transparency."""
    if page.photometric != tifffile.PHOTOMETRIC.MINISBLACK:
        return 1
    return 1 if any(page.extrasamples) else page.samplesperpixel


def _split(tiff: Any, stack: Any, names: list[str], prefix: list[str]) -> list[Part]:
    """Split one series into parts that each run in time: along T, or along Z if it has no T, as in ImageJ."""
    sizes = [(axis, size) for axis, size in zip(stack.axes, stack.shape, strict=True) if axis not in "YXS"]
    sizes = [(axis, size) for axis, size in sizes if size > 1]
    axes = [axis for axis, _ in sizes]
    apart = [at for at, axis in enumerate(axes) if axis in "CR" or (axis == "Z" and "T" in axes)]
    count = math.prod(size for _, size in sizes)
    if tiff.is_ome:  # it lists its pages, and those of other files of the set are missing here
        indices = np.array([-1 if page is None else page.index for page in stack])
    else:
        indices = np.arange(count)
    indices = np.moveaxis(indices.reshape([size for _, size in sizes]), apart, range(len(apart)))
    parts = []
    for place in np.ndindex(indices.shape[: len(apart)]):
        words = [_name(axes[at], index, names) for at, index in zip(apart, place, strict=True)]
        frames = np.ravel(indices[place])
        shape = stack.keyframe.imagelength, stack.keyframe.imagewidth
        parts.append(Part(" ".join(prefix + words), frames[frames >= 0], shape))
    return [part for part in parts if len(part.frames)]


def _name(axis: str, index: int, names: list[str]) -> str:
    return names[index] if axis == "C" and index < len(names) else f"{_AXIS_NAMES[axis]} {index + 1}"


def _channel_names(tiff: Any) -> list[str]:
    """Read the names of the channels. The list is empty unless all have one."""
    if tiff.is_ome:
        channels = ElementTree.fromstring(tiff.ome_metadata).iterfind(".//{*}Image[1]//{*}Channel")
        names = [channel.get("Name", "") for channel in channels]
    else:
        labels = (tiff.imagej_metadata or {}).get("Labels", [])
        names = [label.partition("\n")[0] for label in ([labels] if isinstance(labels, str) else labels)]
    return names if all(names) else []
