"""The stated limits. They lie above what labs bring, and are checked before anything is allocated."""

from pathlib import Path

from nof_tf.errors import InputError

MAX_PIXELS = 160_000_000  # in one frame
MAX_BUFFER_PIXELS = 4 * MAX_PIXELS  # in all frames of a DaVis buffer, which is read whole
MAX_FRAMES = 5_000_000  # in one file
MAX_GRID_POINTS = 100_000_000  # in one time step of a result


def check_claim(path: str | Path, frames: int, height: int, width: int) -> None:
    """Refuse a header that claims no image, or more than the limits."""
    if min(frames, height, width) < 1:
        raise InputError(f"{path} holds no image: its header says {frames} frames of {width} × {height} px.")
    if height * width > MAX_PIXELS:
        raise InputError(
            f"{path} claims frames of {width} × {height} px; the limit is {MAX_PIXELS // 10**6} megapixels."
        )
    if frames > MAX_FRAMES:
        raise InputError(f"{path} claims {frames:,} frames; the limit is {MAX_FRAMES:,} in one file.")


def check_grid(shape: tuple[int, int], spacing: float) -> None:
    """Refuse an output grid of more points than the limit."""
    if shape[0] * shape[1] > MAX_GRID_POINTS:
        raise InputError(
            f"`spacing={spacing:g}` gives a grid of {shape[1]} × {shape[0]} points; "
            f"the limit is {MAX_GRID_POINTS:,}. Raise `spacing=`, or narrow `roi=`."
        )
