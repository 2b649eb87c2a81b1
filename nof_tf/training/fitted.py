"""A finished fit, and its values on a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from nof_tf.cameras.rig import Rig
from nof_tf.fields.field import Field
from nof_tf.records import Frame, Grid, Pair
from nof_tf.training import validity

NOTHING_TO_FIT = "An image is blank or wholly masked, so the field is NaN."
POOR_MATCH = (
    "The images do not match over most of the field, and those vectors are marked invalid. Likely causes: "
    "a displacement too large to follow (shorten Δt or lower `stride=`), frames wrongly paired (see "
    "`pairing=`), too few particles, or a wrong calibration."
)


@dataclass(frozen=True)
class Fit:
    """Attributes:
    times: the world time of each frame.
    on_nodes: further results by name, each (t, y, x) on the field's nodes and in the result's units.
    hint: what was chosen, for the next fit to start from. Empty if the images did not match.
    l_curve: the penalty's weight, the data loss and the penalty, at each weight that was tried.
    """

    field: Field
    pairs: Sequence[Pair]
    rig: Rig
    times: np.ndarray
    on_nodes: dict[str, np.ndarray]
    chosen: dict[str, float]
    hint: dict[str, float]
    warnings: tuple[str, ...] = ()
    l_curve: list[tuple[float, float, float]] = field(default_factory=list)

    def model(self) -> Field:
        return self.field

    def frames(self, grid: Grid) -> list[Frame]:
        unseen = ~self.rig.sees(*np.meshgrid(grid.x, grid.y))
        if len(self.times) == len(self.pairs):
            hidden = [validity.masked(pair, self.rig, grid) for pair in self.pairs]
        else:  # a steady field is known wherever any pair shows it
            hidden = [np.ones(grid.shape, bool)]
            for pair in self.pairs:
                hidden[0] &= validity.masked(pair, self.rig, grid)
                if not hidden[0].any():
                    break
        return [self._frame(index, grid, unseen | mask) for index, mask in enumerate(hidden)]

    def _frame(self, index: int, grid: Grid, hidden: np.ndarray) -> Frame:
        domain, time = self.field.domain, float(self.times[index])
        x, y = domain.from_world(grid.x, grid.y)
        needs = [*self.field.names, "u_x", "u_y", "v_x", "v_y"]
        d = {k: v[0] for k, v in self.field.on_grid(needs, x, y, domain.time(np.array([time]))).items()}
        fields = {name: d[name] * domain.speed for name in self.field.names.rstrip("p")}
        fields["vorticity"] = (d["v_x"] - d["u_y"]) / domain.dt
        fields["divergence"] = (d["u_x"] + d["v_y"]) / domain.dt
        fields |= {name: validity.on_grid(values[index], x, y) for name, values in self.on_nodes.items()}
        valid = ~hidden & validity.matches(fields["mismatch"])
        if self.field.density:
            level = d["p"][valid].mean() if valid.any() else 0
            fields["p"] = (d["p"] - level) * (self.field.density * domain.speed**2)
        fields = {
            name: np.where(hidden, np.nan, values).astype(np.float32) for name, values in fields.items()
        }
        warnings = self.warnings
        if hidden.all():
            warnings = (NOTHING_TO_FIT,)
        elif valid.sum() < 0.5 * (~hidden).sum():
            warnings = (POOR_MATCH, *warnings)
        return Frame(time, fields | {"valid": valid.astype(np.uint8)}, self.chosen, warnings)
