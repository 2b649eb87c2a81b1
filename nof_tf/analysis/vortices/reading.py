"""The vortices of a result's time steps: what counts as a swirl in its units, and reading its fields."""

from collections.abc import Mapping

import numpy as np

from nof_tf.analysis.quality.source_images import SourceImages
from nof_tf.analysis.spacing import grid_steps
from nof_tf.analysis.vortices.finding import find_vortices
from nof_tf.analysis.vortices.model import PlaneField, Vortex
from nof_tf.records import Grid
from nof_tf.results.result import Result

LEAST_SWIRL = 0.1  # px between the exposures, the customary error of PIV. A slower swirl may be that error
USUAL_DISPLACEMENT = 8.0  # px; taken for the fastest vectors where the pixel's size or Δt is not known


def pixel_speed(result: Result) -> float:
    """Return the speed of one pixel between two exposures, in the result's unit. NaN if it is not known."""
    dt = 1.0 if result.units["u"].endswith("/frame") else result.settings.get("dt")
    if not dt and (recording := SourceImages(result, lambda _: None).recording):
        dt = recording.dt
    spacing = result.settings.get("spacing") or np.nan
    pixel = 1.0 if result.units["x"] == "px" else grid_steps(result.grid)[0] / spacing
    return pixel / (dt or np.nan)


def vortices_in(grid: Grid, fields: Mapping[str, np.ndarray], one_pixel: float = np.nan) -> list[Vortex]:
    """Find the vortices in the (y, x) fields `u`, `v` and `valid`. `one_pixel` is the `pixel_speed`."""
    velocity = fields["u"].astype(float) + 1j * fields["v"]
    valid = (fields["valid"] > 0) & np.isfinite(velocity)
    if not valid.any():
        return []
    if np.isnan(one_pixel):
        one_pixel = float(np.percentile(abs(velocity[valid]), 99)) / USUAL_DISPLACEMENT
    field = PlaneField(grid, np.where(valid, velocity, complex(np.nan, np.nan)))
    return find_vortices(field, LEAST_SWIRL * one_pixel)


def vortices_at(result: Result, step: int, one_pixel: float) -> list[Vortex]:
    """Find the vortices of one time step, the strongest first."""
    return vortices_in(
        result.grid, {name: result.read(name, step) for name in ("u", "v", "valid")}, one_pixel
    )
