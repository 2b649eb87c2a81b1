"""Correlate a folder of A, B, A, B images with PIVtools 0.7, and keep nothing.

PIVtools needs Python 3.12, so this runs in an environment of its own and imports nothing of ours.
"""

import contextlib
import io
import os
import sys
import tempfile
from pathlib import Path

import cv2
import numpy as np
import yaml
from pivtools_cli.cli import create_default_config
from pivtools_cli.piv.piv_backend.factory import make_correlator_backend
from pivtools_core.config import Config

WINDOWS, OVERLAP = (64, 32, 16), 75  # px and percent, as OpenPIV gets them


def settings(folder: Path, shape: tuple[int, ...]) -> Config:
    """Its own defaults, but for the windows, and with a thread for each core."""
    file = folder / "config.yaml"
    with contextlib.redirect_stdout(io.StringIO()):
        create_default_config(file)
    tables = yaml.safe_load(file.read_text())
    tables["instantaneous_piv"] |= {
        "window_size": [[side, side] for side in WINDOWS],
        "overlap": [OVERLAP] * len(WINDOWS),
        "runs": [len(WINDOWS)],
    }
    tables["processing"] |= {"omp_threads": os.cpu_count()}
    tables["logging"] = {"console": False, "level": "ERROR", "file": str(folder / "log")}
    file.write_text(yaml.safe_dump(tables))
    config = Config(file)
    config._detected_image_shape = shape  # or it looks for images where its configuration says
    return config


def read(files: list[Path]) -> np.ndarray:
    return np.array([cv2.imread(str(file), cv2.IMREAD_ANYDEPTH) for file in files], np.float32)


if __name__ == "__main__":
    frames = sorted(Path(sys.argv[1]).iterdir())
    with tempfile.TemporaryDirectory() as scratch:
        config = settings(Path(scratch), read(frames[:1]).shape[1:])
        correlator = make_correlator_backend(config)
        for first in range(0, len(frames), 2):
            correlator.correlate_batch(read(frames[first : first + 2])[None], config)
