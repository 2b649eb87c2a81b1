"""The one settings object. A name has the same meaning and unit as a flag, a TOML key and a keyword."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to read a recording and how to fit it. None leaves a choice to the source or to the fit."""

    # Reading
    calib: str | None = None  # a rig file
    scale: float | None = None  # millimetres per pixel
    dt: float | None = None  # seconds between the exposures of a pair
    rate: float | None = None  # pairs per second
    pairing: Literal["auto", "ab", "sequence"] = "auto"
    stride: int = 1  # frames apart, in a sequence
    pairs: str | None = None  # a slice, such as "0:10"
    roi: str | None = None  # "left:right,top:bottom" in pixels
    mask: tuple[str, ...] = ()  # a file, a pattern or "auto"; one for all cameras or one for each
    background: tuple[str, ...] = ()  # files, "min" or "median"

    # Fitting
    preset: Literal["default", "fast", "paper"] = "default"
    smoothing: float | None = None  # weight of the detail's prior
    bandwidth: float | None = None  # of the trunk's frequencies, in cycles per image
    seed: int = 0
    stereo: Literal["joint", "recombine"] = "joint"
    incompressible: bool = False
    time_resolved: bool = False
    window: int = 24  # most pairs in one time-resolved model
    steady: bool = False
    pressure: bool = False
    viscosity: float | None = None  # kinematic, m²/s
    density: float | None = None  # kg/m³
    penalty: Literal["tikhonov", "tv", "third-order", "div-curl"] | None = None
    penalty_weight: float | Literal["hold-out", "l-curve"] = "hold-out"
    uncertainty: bool = False

    # The trunk and its training; None takes the preset's value
    depth: int | None = None
    width: int | None = None
    features: int | None = None
    time_bandwidth: float | None = None  # cycles per window
    batch: int | None = None
    steps: int | None = None
    sampling: Literal["bilinear", "bicubic", "bspline"] | None = None
    advection: Literal["euler", "midpoint"] | None = None
    advection_steps: int | None = None

    # Writing
    spacing: float = 4.0  # output grid step in pixels
    save_models: bool = False
