"""From plate images to marks in the world: one origin and one pair of axes for every view and camera."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import cv2
import numpy as np

from nof_tf.calibration.boards import find_charuco, find_chessboard
from nof_tf.calibration.dot_grid import find_dot_grid
from nof_tf.calibration.dot_numbering import MarkLattice
from nof_tf.calibration.plate import CameraMarks, Marks, Plate, PlateImage, PlateNotFound
from nof_tf.calibration.two_level import find_two_level
from nof_tf.errors import InputError

QUARTER_TURNS = {"top": 0, "right": 1, "bottom": 2, "left": 3}
LONGEST_FOLLOWED = 0.35  # pitches an unmarked origin may move between views; at 0.5 the next mark is as near
ORIGIN_TOLERANCE = 0.3  # pitches from a given origin to its mark; further off, it is unclear which is meant
NEXT_ROW_DISTANCE = 1.3  # pitches beyond the last row, to the far edge of a mark in the next
DOUBTFUL_ROLL = 30  # degrees; towards 45, the grid's two axes cannot be told apart
ORIGIN_ADVICE = (
    "Give `origin=[(COLUMN, ROW)]` once for each image: a pixel on the same mark in all of them. If the "
    "cameras share no mark, give any mark with its position in mm, as `origin=[(COLUMN, ROW, X, Y)]`."
)


@dataclass(frozen=True)
class CameraShots:
    """One camera's plate images, and what the images cannot tell.

    Attributes:
        flipped: the camera sees the plate in mirror image, through a mirror or from behind.
        up: the side of the image to which the plate's y axis points, for plates that do not show it.
        origins: marks of known position, each as a column and a row, then its x and y in metres. There is
            none, one for each placed image, or one for the image nearest z = 0.
    """

    name: str
    images: tuple[PlateImage, ...]
    flipped: bool = False
    up: str = "top"
    origins: tuple[tuple[float, ...], ...] = ()


@dataclass(frozen=True)
class _Grid:
    """A flat target in one image, numbered from an arbitrary site."""

    image: PlateImage
    lattice: MarkLattice
    marked: np.ndarray  # (n, 2) sites that stand out
    whole: bool


def plan_shots(
    cameras: Sequence[tuple[str, list[PlateImage]]],
    plate: Plate,
    mirrored: set[int],
    behind: set[int],
    up: Sequence[str],
    origins: Sequence[Sequence[float]],
) -> list[CameraShots]:
    """Share out among the cameras what the user said of them. Cameras are numbered from 1.

    Each of `origins` is a column and a row, and then that mark's x and y in metres.
    """
    if plate.kind == "two-level" and behind:
        raise InputError(
            "`behind=` serves a see-through plate. For the far face of a two-level plate, give the "
            "positions of its dots with `marks=`, as in DaVis's MarkPositionTable.xml."
        )
    if plate.kind == "two-level" and origins:
        raise InputError("A two-level plate shows its own origin: drop `origin=`.")
    if len(up) not in (0, 1, len(cameras)):
        raise InputError(f"Give `up=` once, or once for each of the {len(cameras)} cameras.")
    counts = [sum(image.z is not None for image in images) for _, images in cameras]
    if len(origins) not in (0, len(cameras), sum(counts)):
        raise InputError(
            f"`origin=` is given {len(origins)} times. Give it once for each camera ({len(cameras)}), or "
            f"for each image ({sum(counts)}), camera by camera in the order of `z=`."
        )
    pixels = map(tuple, origins)
    return [
        CameraShots(
            name,
            tuple(images),
            (number + 1 in mirrored) != (number + 1 in behind),
            up[number % len(up)] if up else "top",
            tuple(islice(pixels, counts[number] if len(origins) == sum(counts) else 1)),
        )
        for number, (name, images) in enumerate(cameras)
    ]


def detect(cameras: Sequence[CameraShots], plate: Plate) -> list[CameraMarks]:
    """Find the marks in every image. A hand-held view that shows no plate is left out, with a doubt."""
    found = [list(_search(shots, plate)) for shots in cameras]
    grids = [[view for view, _ in views if isinstance(view, _Grid)] for views in found]
    placed = [[grid for grid in own if grid.image.z is not None] for own in grids]
    everyone = [grid for own in placed for grid in own]
    result = []
    for shots, views, own in zip(cameras, found, placed, strict=True):
        origins = _origins(shots, own, everyone, plate) if own else {}
        marks = [_in_world(view, origins, plate) for view, _ in views if not isinstance(view, PlateNotFound)]
        missed = tuple(f"Left out {view}" for view, _ in views if isinstance(view, PlateNotFound))
        marks[0] = replace(marks[0], doubts=marks[0].doubts + missed)
        result.append(CameraMarks(shots.name, views[0][1], tuple(marks)))
    return result


def _search(
    shots: CameraShots, plate: Plate
) -> Iterator[tuple[Marks | _Grid | PlateNotFound, tuple[int, int]]]:
    """Yield what each image shows of the plate, with the image's width and height."""
    shape = None
    for image in shots.images:
        pixels = np.nan_to_num(image.read())
        shape = shape or pixels.shape
        if pixels.shape != shape:
            raise InputError(
                f"{image.label} is {pixels.shape[1]}×{pixels.shape[0]} pixels but {shots.images[0].label} is "
                f"{shape[1]}×{shape[0]}. Name each camera's images separately with `cameras=`."
            )
        try:
            yield _find(pixels, image, shots, plate), (shape[1], shape[0])
        except PlateNotFound as error:
            if image.z is not None:
                raise
            yield error, (shape[1], shape[0])


