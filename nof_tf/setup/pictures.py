"""The visible part of an image or a field, at the screen's resolution however large the frame is."""

import math
from dataclasses import dataclass, field

import cv2
import numpy as np
from matplotlib import colormaps
from scipy.ndimage import zoom

from nof_tf.analysis.places import length_unit
from nof_tf.cameras.model import Camera
from nof_tf.records import Grid
from nof_tf.setup.trial import Preview
from nof_tf.viewing.style import colour_scale

MASK_TINT, MASK_OPACITY = (255, 150, 40), 0.35
INVALID_TINT = (255, 0, 200, 170)  # a colour that no field takes
SPEED_COLOURS = (0.2, 1.0)  # the part of the map in use; its start is too like the invalid tint
SPEED_OPACITY = 0.7  # the particles still show through
VORTICITY_OPACITY = 0.7  # at full vorticity; without any, the particles show plainly
ARROW_STEP = 30  # screen pixels
MAP_NODES = 65  # on a side; a camera's map is smooth enough to be interpolated between them
CONTRAST = (0.5, 99.8)  # percentiles that become black and white, so that a few glints do not count

Box = tuple[float, float, float, float]  # left, top, width and height, in pixels of the whole image


@dataclass(frozen=True)
class Picture:
    """An image and its excluded pixels, both (rows, columns), and the column and row at which it starts."""

    pixels: np.ndarray
    mask: np.ndarray | None = None
    left: int = 0
    top: int = 0


@dataclass(frozen=True)
class VisibleArea:
    """The part of the image on the screen. `step` is the image's pixels for each pixel of the screen."""

    box: Box
    step: float

    def lattice(self, columns: int, rows: int) -> list[np.ndarray]:
        """Divide the area into equal cells. Returns their centres' columns and rows, each (rows, columns)."""
        left, top, width, height = self.box
        across, down = ((np.arange(count) + 0.5) / count for count in (columns, rows))
        return list(np.meshgrid(left + width * across, top + height * down))

    def cells(self, size: float) -> tuple[int, int]:
        """Count the columns and rows of cells that fit, if each is `size` screen pixels wide."""
        return max(2, round(self.box[2] / self.step / size)), max(2, round(self.box[3] / self.step / size))


def visible_part(picture: Picture, view: VisibleArea) -> tuple[np.ndarray, np.ndarray | None, Box] | None:
    """Crop the picture to the view, and shrink it to the screen's resolution.

    Returns:
        The grey levels and the masked share of each, both (rows, columns), and the box that they fill.
        None if the image is out of sight.
    """
    left, top, width, height = view.box
    spans = (top - picture.top + 0.5, height), (left - picture.left + 0.5, width)
    rows, columns = (
        slice(max(0, math.floor(start)), min(side, math.ceil(start + length)))
        for (start, length), side in zip(spans, picture.pixels.shape, strict=True)
    )
    across, down = columns.stop - columns.start, rows.stop - rows.start
    if min(across, down) <= 0:
        return None
    size = tuple(math.ceil(side / max(view.step, 1)) for side in (across, down))
    part = picture.pixels[rows, columns]
    part = (
        part
        if part.dtype in (np.uint8, np.uint16)
        else np.nan_to_num(part.astype(np.float32), False, 0, 0, 0)
    )
    grey = cv2.resize(part, size, interpolation=cv2.INTER_AREA).astype(np.float32)
    masked = None
    if picture.mask is not None:
        masked = (
            cv2.resize(picture.mask[rows, columns] * np.uint8(255), size, interpolation=cv2.INTER_AREA) / 255
        )
    return grey, masked, (picture.left + columns.start - 0.5, picture.top + rows.start - 0.5, across, down)


def contrast_of(grey: np.ndarray) -> tuple[float, float]:
    """Choose the grey levels that are shown as black and as white."""
    black, white = np.percentile(grey, CONTRAST).tolist()
    return black, white if white > black else black + 1


def painted(grey: np.ndarray, masked: np.ndarray | None, black: float, white: float) -> np.ndarray:
    """Turn (rows, columns) grey levels and masked shares into (rows, columns, 4) RGBA bytes."""
    level = np.clip((grey - black) * (255 / max(white - black, 1e-12)), 0, 255)
    image = cv2.cvtColor(level.astype(np.uint8), cv2.COLOR_GRAY2RGBA)
    if masked is not None:
        where = masked > 0
        share = MASK_OPACITY * masked[where][:, None]
        image[where, :3] = (1 - share) * image[where, :3] + share * np.array(MASK_TINT)
    return image


@dataclass(frozen=True)
class Arrows:
    """The arrows of a field, and their reference arrow.

    Attributes:
        lines: (n, 5, 2) columns and rows of each arrow's tail, tip and barbs.
        key_speed: a round speed, in the field's unit.
        key_length: the length of that speed's arrow, in screen pixels.
    """

    lines: np.ndarray = field(default_factory=lambda: np.empty((0, 5, 2)))
    key_speed: float = 0.0
    key_length: float = 0.0


