"""The stated limits. They lie above what labs bring, and are checked before anything is allocated."""

import errno
from pathlib import Path

from nof_tf.errors import InputError

MAX_PIXELS = 160_000_000  # in one frame
MAX_SIDE = 32_000  # px that are fitted; OpenCV resamples under 32,767, and the fit adds a margin
MAX_BUFFER_PIXELS = 4 * MAX_PIXELS  # in all frames of a DaVis buffer, which is read whole
MAX_FRAMES = 5_000_000  # in one file
MAX_GRID_POINTS = 100_000_000  # in one time step of a result

OUT_OF_MEMORY = (
    "The memory ran out. Close other programs, or ask for less at a time: in a run, a smaller `roi=` or "
    "`window=`, fewer `workers=` or a larger `spacing=`."
)
_OPENCV_NO_MEMORY = -4


def is_out_of_memory(error: BaseException) -> bool:
    """Recognise a failed allocation, as Python, the system, OpenCV or TensorFlow reports it."""
    library = type(error).__module__.partition(".")[0]
    if library == "tensorflow":
        return type(error).__name__ == "ResourceExhaustedError" or "out of memory" in str(error).lower()
    if library == "cv2":
        return f"({_OPENCV_NO_MEMORY}:" in str(error) or "bad_alloc" in str(error)
    return isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM)


def check_side(name: str | Path, height: int, width: int, advice: str) -> None:
    """Refuse an image that is too long to resample, with advice on how to shorten it."""
    if max(height, width) > MAX_SIDE:
        raise InputError(f"{name} is {width} × {height} px; the limit is {MAX_SIDE:,} px on a side. {advice}")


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
