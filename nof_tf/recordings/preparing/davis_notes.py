"""Pointing out the calibration of the DaVis project in which a recording lies."""

import os
from pathlib import Path

from nof_tf.cameras.davis.calibration_file import IN_PROJECT


def project_calibration_notes(frame: Path) -> tuple[str, ...]:
    """Name the Calibration.xml of the project above a frame's file, if any, and say how to use it."""
    candidates = (folder / IN_PROJECT for folder in frame.absolute().parents)
    path = next(filter(os.path.isfile, candidates), None)
    if path is None:
        return ()
    return (
        "This recording lies in a DaVis project whose calibration is not being used. If the images are raw, "
        f'run calibrate with `from_davis="{path}"`, and give its rig as `calib=`.',
    )
