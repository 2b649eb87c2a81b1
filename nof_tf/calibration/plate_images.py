"""Listing the plate images of each camera, and giving each image its z."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from nof_tf.calibration.plate import PlateImage
from nof_tf.errors import InputError
from nof_tf.readers.choice import choose_parts, split_choices
from nof_tf.readers.discovery import find_files, natural_order
from nof_tf.readers.images import read_header, read_image
from nof_tf.recordings.description import counted

_NUMBER = re.compile(r"(-|minus|neg|(?<![a-y])m)?(\d+(?:[.p]\d+)?)[ _]?(mm)?")


def list_cameras(sources: Sequence[str], cameras: Sequence[str]) -> list[tuple[str, list[PlateImage]]]:
    """List each camera's name and images. Of a DaVis file with several cameras, take each first exposure."""
    if bool(sources) == bool(cameras):
        raise InputError(
            "Give one camera's plate images, or each camera's with `cameras=`, or `marks=`, or `from_davis=`."
        )
    listed: list[tuple[str, list[PlateImage]]] = []
    for group in [[camera] for camera in cameras] or [list(sources)]:
        plain, chosen = split_choices(group)
        files = [file for source in plain for file in find_files(source)]
        files = natural_order(set(files)) if len(files) > len(group) else files
        headers = [read_header(file) for file in files]
        parts = [choose_parts(header, file, chosen) for file, header in zip(files, headers, strict=True)]
        count = len(parts[0])
        for number in range(count):
            images = []
            for file, header, own in zip(files, headers, parts, strict=True):
                if len(own) != count:
                    raise InputError(f"{file} holds {len(own)} cameras but {files[0]} holds {count}.")
                indices = own[number].frames[:: own[number].exposures].tolist()
                shown = file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file
                frame = "[{}]" if header.frames > 1 else ""
                images += [
                    PlateImage(file, f"{shown}{frame.format(i)}", partial(read_image, file, i))
                    for i in indices
                ]
            listed.append((files[0].parent.name, images))
    names = [name for name, _ in listed]
    if not cameras or len(set(names)) < len(names):
        names = [f"camera{number + 1}" for number in range(len(names))]
    return [(name, images) for name, (_, images) in zip(names, listed, strict=True)]


def at_positions(images: list[PlateImage], z_mm: Sequence[float] | None) -> list[PlateImage]:
    """Give each image its z, and put them in the order of `z_mm`.

    Names that state these very positions, such as -6mm.tif, get them, unless `z_mm` is those positions,
    rising, with their signs reversed. Otherwise the values go to the images in order. One image needs no
    value, and lies at z = 0.
    """
    if z_mm is None and len(images) == 1:
        z_mm = [0.0]
    if z_mm is None or len(z_mm) != len(images):
        names = ", ".join(image.label for image in images[:8]) + (", …" if len(images) > 8 else "")
        given = "no `z=` is given" if z_mm is None else f"`z=` has {counted(len(z_mm), 'value')}"
        raise InputError(
            f"There are {len(images)} plate images ({names}) but {given}. Give the plate's position in each, "
            "in millimetres, as in `z=[-3, 0, 3]`; for a hand-held board, give `sheet_view=` instead."
        )
    stated = _stated_positions([image.path.stem.lower() for image in images])
    matching = [values for values in stated if sorted(values) == sorted(z_mm)]
    if matching and list(z_mm) != [-z for z in sorted(matching[0])]:
        images = [images[matching[0].index(z)] for z in z_mm]
    elif stated and min(stated[0]) < 0 <= max(stated[0]):  # natural order does not know signs
        images = [images[index] for index in np.argsort(stated[0])]
    return [replace(image, z=z / 1000) for image, z in zip(images, z_mm, strict=True)]


def held_by_hand(images: list[PlateImage], sheet_view: str) -> list[PlateImage]:
    """Place one image, given by its number from 1 or by its name, at z = 0."""
    chosen = [image for image in images if sheet_view in (image.path.name, image.label)]
    if not chosen and sheet_view.isdecimal() and 1 <= int(sheet_view) <= len(images):
        chosen = [images[int(sheet_view) - 1]]
    chosen = chosen or [image for image in images if image.path.stem == sheet_view]
    if len(chosen) != 1:
        raise InputError(
            f"`sheet_view=` must be one file's name, or a number from 1 to {len(images)}, among "
            f"{images[0].label} to {images[-1].label}, not {sheet_view!r}."
        )
    return [replace(image, z=0.0) if image is chosen[0] else image for image in images]


def _stated_positions(names: list[str]) -> list[list[float]]:
    """List the ways to read the files' names as z positions in millimetres.

    Such a number differs in every name, and has a unit or changes sign as no counter does.
    """
    readings = []
    for column in zip(*map(_NUMBER.findall, names), strict=False):
        sizes = [float(digits.replace("p", ".")) for _, digits, _ in column]
        signed = [-size if minus else size for size, (minus, _, _) in zip(sizes, column, strict=True)]
        signs = {bool(minus) for minus, _, _ in column}
        if all(unit for _, _, unit in column) or len(signs) == 2:
            readings += [signed, sizes] if signs == {True} else [signed]  # a hyphen may only separate
    return [values for values in readings if len(set(values)) == len(names) > 1]