def _find(pixels: np.ndarray, image: PlateImage, shots: CameraShots, plate: Plate) -> Marks | _Grid:
    """Search the image turned upright and unflipped, and give the marks in its own pixels."""

    def upright(array: np.ndarray) -> np.ndarray:
        turned = np.rot90(array, QUARTER_TURNS[shots.up])
        return turned[:, ::-1] if shots.flipped else turned

    where = np.stack([upright(index)[:2, :2] for index in np.indices(pixels.shape)[::-1]], axis=-1)
    steps, corner = np.array([where[0, 1], where[1, 0]]) - where[0, 0], where[0, 0]
    seen, marked = np.ascontiguousarray(upright(pixels)), np.empty((0, 2), int)
    if plate.kind == "two-level":
        marks = find_two_level(seen, plate, image.label)
        return replace(
            marks,
            world=np.add(marks.world, (0, 0, image.z or 0.0)),
            pixels=corner + marks.pixels @ steps,
            placed=image.z is not None,
            origin="the dot below the square",
        )
    if plate.kind == "dots":
        lattice, marked = find_dot_grid(seen, image.label)
    elif plate.kind == "charuco":
        lattice, marked = find_charuco(seen, plate, image.label), np.zeros((1, 2), int)
    else:
        lattice = find_chessboard(seen, plate, image.label)
    whole = bool(plate.squares) or _ends_in_view(lattice, seen.shape)
    return _Grid(image, MarkLattice(lattice.sites, corner + lattice.pixels @ steps), marked, whole)


def _ends_in_view(lattice: MarkLattice, shape: tuple[int, ...]) -> bool:
    """Tell whether a further row or column of marks, on any side, would have been in the image."""
    low, high = lattice.sites.min(0) - NEXT_ROW_DISTANCE, lattice.sites.max(0) + NEXT_ROW_DISTANCE
    middle = (low + high) / 2
    beyond = np.array([[low[0], middle[1]], [high[0], middle[1]], [middle[0], low[1]], [middle[0], high[1]]])
    to_image = cv2.findHomography(lattice.sites.astype(float), lattice.pixels)[0]
    if to_image is None:
        return False
    pixels = cv2.perspectiveTransform(beyond[:, None], to_image)
    return bool(((pixels >= 0) & (pixels < shape[::-1])).all())


