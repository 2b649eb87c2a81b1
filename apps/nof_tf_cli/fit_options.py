"""The flags of `process` that steer the fit. Each defaults to None: not given."""

from functools import partial
from typing import Annotated, Any

import typer


def option(panel: str, name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


def switch(panel: str, name: str, text: str) -> Any:
    return typer.Option(f"--{name}", help=text, rich_help_panel=panel, show_default=False)


_fit, _physics = partial(option, "Fit"), partial(option, "Physics")
_network = partial(option, "Network (the preset chooses these)")

Preset = Annotated[
    str | None, _fit("--preset", "NAME", "default; fast; or paper, the published network, which is slow.")
]
Resolution = Annotated[
    str | None,
    _fit(
        "--resolution",
        "auto|LENGTH",
        "One fixed filter that keeps half of a wave this long, such as 32px or 1.5mm. auto follows the flow.",
    ),
]
Smoothing = Annotated[
    str | None,
    _fit("--smoothing", "auto|NUMBER", "One weight everywhere; larger is smoother. auto follows the flow."),
]
Penalty = Annotated[
    str | None,
    _fit(
        "--penalty",
        "NAME[=WEIGHT]",
        "tikhonov, tv, third-order or div-curl. WEIGHT is a number, l-curve or, unless given, hold-out.",
    ),
]
PenaltyWeight = Annotated[
    str | None, _fit("--penalty-weight", "WEIGHT", "The weight alone, for a penalty named in --config.")
]
Uncertainty = Annotated[bool | None, switch("Fit", "uncertainty", "Add each component's standard deviation.")]
Stereo = Annotated[
    str | None,
    _fit("--stereo", "HOW", "joint: one field for all cameras. recombine: each camera alone first."),
]
MeanFlow = Annotated[
    str | None, _fit("--mean-flow", "auto|none", "auto fits a long run as its mean flow plus fluctuations.")
]
Seed = Annotated[int | None, _fit("--seed", "N", "The same seed gives the same field; 0 unless given.")]

Incompressible = Annotated[bool | None, switch("Physics", "incompressible", "Allow no divergence.")]
TimeResolved = Annotated[
    bool | None, switch("Physics", "time-resolved", "Fit one model in space and time to a window of pairs.")
]
Window = Annotated[int | None, _physics("--window", "PAIRS", "The longest such window; 24 unless given.")]
Steady = Annotated[bool | None, switch("Physics", "steady", "Fit one field to all pairs.")]
Pressure = Annotated[
    bool | None, switch("Physics", "pressure", "Fit pressure too, with --time-resolved or --steady.")
]
Viscosity = Annotated[float | None, _physics("--viscosity", "M2_S", "Kinematic; 1e-6 for water.")]
Density = Annotated[float | None, _physics("--density", "KG_M3", "1000 for water.")]

Depth = Annotated[int | None, _network("--depth", "N", "Hidden layers of the trunk.")]
Width = Annotated[int | None, _network("--width", "N", "Units in each layer.")]
Features = Annotated[int | None, _network("--features", "N", "Fourier features.")]
Bandwidth = Annotated[str | None, _network("--bandwidth", "auto|NUMBER", "Of those, in cycles per image.")]
TimeBandwidth = Annotated[
    str | None, _network("--time-bandwidth", "auto|NUMBER", "In time, in cycles per window.")
]
Batch = Annotated[int | None, _network("--batch", "N", "Points in one training step.")]
Steps = Annotated[int | None, _network("--steps", "N", "Training steps.")]
Sampling = Annotated[str | None, _network("--sampling", "HOW", "bilinear, bicubic or bspline.")]
Advection = Annotated[str | None, _network("--advection", "HOW", "euler or midpoint.")]
AdvectionSteps = Annotated[int | None, _network("--advection-steps", "N", "Steps in each advection.")]
