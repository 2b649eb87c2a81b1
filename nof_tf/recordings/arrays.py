"""Pairs of images from arrays or tensors in memory."""

from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from nof_tf.cameras.rig import Rig
from nof_tf.cameras.rig_file import read_rig
from nof_tf.errors import InputError
from nof_tf.files.limits import check_side
from nof_tf.imaging.cleaning.words import as_done, by_camera, left_out
from nof_tf.readers.protocol import Exposure, to_grey
from nof_tf.recordings.preparing.geometry import LEAST_SIDE, turned_rig, with_origin
from nof_tf.recordings.preparing.preparation import read_mask
from nof_tf.recordings.preparing.preprocessor import Preprocessor
from nof_tf.recordings.preparing.stabilising import TRIED_FRAMES, Stabiliser, check_count, motion_taken_out
from nof_tf.recordings.preparing.views import RawView
from nof_tf.recordings.preparing.walls import check_walls, project_solid, solids_for_rig
from nof_tf.recordings.source import scaled_rig
from nof_tf.recordings.timing.repeats import is_copy
from nof_tf.recordings.track import Track, size_text
from nof_tf.records import Pair
from nof_tf.settings import Settings

_ROUNDING = 1e-6  # relative; in a sequence, 1 / rate equals dt but for this
_MOST_CHANNELS = 4  # RGBA; no image is so narrow, so a last axis this short holds colours
_FOR_FILES = ("stride", "reference", "pairs", "roi", "save_models")


def pairs_from_arrays(
    a: Any, b: Any, mask: Any, settings: Settings, wall: Any = None, still: Any = None, wall_b: Any = None
) -> tuple[list[Pair], Rig, dict[str, float]]:
    """Clean (rows, columns) images into pairs.

    Return those, their rig, and numbers that describe the cleaning.

    The images nest as [pair][camera]; a level is left out where the settings call for only one.
    """
    if settings.background not in ((), ("auto",), ("none",)):
        raise InputError(
            'With arrays, `background=` takes "auto" or "none". Subtract any other background yourself, '
            "or use nof_tf.process."
        )
    if given := [name for name in _FOR_FILES if getattr(settings, name)]:
        raise InputError(f"`{given[0]}=` applies to recordings on disk. Use it with nof_tf.process.")
    rig = read_rig(settings.calib) if settings.calib else None
    cameras = len(rig.cameras) if rig else 1
    levels = ["pair"] if settings.time_resolved or settings.steady else []
    if cameras > 1:
        levels.append("camera")
    firsts, seconds = _nested("a", a, levels), _nested("b", b, levels)
    rig = with_origin(rig or scaled_rig(firsts[0][0].shape, settings.scale), settings.origin)
    rig = turned_rig(rig, settings)
    sizes = [camera.image_size[::-1] for camera in rig.cameras]
    automatic = isinstance(mask, str) and mask == "auto"
    masks: list[list[Any]] = (
        [[None] * cameras] * len(firsts) if mask is None or automatic else _masks(mask, levels, firsts)
    )
    for name, nested in (("a", firsts), ("b", seconds), ("mask", masks)):
        if len(nested) != len(firsts):
            raise InputError(f"a has {len(firsts)} pairs, but {name} has {len(nested)}.")
        for images in nested:
            if images[0] is not None and (found := [image.shape for image in images]) != sizes:
                raise InputError(f"{name} must hold images shaped {sizes}, one for each camera; got {found}.")
    dt = settings.dt or 1.0
    if settings.rate and not settings.dt:
        raise InputError("`rate=` needs `dt=`, the time within a pair.")
    interval = 1 / settings.rate if settings.rate else dt
    if interval < dt * (1 - _ROUNDING):
        raise InputError(f"At a rate of {settings.rate:g} Hz, pairs of dt = {dt:g} s would overlap.")
    walls = _images("wall", wall) if wall_b is None else []
    solids = solids_for_rig(walls, rig) if walls else ()
    raws = [list(map(_raw, *images)) for images in zip(firsts, seconds, masks, strict=True)]
    if wall_b is not None:
        raws = _with_solids(raws, *([one] if "pair" not in levels else one for one in (wall, wall_b)))
    repeats = [any(is_copy(*(exposure.pixels for exposure in one.exposures)) for one in raw) for raw in raws]
    if regions := _images("stabilise", still):
        raws = _stabilised(raws, regions, own_masks=masks[0] is not masks[-1])
    if wall_b is not None:
        raws = [_projected(raw, rig) for raw in raws]
    preprocessors = [Preprocessor(solid=solid, auto_mask=automatic) for solid in solids or [None] * cameras]
    if settings.background != ("none",):
        each = zip(preprocessors, zip(*raws, strict=True), strict=True)
        preprocessors = [preprocessor.with_cleaning(own.__getitem__, len(own)) for preprocessor, own in each]
    pairs = []
    for index, (raw, repeated) in enumerate(zip(raws, repeats, strict=True)):
        views = tuple(preprocessor(one) for preprocessor, one in zip(preprocessors, raw, strict=True))
        a, b = zip(*(one.solids for one in raw), strict=True) if raw[0].solids else (solids, ())
        pairs.append(Pair(views, index * interval + dt / 2, dt, a, repeated, motion_taken_out(raw), b))
    planned = by_camera([preprocessor.cleaning.numbers() for preprocessor in preprocessors])
    return pairs, rig, as_done(planned, map(left_out, pairs))