def _origins(
    shots: CameraShots, grids: list[_Grid], everyone: list[_Grid], plate: Plate
) -> dict[str, tuple[np.ndarray, str]]:
    """Choose the origin's (2,) site in each placed image of one camera, and say how it was chosen."""
    if len(shots.origins) == len(grids):
        return {
            grid.image.label: (_origin_from(grid, pixel, plate), "given")
            for grid, pixel in zip(grids, shots.origins, strict=True)
        }
    datum = min(grids, key=lambda grid: abs(grid.image.z or 0))
    if shots.origins:
        return _followed(grids, datum, _origin_from(datum, shots.origins[0], plate), "given", plate)
    for grid in everyone:
        if len(grid.marked) > 1:
            marked = (grid.lattice.sites[:, None] == grid.marked).all(2).any(1)
            places = "; ".join(f"{column:.0f},{row:.0f}" for column, row in grid.lattice.pixels[marked])
            raise PlateNotFound(
                f"{grid.image.label}: {len(grid.marked)} dots are marked, at column,row {places}, and any of "
                f"them may be the origin. {ORIGIN_ADVICE}"
            )
    if any(len(grid.marked) for grid in everyone):
        if unmarked := [grid.image.label for grid in everyone if not len(grid.marked)]:
            raise PlateNotFound(f"{unmarked[0]}: no dot is marked, unlike in other images. {ORIGIN_ADVICE}")
        how = "the marked dot" if plate.kind == "dots" else "the board's bottom-left inner corner"
        return {grid.image.label: (grid.marked[0], how) for grid in grids}
    extents = {tuple(np.ptp(grid.lattice.sites, axis=0)) for grid in everyone}
    if all(grid.whole for grid in everyone) and len(extents) == 1:
        return {grid.image.label: (grid.lattice.sites.min(0), "the bottom-left mark") for grid in grids}
    if len(everyone) > len(grids):
        raise PlateNotFound(
            f"{datum.image.label}: no mark stands out as the origin, and the cameras do not see the whole "
            f"grid alike, so they cannot agree on one. {ORIGIN_ADVICE}"
        )
    pixels = datum.lattice.pixels
    middle = datum.lattice.sites[np.linalg.norm(pixels - pixels.mean(0), axis=1).argmin()]
    return _followed(grids, datum, middle, "the middle mark, as none stands out", plate)


def _origin_from(grid: _Grid, given: tuple[float, ...], plate: Plate) -> np.ndarray:
    """Find the origin's (2,) site, from a mark's column and row and its x and y in metres."""
    pixel = given[:2]
    position = grid.lattice.locate(np.array(pixel))[0]
    site = np.rint(position).astype(int)
    if abs(position - site).max() > ORIGIN_TOLERANCE or abs(grid.lattice.sites - site).max(1).min() > 1:
        raise InputError(
            f"{grid.image.label}: `origin=[({pixel[0]:g}, {pixel[1]:g})]` is not on a mark. Give the "
            "column and the row, counted from the top-left pixel."
        )
    return site - np.divide(given[2:], plate.pitch)


def _followed(
    grids: list[_Grid], datum: _Grid, site: np.ndarray, how: str, plate: Plate
) -> dict[str, tuple[np.ndarray, str]]:
    """Follow an unmarked origin from each z to the next, where it cannot have jumped to another mark."""
    done = [(datum, site)]
    for grid in sorted(grids, key=lambda grid: abs((grid.image.z or 0) - (datum.image.z or 0))):
        if grid is datum:
            continue
        gaps = [abs((grid.image.z or 0) - (other.image.z or 0)) for other, _ in done]
        last, last_site = done[int(np.argmin(gaps))]
        nearest = abs(last.lattice.sites - last_site).sum(1).argmin()
        position, basis = grid.lattice.locate(last.lattice.pixels[nearest])
        parallax = np.sqrt(max(np.linalg.cond(basis) ** 2 - 1, 0.01))  # tangent of the angle of view
        if max(parallax * min(gaps) / plate.pitch, *abs(position - np.rint(position))) > LONGEST_FOLLOWED:
            raise PlateNotFound(
                f"{grid.image.label}: the plate has moved too far from {last.image.label} to follow an "
                f"unmarked origin. {ORIGIN_ADVICE}"
            )
        done.append((grid, np.rint(position).astype(int) + last_site - last.lattice.sites[nearest]))
    return {grid.image.label: (found, how if grid is datum else "followed") for grid, found in done}


def _in_world(view: Marks | _Grid, origins: dict[str, tuple[np.ndarray, str]], plate: Plate) -> Marks:
    """Give a view's marks their positions in metres, and warn if its axes may be swapped."""
    if isinstance(view, Marks):
        return view
    site, how = origins.get(view.image.label, (np.zeros(2), ""))
    lattice, z = view.lattice, view.image.z
    world = np.column_stack([(lattice.sites - site) * plate.pitch, np.full(len(lattice), z or 0.0)])
    doubts: tuple[str, ...] = ()
    across = lattice.locate(lattice.pixels.mean(0))[1][0]
    roll = np.degrees(np.arctan2(*sorted(abs(across))))
    if z is not None and plate.kind != "charuco" and roll > DOUBTFUL_ROLL:
        doubts = (
            f"{view.image.label}: the grid is turned {roll:.0f}° in the image, so x and y may be swapped. "
            "Check the axes in the figure; `up=` turns them. Staggered rows look like this too, and then "
            "`pitch=` is the distance between nearest dots.",
        )
    return Marks(view.image.label, world, lattice.pixels, z is not None, how, doubts)