def colour_limits(preview: Preview, name: str) -> tuple[float, float]:
    """Choose the ends of the colour bar for "speed", "vorticity" or "resolution", in the `shown_unit`."""
    values = np.abs(_values(preview, name)[preview.time_step.fields["valid"] > 0])
    if name == "resolution":
        return colour_scale(name, "", values).limits
    top = (float(np.nanpercentile(values, 99)) if values.size else 0) or 1.0
    return 0 if name == "speed" else -top, top


def shown_unit(preview: Preview, name: str) -> str:
    """Return the unit of a field's colour bar. Lengths are in mm, as everywhere on the page."""
    return length_unit(preview.units["u" if name == "speed" else name])[1]


def tints(name: str, level: np.ndarray) -> np.ndarray:
    """Colour (...) levels, which run from 0 to 1 along the colour bar, as (..., 4) RGBA bytes."""
    if name != "vorticity":
        ends = SPEED_COLOURS if name == "speed" else SPEED_COLOURS[::-1]  # a fine resolution is bright
        colours, opacity = colormaps["viridis"](np.interp(level, (0, 1), ends)), SPEED_OPACITY
    else:
        colours, opacity = colormaps["coolwarm"](level), VORTICITY_OPACITY * np.sqrt(abs(2 * level - 1))
    colours[..., 3] = opacity
    return (255 * colours).astype(np.uint8)


def field_layer(preview: Preview, camera: int, view: VisibleArea, name: str | None) -> np.ndarray:
    """Paint the named field over the view, and tint the vectors that are not valid.

    Returns:
        (rows, columns, 4) RGBA bytes, at half the screen's resolution.
    """
    columns, rows = view.cells(2)
    across, down = view.lattice(columns, rows)
    nodes = np.meshgrid(*(np.linspace(a.min(), a.max(), MAP_NODES) for a in (across, down)))
    factors = rows / MAP_NODES, columns / MAP_NODES
    x, y = (zoom(a, factors, order=1, mode="nearest") for a in on_sheet(preview.rig.cameras[camera], *nodes))
    place, inside = nearest(preview.grid, x, y)
    fields = preview.time_step.fields
    seen, valid = inside & np.isfinite(fields["u"][place]), fields["valid"][place] > 0
    image = np.zeros((*seen.shape, 4), np.uint8)
    if name:
        (low, high), values = colour_limits(preview, name), _values(preview, name)[place]
        if name == "resolution":
            low, high, values = math.log(low), math.log(high), np.log(values)
        image = tints(name, np.nan_to_num((values - low) / (high - low)).clip(0, 1))
        image[~seen] = 0
    image[seen & ~valid] = INVALID_TINT
    return image


def arrows(preview: Preview, camera: int, view: VisibleArea) -> Arrows:
    """Draw the valid vectors as this camera sees them. The reference arrow is for motion along x."""
    lens, fields, grid = preview.rig.cameras[camera], preview.time_step.fields, preview.grid
    place, inside = nearest(grid, *on_sheet(lens, *view.lattice(*view.cells(ARROW_STEP))))
    chosen = np.unique(np.ravel_multi_index(place, grid.shape)[inside & (fields["valid"][place] > 0)])
    rows, columns = np.unravel_index(chosen, grid.shape)
    tail, tip = preview.moves(camera, rows, columns)
    if not (usual := np.percentile(abs(tip - tail), 95) if len(tail) else 0):
        return Arrows()
    gain, barb = 0.9 * ARROW_STEP / usual, 0.3 * np.exp(0.4j)  # screen pixels for a pixel of displacement
    shaft = (tip - tail) * gain * view.step
    tip = tail + shaft
    line = np.column_stack([tail, tip, tip - shaft * barb, tip, tip - shaft * barb.conjugate()])
    slow = preview.rig.pixel_size / preview.dt
    per_speed = np.median(abs(np.subtract(*preview.moves(camera, rows, columns, np.c_[[slow, 0, 0]])))) / slow
    decade = 10.0 ** math.floor(math.log10(usual / per_speed))
    rounds = decade * np.array([1, 2, 5, 10])
    speed = rounds[abs(np.log(rounds * per_speed / usual)).argmin()]
    return Arrows(np.stack([line.real, line.imag], axis=-1), speed, speed * per_speed * gain)


def _values(preview: Preview, name: str) -> np.ndarray:
    """Return the named field, shaped (y, x), in the `shown_unit`."""
    if name == "speed":
        return preview.speed
    return length_unit(preview.units[name])[0] * preview.time_step.fields[name]


def on_sheet(camera: Camera, columns: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Map pixels to x and y on the light sheet, in the rig's unit and in the shape that they came in."""
    with np.errstate(all="ignore"):  # far outside the image, a lens has no inverse
        return camera.to_sheet(columns, rows)


def nearest(grid: Grid, x: np.ndarray, y: np.ndarray) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Find the grid's nearest point to each x and y, which are in the grid's unit.

    Returns:
        Its row and column, and whether it is within half a step. Each has the shape of `x`.
    """
    place, inside = [], np.ones(x.shape, bool)
    for values, axis in ((y, grid.y), (x, grid.x)):
        index = np.nan_to_num(np.rint((values - axis[0]) / (axis[1] - axis[0])), nan=-1)
        inside &= (index >= 0) & (index < len(axis))
        place.append(index.clip(0, len(axis) - 1).astype(int))
    return tuple(place), inside
