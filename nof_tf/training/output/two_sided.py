"""The fits of the two sides of thin solids, joined into one."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from nof_tf.fields.moving_wall import Stepwise
from nof_tf.fields.two_sided import Sides, TwoSided
from nof_tf.losses.solids import NOWHERE
from nof_tf.records import Grid, TimeStep, WarmStart
from nof_tf.training.output.fitted import NOTHING_TO_FIT, Fit, on_cells
from nof_tf.training.output.status import Status

MARGIN = 4.0  # px into the fluid, at which a point of the wall asks whose side it is on
EVEN = 0.25  # a share this near to a half lies amid the blend


@dataclass(frozen=True)
class TwoSidedFit:
    """The fits of the two sides, which serve as one `Fit`."""

    first: Fit
    second: Fit

    @property
    def times(self) -> np.ndarray:
        """Return the world time of each step, (t,)."""
        return self.first.times

    @property
    def chosen(self) -> dict[str, float]:
        """Return the first side's numbers, with the means of the two sides for those on the walls."""
        own, other = self.first.chosen, self.second.chosen
        return own | {
            name: (own[name] + other[name]) / 2 for name in own.keys() & other if name.startswith("wall")
        }

    @property
    def warm_start(self) -> WarmStart:
        """Join the warm starts of the two sides, with the first one's L-curve."""
        first, second = self.first.warm_start, self.second.warm_start
        return replace(first, sides=(first.side(0), second.side(0)))

    @property
    def sides(self) -> list[Sides]:
        """Return how the view is divided at each time. If nothing is thin then, all is on the first side."""
        everywhere = np.hstack([NOWHERE.points - [0, 1e6], NOWHERE.normals])
        return [walls.layer.solids.sides or Sides(everywhere) for walls in self.first.walls]

    def model(self) -> TwoSided:
        """Return one Keras model that blends the fields of the two sides."""
        x, y = self.first.field.domain.node_positions()
        both = (self.first.statuses == Status.VALID) & (self.second.statuses == Status.VALID)
        wall, sides = self.first.field.wall, self.sides
        each = sides if isinstance(wall, Stepwise) else sides[:1]
        blended = both.any(0) & np.all([abs(one.share(x, y) - 0.5) < EVEN for one in each], axis=0)
        amid = ndimage.distance_transform_edt(np.pad(blended, 1))[1:-1, 1:-1].argmax()
        meeting = (float(x.flat[amid]), float(y.flat[amid])) if blended.any() else None
        share = Stepwise(sides, wall.times.tolist()) if isinstance(wall, Stepwise) else sides[0]
        return TwoSided(self.first.field, self.second.field, share, meeting)

    def time_steps(self, grid: Grid) -> list[TimeStep]:
        """Sample both sides on the grid at each time, and blend them."""
        x, y = self.first.field.domain.from_world(grid.x, grid.y)
        sides = self.sides
        known = {one: one.share(x, y[:, None]) for one in set(sides)}
        shares = [known[one] for one in sides]
        first, second = (
            self.first.time_steps(grid, [s > 0 for s in shares]),
            self.second.time_steps(grid, [s < 1 for s in shares]),
        )
        return list(map(self._joined, first, second, sides, shares))

    def _extras(self) -> dict[str, np.ndarray]:
        """Blend the (camera, part, y, x) outputs that both sides have, and average them onto their cells."""
        one, other = self.first.extras, self.second.extras
        if not (names := [name for name in one if name in other]):
            return {}
        share = np.float32(self.sides[0].share(*self.first.field.domain.node_positions()))
        return {name: on_cells(one[name] * share + other[name] * (1 - share)) for name in names}

    def _joined(self, first: TimeStep, second: TimeStep, sides: Sides, share: np.ndarray) -> TimeStep:
        """Blend one step of the two sides. `share` is (y, x), the first side's weight from 0 to 1."""
        one, other = first.fields, dict(second.fields)
        valid = ((one["valid"] > 0) | (share == 0)) & ((other["valid"] > 0) | (share == 1))
        if "p" in one and (blended := valid & (share > 0) & (share < 1)).any():
            other["p"] = other["p"] + (one["p"] - other["p"])[blended].mean()
        fields = {
            name: np.where(share == 1, 0, other[name] * (1 - share)) + np.where(share == 0, 0, values * share)
            for name, values in one.items()
            if name in other
        }
        if "p" in fields and valid.any():
            fields["p"] -= fields["p"][valid].mean()
        x, y = self.first.field.domain.from_world(first.wall["x"], first.wall["y"])
        own = sides.share(x + MARGIN * first.wall["normal_x"], y + MARGIN * first.wall["normal_y"]) > 0.5
        seen = [step for step in (first, second) if NOTHING_TO_FIT not in step.warnings] or [first]
        said = [warning for step in seen for warning in step.warnings]
        return replace(
            first,
            fields=fields | {"valid": valid.astype(np.uint8)},
            chosen=self.chosen,
            extras=self._extras(),
            warnings=tuple(dict.fromkeys(said)),
            wall={name: np.where(own, values, second.wall[name]) for name, values in first.wall.items()},
        )
