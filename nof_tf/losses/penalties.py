"""The optional smoothness penalties of the paper."""

from dataclasses import dataclass

import tensorflow as tf

from nof_tf.losses.term import Derivatives

_SECOND = ("u_xx", "u_xy", "u_yy", "v_xx", "v_xy", "v_yy")


@dataclass(frozen=True)
class Penalty:
    """`tikhonov`, `tv`, `third-order` or `div-curl`. The first two include w, if `names` has it."""

    kind: str
    names: str = "uv"

    @property
    def needs(self) -> tuple[str, ...]:
        if self.kind == "third-order":
            return "u_xxx", "v_yyy"
        if self.kind == "div-curl":
            return _SECOND
        return tuple(f"{name}_{axis}" for name in self.names for axis in "xy")

    @property
    def absolute(self) -> bool:
        return self.kind == "tv"

    @property
    def order(self) -> int:
        return len(self.needs[0]) - len("u_")

    def residuals(self, d: Derivatives) -> list[tf.Tensor]:
        """Compute the derivatives that are penalised, each shaped like those in `d`."""
        if self.kind == "div-curl":
            divergence = [d["u_xx"] + d["v_xy"], d["u_xy"] + d["v_yy"]]
            return [*divergence, d["v_xx"] - d["u_xy"], d["v_xy"] - d["u_yy"]]
        return [d[need] for need in self.needs]
