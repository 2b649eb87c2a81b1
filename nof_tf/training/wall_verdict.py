"""The walls of a finished fit: their shear, and where the images support it or contradict no slip."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from nof_tf.cameras.rig import Rig
from nof_tf.fields.domain import Domain
from nof_tf.fields.wall import profile
from nof_tf.imaging.stencils import CELL
from nof_tf.losses.likeness import Likeness
from nof_tf.losses.wall_layer import WallLayer
from nof_tf.training.state import FitState
from nof_tf.training.wall_choice import MOST_SHIFT

EVERY = 2  # of the outline's points is reported
PROBE = 3.5  # px from the wall; a node there gathers the first particles
ALONG = 8.0  # px; the σ along the wall over which the images are judged, to take in a few particles
LEAST_MATCH = 0.25  # of the fluid's; half is usual, as particles lie on one side only
FIRST_PIXEL = 1.5  # px from the drawn outline; nothing nearer is used
RISEN = 0.92  # if the factor is above this at the first pixel, the images show no layer at all
AT_LIMIT = 0.05  # px from the greatest shift
LEAST_SLIP = 0.3  # px; a slower flow past the wall tells nothing
SPOILT = 8.0  # px from a wall that slips, within which the vectors are not valid
# At the wall itself the field is extrapolated, and 0.03 px of error in the first pixels bends it by a fifth
# in a thick layer. So the shear takes it from this share of the thickness out, and from so many px at most.
READ_AT, FURTHEST_READ = 0.4, 8.0
NUDGE = 1e-2  # px, for the profile's slope at the wall

SLIPS = (
    "The images contradict no slip along part of the wall, and the vectors next to it are marked invalid. It "
    f"may be a free surface or a moving wall, be drawn more than {MOST_SHIFT:g} px off, or have a layer "
    "thinner than a particle. Exclude such a boundary with `mask=`, not `wall=`."
)


@dataclass(frozen=True)
class Walls:
    """What a fit found at each point of the outline.

    Attributes:
        outer: the field that the factor multiplies, in px, (t, component, point).
        supported, slipping: (t, point).
        viscosity: dynamic, in Pa s, if it is known.
    """

    layer: WallLayer
    domain: Domain
    rig: Rig
    outer: np.ndarray
    supported: np.ndarray
    slipping: np.ndarray
    viscosity: float | None

    @cached_property
    def shown(self) -> np.ndarray:
        """The points to report: those in view, whatever the fit did."""
        x, y, _ = self.domain.to_world(*self.layer.solids.outline.points.T)
        return np.flatnonzero(self.rig.sees(x, y))[::EVERY]

    def numbers(self) -> dict[str, float]:
        """For `chosen`, in px. Where the images say nothing, the shape is only the prior's."""
        telling = self.supported.any(0) & self.layer.own
        shift, thickness, *_ = self.layer.at_points[:, telling if telling.any() else self.layer.own]
        return {"wall_shift": float(shift.mean()), "wall_thickness": float(thickness.mean())}

    def values(self, time: int) -> dict[str, np.ndarray]:
        """As `Frame.wall` has them."""
        outline, at = self.layer.solids.outline, self.shown
        shift, *shape = self.layer.at_points[:, at]
        normal_x, normal_y = outline.normals[at].T
        x, y, _ = self.domain.to_world(*(outline.points[at] + shift[:, None] * outline.normals[at]).T)
        breaks = (np.diff(outline.piece[at], prepend=0) > 0) | (np.diff(at, prepend=at[:1]) > EVERY)
        steepness = profile(np.float32(NUDGE), *shape).numpy() / NUDGE / self.domain.dt
        u, v, *w = self.outer[time][:, at] * steepness
        rates = dict(zip(("", "_w"), (u * normal_y - v * normal_x, *w), strict=False))
        values = {f"shear_rate{along}": rate for along, rate in rates.items()}
        if self.viscosity:
            values |= {f"shear_stress{along}": self.viscosity * rate for along, rate in rates.items()}
        return {
            **{
                "x": x,
                "y": y,
                "normal_x": normal_x,
                "normal_y": normal_y,
                "shift": shift * self.domain.pitch,
            },
            "piece": np.cumsum(breaks, dtype=np.int32) - breaks[:1].sum(dtype=np.int32),
            **{name: np.asarray(rate, np.float32) for name, rate in values.items()},
            "valid": (self.supported & ~self.slipping)[time, at].astype(np.uint8),
        }

    def spoilt(self, time: int, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Which points of a grid in the domain lie next to a wall that slips."""
        places, slipping = np.stack(np.meshgrid(x, y), axis=-1), self.slipping[time]
        if not slipping.any():
            return np.zeros(places.shape[:2], bool)
        tree = KDTree(self.layer.solids.outline.points[slipping])
        return np.isfinite(tree.query(places, distance_upper_bound=SPOILT)[0])


def judge_walls(state: FitState, rig: Rig, likeness: Likeness, valid: np.ndarray) -> Walls:
    """`valid` is (t, y, x), on the nodes."""
    layer, settings = state.data.layer, state.settings
    assert layer
    outline, (shift, thickness, *rest) = layer.solids.outline, layer.at_points
    beside = layer.solids.beside
    probe, match = PROBE + np.maximum(shift, 0), (likeness.xx + likeness.yy).min(1)
    usual = (match * valid).sum((1, 2)) / np.maximum(valid.sum((1, 2)), 1)
    near = np.array([outline.smoothed(one, ALONG) for one in beside(match, probe)])
    supported = (near > LEAST_MATCH * usual[:, None]) & (beside(valid, probe + CELL) > 0.5) & layer.own
    outer = beside(
        state.estimate.displacement, shift + np.minimum(READ_AT * thickness, FURTHEST_READ), order=3
    )
    no_layer = profile(FIRST_PIXEL - shift, thickness, *rest).numpy() > RISEN
    strained = no_layer | (abs(shift) > MOST_SHIFT - AT_LIMIT)
    moving = np.linalg.norm(outer, axis=1) > LEAST_SLIP
    slipping = strained & moving & (supported | (beside(valid, probe + 2 * CELL) > 0.5)) & layer.own
    viscosity = settings.viscosity * settings.density if settings.viscosity and settings.density else None
    return Walls(layer, state.solver.domain, rig, outer, supported, slipping, viscosity)
