"""What the user chose to see of a field, and the layers that this makes of one step."""

import difflib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import colormaps

from nof_tf.analysis.selection import check_number
from nof_tf.errors import InputError
from nof_tf.viewing.maps.layers import Layers
from nof_tf.viewing.maps.lines import arrow_key, arrows, full_speed, streamlines
from nof_tf.viewing.maps.snapshot import Snapshot
from nof_tf.viewing.maps.subtraction import less_velocity
from nof_tf.viewing.printing.paper import typed_numbers
from nof_tf.viewing.style import colour_scale

OVERLAYS = ("arrows", "streamlines", "none")
MOST_ARROWS = 200  # across; more would merge on any paper


@dataclass(frozen=True)
class Look:
    """The arguments of `nof_tf.plot` that concern a field."""

    field: str = "speed"
    overlay: str = "arrows"
    image: bool = False
    limits: Any = None
    cmap: str | None = None
    crop: Any = None
    arrows: int | None = None
    vortices: bool = False
    subtract: Any = None

    def __post_init__(self) -> None:
        if self.overlay not in OVERLAYS:
            raise InputError(f"There is no overlay '{self.overlay}'. Choose from {', '.join(OVERLAYS)}.")
        if self.limits is not None and not (
            len(ends := typed_numbers(self.limits)) == 2 and ends[0] < ends[1]
        ):
            raise InputError(f"The limits must be finite and rise, but are {self.limits}.")
        if self.cmap is not None and not (isinstance(self.cmap, str) and self.cmap in colormaps):
            near = difflib.get_close_matches(str(self.cmap), list(colormaps), 1, cutoff=0.66)
            names = ", ".join(dict.fromkeys([*near, "viridis", "turbo", "RdBu_r", "gray"]))
            raise InputError(f"Matplotlib has no colour map '{self.cmap}'. Try one of {names}.")
        if self.crop is not None and len(typed_numbers(self.crop)) != 4:
            raise InputError(
                f"`crop=` takes two opposite corners as X0,Y0,X1,Y1, in mm, or in px without a scale; "
                f"got {self.crop!r}."
            )
        if self.arrows is not None:
            check_number("arrows", self.arrows, 1, MOST_ARROWS, whole=True)
        if self.subtract is not None and not self.subtracts_mean and len(typed_numbers(self.subtract)) != 2:
            raise InputError(
                "`subtract=` takes mean, or a velocity as U,V in the result's unit, such as 0.5,0; "
                f"got {self.subtract!r}."
            )

    @property
    def subtracts_mean(self) -> bool:
        return isinstance(self.subtract, str) and self.subtract == "mean"

    def check_field(self, names: Collection[str], source: object) -> None:
        if self.field not in names:
            raise InputError(f"{source} has no field '{self.field}'. Choose from {', '.join(names)}.")

    def framed(self, snapshot: Snapshot) -> Snapshot:
        """Subtract the velocity of a moving frame, and crop. A run's mean is for `Playback` to subtract."""
        if self.subtract is not None and not self.subtracts_mean:
            snapshot = less_velocity(snapshot, *typed_numbers(self.subtract))
        return snapshot if self.crop is None else snapshot.cropped(*typed_numbers(self.crop))

    def layers(self, snapshot: Snapshot, samples: Mapping[str, np.ndarray] | None = None) -> Layers:
        """Make the layers of one snapshot.

        `samples` are values of the fields by name, of any shape, which fix the colours and the arrows'
        lengths. By default, the snapshot's own do.
        """
        samples = samples or {name: snapshot.trusted(name) for name in (self.field, "u", "v")}
        limits = None if self.limits is None else tuple(typed_numbers(self.limits).tolist())
        scale = colour_scale(self.field, snapshot.units[self.field], samples[self.field], limits)
        lines, key = [], None
        if self.overlay == "arrows":
            speed = full_speed(samples["u"], samples["v"])
            lines, key = arrows(snapshot, speed, self.arrows), arrow_key(snapshot, speed, self.arrows)
        elif self.overlay == "streamlines":
            lines = streamlines(snapshot, self.arrows)
        scale = replace(scale, colours=self.cmap or scale.colours)
        return Layers(snapshot, snapshot.trusted(self.field), scale, lines, key)
