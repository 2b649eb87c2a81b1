"""Frames whose odd and even rows were exposed at different times, which biases the vertical velocity."""

from contextlib import suppress

import cv2
import numpy as np

from nof_tf.errors import InputError
from nof_tf.imaging.correlation.periodicity import find_periodicity
from nof_tf.recordings.timing.pairing_by_correlation import sample_windows
from nof_tf.recordings.track import Track

FEWEST_ROWS = 32  # and columns; fewer show nothing beyond chance
LEAST_EFFECT = 0.1  # of a tile's variance; JPEG's blocks give less
LEAST_DEVIATIONS = 4.5  # of the scatter from row to row, so that a few bright particles prove nothing
LEAST_SHARE = 0.2  # of the tiles


def interlacing_warning(name: str) -> str:
    """Word the warning for the interlaced frame of this name."""
    return (
        f"{name} looks interlaced: its odd and even rows do not belong to one exposure. That biases v. "
        "Deinterlace the recording first, making a frame of each field."
    )


def interlacing_notes(track: Track) -> tuple[str, ...]:
    """Warn if the middle frame is interlaced. In the first, the flow may not have started."""
    middle = len(track) // 2
    with suppress(InputError):  # the run itself reports an unreadable frame
        if is_interlaced(track.read(middle).pixels):
            return (interlacing_warning(track.label(middle)),)
    return ()


def is_interlaced(image: np.ndarray) -> bool:
    """Test whether odd and even rows of a (rows, columns) image differ, while odd and even columns do not.

    A colour mosaic differs both ways. A periodic pattern proves nothing, as it may keep step with the rows.
    """
    if min(image.shape) < FEWEST_ROWS:
        return False
    rows, columns = np.mean([(_combed(tile), _combed(tile.T)) for tile in sample_windows(image)], axis=0)
    return bool(rows >= LEAST_SHARE and columns < rows / 3 and not find_periodicity(image))


def _combed(tile: np.ndarray) -> bool:
    """Test whether the odd and even rows of a (rows, columns) tile belong to different exposures.

    In one exposure, a row is as like the row above as the row below, and less like those beyond.
    """
    tile = np.ascontiguousarray(tile)
    high_pass = (tile - cv2.blur(tile, (9, 1))).astype(float)  # no band-pass, which would mix the rows
    high_pass -= np.median(high_pass, axis=0)
    above, row, below = high_pass[:-2:2], high_pass[1:-1:2], high_pass[2::2]
    sideways = np.roll(row, 1, axis=1) - np.roll(row, -1, axis=1)
    uneven = row * (above - below)  # a field has moved up or down, or each row comes twice
    signs = (uneven, -uneven, sideways * (above + below) / 2, -sideways * (above + below) / 2)
    skipping = above * below - row * (above + below) / 2  # it has moved by more than a particle
    by_row = np.mean([*signs, skipping], axis=2)
    chance = by_row.std(axis=1) / np.sqrt(by_row.shape[1])
    return bool(
        (by_row.mean(axis=1) > np.maximum(LEAST_EFFECT * high_pass.var(), LEAST_DEVIATIONS * chance)).any()
    )