def _nested(name: str, images: Any, levels: list[str]) -> list[list[Any]]:
    """Check the images, and nest them as [pair][camera], each grey and shaped (rows, columns)."""
    expected = (
        f"{name} must be real numbers shaped ({', '.join([*levels, 'row', 'column'])}), with sides of "
        f"{LEAST_SIDE} px or more, and perhaps a last axis of colours. Several pairs need "
        "`time_resolved=True` or `steady=True`; "
        "several cameras, `calib=`."
    )
    try:
        by_pair = images if "pair" in levels else [images]
        nested = [[_grey(i) for i in (each if "camera" in levels else [each])] for each in by_pair]
    except (TypeError, ValueError) as error:
        raise InputError(expected) from error
    flat = [image for each in nested for image in each]
    if not flat or any(i.ndim != 2 or min(i.shape) < LEAST_SIDE or i.dtype.kind not in "buif" for i in flat):
        raise InputError(expected)
    for image in flat:
        check_side(name, image.shape[0], image.shape[1], "Fit it in parts.")
    return nested


def _grey(image: Any) -> np.ndarray:
    """Convert an image to (rows, columns) grey, with NaN where a masked array hides any colour."""
    pixels, hidden = np.asarray(image), np.ma.getmask(image)
    if pixels.dtype.kind not in "buif":
        return pixels
    if _has_colours(pixels):
        pixels, hidden = to_grey(pixels), hidden[..., :3].any(axis=-1) if np.ndim(hidden) else hidden
    return np.where(hidden, np.float32(np.nan), pixels) if np.any(hidden) else pixels


def _has_colours(image: Any) -> bool:
    return np.ndim(image) >= 3 and 0 < np.shape(image)[-1] <= _MOST_CHANNELS


def _masks(mask: Any, levels: list[str], like: list[list[Any]]) -> list[list[Any]]:
    """Nest the (rows, columns) masks as [pair][camera]. A mask that lacks a level serves all of it."""
    depth, inner = 0, mask
    while isinstance(inner, list | tuple) and inner:
        depth, inner = depth + 1, inner[0]
    own = levels[max(0, len(levels) - max(0, depth + np.ndim(inner) - 2 - _has_colours(inner))) :]
    nested = _nested("mask", mask, own)
    nested = nested if "camera" in own else [each * len(like[0]) for each in nested]
    return nested if "pair" in own else nested * len(like)


def _images(keyword: str, given: Any) -> list[tuple[str, np.ndarray]]:
    """Read (rows, columns) images from an array or a file, or a list or stack of them, each with its name."""
    if given is None or (isinstance(given, str) and given == "none"):
        return []
    listed = isinstance(given, list | tuple) and all(
        isinstance(g, str | Path) or np.ndim(g) > 1 for g in given
    )
    return [
        (str(one), _drawn(one))
        if isinstance(one, str | Path)
        else (f"`{keyword}=`", _nested(keyword, one, [])[0][0])
        for one in (given if listed or np.ndim(given) - _has_colours(given) == 3 else [given])
    ]


def _drawn(name: str | Path) -> np.ndarray:
    """Read a file that holds one mask, as (rows, columns) booleans."""
    if len(track := Track.named(str(Path(name).expanduser().absolute()))) != 1:
        raise InputError(f"There are {len(track)} images from {track.path(0)} on. Name one, or give arrays.")
    return read_mask(track, 0)


def _with_solids(raws: list[list[RawView]], firsts: Any, seconds: Any) -> list[list[RawView]]:
    """Add the walls of each pair's A and B to the views, for the cameras that they are given for."""
    unlike = InputError(
        "`wall=` and `wall_b=` must each hold the solids of every pair, for the same cameras."
    )
    if not all(hasattr(one, "__len__") and len(one) == len(raws) for one in (firsts, seconds)):
        raise unlike
    walled = []
    for raw, first, second in zip(raws, firsts, seconds, strict=True):
        a, b = _images("wall", first), _images("wall_b", second)
        if not a or len(a) != len(b):
            raise unlike
        for named in (a, b):
            check_walls(named, [view.exposures[0].pixels.shape for view in raw])
        own = [
            replace(view, solids=(one != 0, other != 0))
            for view, (_, one), (_, other) in zip(raw, a, b, strict=False)
        ]
        walled.append(own + raw[len(own) :])
    return walled


def _projected(raw: list[RawView], rig: Rig) -> list[RawView]:
    """Project the first camera's solids into the views that have none."""
    drawn = raw[0].solids
    return [
        replace(
            view, solids=view.solids or tuple(project_solid(one, rig.cameras[0], camera) for one in drawn)
        )
        for view, camera in zip(raw, rig.cameras, strict=True)
    ]


def _stabilised(
    raws: list[list[RawView]], regions: list[tuple[str, np.ndarray]], own_masks: bool
) -> list[list[RawView]]:
    """Take each camera's own motion out of views that are nested as [pair][camera]."""
    check_count(len(regions), len(raws[0]))
    cameras = []
    for own, (name, region) in zip(zip(*raws, strict=True), cycle(regions)):
        first, others = own[0].exposures[0].pixels, [raw.exposures[1].pixels for raw in own[:TRIED_FRAMES]]
        if region.shape != first.shape:
            raise InputError(
                f"{name} is {size_text(region.shape)}, but the images are {size_text(first.shape)}. "
                "They must match."
            )
        stabiliser = Stabiliser.of(first, region != 0, name, others)
        cameras.append([stabiliser(raw, (f"a[{i}]", f"b[{i}]"), own_masks) for i, raw in enumerate(own)])
    return [list(raw) for raw in zip(*cameras, strict=True)]


def _raw(a: np.ndarray, b: np.ndarray, mask: np.ndarray | None) -> RawView:
    excluded = None if mask is None else mask != 0
    return RawView((Exposure(a), Exposure(b)), (excluded, excluded))
