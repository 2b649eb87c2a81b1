"""The incompressible Navier-Stokes equations in two dimensions, as residuals."""

from dataclasses import dataclass

import tensorflow as tf

from nof_tf.losses.term import Derivatives


@dataclass(frozen=True)
class NavierStokes:
    """The equations as a `Term`, in any consistent units. Its p is pressure over density.

    Attributes:
        viscosity: kinematic.
        speed: the flow's scale. It gives continuity the unit of momentum, as scaling both equations would.
    """

    viscosity: float
    speed: float = 1.0
    steady: bool = False
    absolute = False

    @property
    def needs(self) -> tuple[str, ...]:
        axes = ("", "_x", "_y", "_xx", "_yy") + (() if self.steady else ("_t",))
        return *(name + suffix for name in "uv" for suffix in axes), "p_x", "p_y"

    def inertia(self, d: Derivatives) -> list[tf.Tensor]:
        """Compute the fluid's acceleration along x and y, each shaped like the derivatives."""
        return [
            (0.0 if self.steady else d[f"{c}_t"]) + d["u"] * d[f"{c}_x"] + d["v"] * d[f"{c}_y"] for c in "uv"
        ]

    def residuals(self, d: Derivatives) -> list[tf.Tensor]:
        """Compute the residuals of momentum along x and y, and of continuity, shaped like the derivatives."""
        along_x, along_y = self.inertia(d)
        return [
            along_x + d["p_x"] - self.viscosity * (d["u_xx"] + d["u_yy"]),
            along_y + d["p_y"] - self.viscosity * (d["v_xx"] + d["v_yy"]),
            self.speed * (d["u_x"] + d["v_y"]),
        ]
