"""The walls of a finished fit: their shear, and where the images support it or contradict no slip."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from nof_tf.cameras.rig import Rig
from nof_tf.fields.domain import Domain
from nof_tf.fields.wall import profile, signed_distance
from nof_tf.imaging.outlines.bodies import Body
from nof_tf.imaging.pixels.stencils import CELL
from nof_tf.losses.gradient_correlation import GradientCorrelation
from nof_tf.losses.walls import WallLayer
from nof_tf.training.state import FitState
from nof_tf.training.walls.placing import MOST_SHIFT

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
# A round body's spin is extrapolated from the fluid. On rendered cylinders that misses by this share of it,
# and the part of the shear that is the same all round can be wrong by half or more.
SPIN_ERROR = 0.15
MOST_DOUBT = 0.25  # of the flow past such a body may be open to those errors, for its shear to be valid
LEAST_DOUBT = 0.05  # px; a fit of fluid at rest shows so much
UNSURE = 3.0  # px from a wall of unsure spin, within which the vectors follow from that and not from images

SLIPS = (
    "The images contradict no slip along part of the wall, and the vectors next to it are marked invalid. It "
    f"may be a free surface, move unlike its masks, be drawn more than {MOST_SHIFT:g} px off, or have a "
    "layer thinner than a particle. Exclude such a boundary with `mask=`, not `wall=`. If it is a cylinder "
    "that spins, `wall=` needs its mask once for each frame."
)
SPINS = (
    "A body in the wall's masks is round, so they cannot show its spin, and the fluid swirls round it. The "
    "particles give that spin too roughly for the shear, so the body's points and the vectors within "
    f"{UNSURE:g} px of it are marked invalid. If it is at rest, give `wall=` one mask for all frames. If it "
    "turns, take the shear from the valid vectors and its known rate of turning."
)
TURNS = (
    "A round wall is given as at rest, but the particles beside it show that it spins. Its points and the "
    "vectors next to it are marked invalid. Give `wall=` its mask once for each frame, so that the spin is "
    "fitted."
)
DEFORMS = (
    "A body in the wall's masks changes its shape from one exposure to the next, so it has no one motion. It "
    "is only masked, and has no wall there."
)


@dataclass(frozen=True)
class FittedWalls:
    """What a fit found at each point of the outline, at one time.

    Attributes:
        outer: the field that the factor multiplies, relative to the wall, in px: (component, point).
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
        """Give the (n,) indices of the points to report: those in view, whatever the fit did."""
        x, y, _ = self.domain.to_world(*self.layer.solids.outline.points.T)
        return np.flatnonzero(self.rig.sees(x, y))[::EVERY]

    @cached_property
    def unsure(self) -> np.ndarray:
        """Mark each (point,) of a round body whose shear depends on a spin that only particles give."""
        solids, unsure = self.layer.solids, np.zeros(len(self.supported), bool)
        points, outer = solids.outline.points @ [1, 1j], [1, 1j] @ self.outer[:2]
        for index, own in solids.round_bodies:
            if (seen := own & self.supported).any():
                body, motion = solids.bodies[index], self.layer.motion.reshape(-1, 3)[index]
                unsure[own] = _swirls(body, points[seen], outer[seen], body.spin @ motion)
        return unsure

    @property
    def warnings(self) -> tuple[str, ...]:
        applies = {
            SLIPS: self.slipping[np.setdiff1d(self.shown, self.layer.turning)].any(),
            TURNS: self.layer.turning.size > 0,
            SPINS: self.unsure[self.shown].any(),
            DEFORMS: self.layer.solids.deforming,
        }
        return tuple(text for text, found in applies.items() if found)

    def values(self) -> dict[str, np.ndarray]:
        """Tabulate the reported points as `TimeStep.wall` has them, each (n,) and in the result's units."""
        outline, at = self.layer.solids.outline, self.shown
        shift, *shape = self.layer.at_points[:, at]
        normal_x, normal_y = outline.normals[at].T
        x, y, _ = self.domain.to_world(*(outline.points[at] + shift[:, None] * outline.normals[at]).T)
        breaks = (np.diff(outline.piece[at], prepend=0) > 0) | (np.diff(at, prepend=at[:1]) > EVERY)
        steepness = profile(np.float32(NUDGE), *shape).numpy() / NUDGE / self.domain.dt
        u, v, *w = self.outer[:, at] * steepness
        rates = dict(zip(("", "_w"), (u * normal_y - v * normal_x, *w), strict=False))
        values = {f"shear_rate{along}": rate for along, rate in rates.items()}
        if self.viscosity:
            values |= {f"shear_stress{along}": self.viscosity * rate for along, rate in rates.items()}
        moving = {}
        if self.layer.solids.moving:
            velocity = self.layer.velocity_at(self.layer.at_points[0])[:, at] * self.domain.speed
            values, moving = (
                dict(zip("uv", velocity, strict=True)) | values,
                {"body": self.layer.solids.body[at].astype(np.int32)},
            )
        return {
            **{
                "x": x,
                "y": y,
                "normal_x": normal_x,
                "normal_y": normal_y,
                "shift": shift * self.domain.pitch,
            },
            "piece": np.cumsum(breaks, dtype=np.int32) - breaks[:1].sum(dtype=np.int32),
            **moving,
            **{name: np.asarray(rate, np.float32) for name, rate in values.items()},
            "valid": (self.supported & ~self.slipping & ~self.unsure)[at].astype(np.uint8),
        }

    def spoilt(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Mark the (y, x) grid points beside a wall that slips or whose spin is unsure.

        The axes are in px.
        """
        places, spoilt = np.stack(np.meshgrid(x, y), axis=-1), np.zeros((len(y), len(x)), bool)
        for flagged, reach in ((self.slipping, SPOILT), (self.unsure, UNSURE)):
            if flagged.any():
                tree = KDTree(self.layer.solids.outline.points[flagged])
                spoilt |= np.isfinite(tree.query(places, distance_upper_bound=reach)[0])
        return spoilt

    def swept(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mark the (y, x) grid points that a body passes: those in fluid at mid-pair, and those in it."""
        outline, places = self.layer.solids.outline, np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        reach = np.hypot(*self.layer.velocity_at(0.0)) / 2 + FIRST_PIXEL
        distance, nearest = KDTree(outline.points).query(places, distance_upper_bound=reach.max())
        nearest %= len(reach)
        rows = np.hstack([outline.points, outline.normals])[nearest]
        near, fluid = (
            distance <= reach[nearest],
            signed_distance(places[:, 0], places[:, 1], rows).numpy() > 0,
        )
        return (near & fluid).reshape(len(y), -1), (near & ~fluid).reshape(len(y), -1)


def wall_numbers(walls: Sequence[FittedWalls]) -> dict[str, float]:
    """Average the walls' shift and thickness in px, for `chosen`. Unseen stretches hold only the prior's."""
    if not (walls := [one for one in walls if one.shown.size or not one.layer.solids.moving]):
        return {}
    shift, thickness, *_ = np.hstack([one.layer.at_points for one in walls])
    own, supported = np.hstack([(one.layer.own, one.supported) for one in walls])
    telling = supported if supported.any() else own
    return {"wall_shift": float(shift[telling].mean()), "wall_thickness": float(thickness[telling].mean())}


def validate_walls(
    state: FitState, rig: Rig, gradient_correlation: GradientCorrelation, valid: np.ndarray
) -> list[FittedWalls]:
    """Validate the walls at each time, if there are any. `valid` is (t, y, x), on the nodes."""
    walls, settings, field = state.data.walls, state.settings, state.estimate.displacement
    viscosity = settings.viscosity * settings.density if settings.viscosity and settings.density else None
    return [
        FittedWalls(layer, state.solver.domain, rig, *_validated(layer, *nodes), viscosity)
        for layer, span in zip(walls.each, walls.spans, strict=True)
        for nodes in zip(
            field[span],
            (gradient_correlation.xx + gradient_correlation.yy)[span].min(1),
            valid[span],
            strict=True,
        )
    ]


def _validated(
    layer: WallLayer, field: np.ndarray, match: np.ndarray, valid: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Compute `outer`, `supported` and `slipping` of one time's `FittedWalls`.

    `field` is (component, y, x) in px. `match` and `valid` are (y, x), on the nodes.
    """
    outline, (shift, thickness, *rest) = layer.solids.outline, layer.at_points
    beside, probe = layer.solids.beside, PROBE + np.maximum(shift, 0)
    usual = (match * valid).sum() / max(valid.sum(), 1)
    near = outline.smoothed(beside(match, probe), ALONG)
    supported = (near > LEAST_MATCH * usual) & (beside(valid, probe + CELL) > 0.5) & layer.own
    outer = beside(layer.relative(field), shift + np.minimum(READ_AT * thickness, FURTHEST_READ), order=3)
    no_layer = profile(FIRST_PIXEL - shift, thickness, *rest).numpy() > RISEN
    strained = no_layer | (abs(shift) > MOST_SHIFT - AT_LIMIT)
    moving = np.linalg.norm(outer, axis=0) > LEAST_SLIP
    slipping = strained & moving & (supported | (beside(valid, probe + 2 * CELL) > 0.5)) & layer.own
    slipping[layer.turning] = True
    # A spin can be too fast for `turning` to find. Then the cylinder strains the layer, and drags the fluid.
    points, normals, past = ([1, 1j] @ one for one in (outline.points.T, outline.normals.T, outer[:2]))
    for body, line in layer.solids.may_spin:
        seen, convex = line[supported[line]], np.vdot(points[line] - body.centre, normals[line]).real > 0
        slipping[line] |= convex and strained[seen].any() and _swirls(body, points[seen], past[seen])
    return outer, supported, slipping


def _swirls(body: Body, points: np.ndarray, outer: np.ndarray, spin: float = 0.0) -> bool:
    """Say whether much of the flow past a round body could as well be a spin of its own.

    `points` of its outline and `FittedWalls.outer` there are (n,), as x + iy. `spin` is the fitted one. All
    are in px.
    """
    doubt = np.linalg.norm(body.unseen_part(points, outer)) + SPIN_ERROR * abs(spin)
    return bool(doubt > max(MOST_DOUBT * np.sqrt(np.mean(abs(outer) ** 2)), LEAST_DOUBT))
