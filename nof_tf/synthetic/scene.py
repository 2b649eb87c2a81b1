"""A synthetic experiment: a flow, its particles and the cameras, with the true answer on any grid."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, pairwise, zip_longest

import numpy as np
from scipy.spatial.transform import Rotation

from nof_tf.cameras.model import Coordinate, PinholeCamera, Point, ScaleCamera
from nof_tf.cameras.rig import Rig
from nof_tf.errors import InputError
from nof_tf.imaging.masking.masks import blank_out
from nof_tf.records import Grid, Pair, TimeStep, View
from nof_tf.synthetic.boundary_layer import BoundaryLayer
from nof_tf.synthetic.flows import (
    EddiesBesideCalm,
    Jet,
    KnownFlow,
    Kovasznay,
    LambOseen,
    ShearLayer,
    SolidRotation,
    TaylorGreen,
    ThreeComponent,
    Uniform,
)
from nof_tf.synthetic.foil import PitchingFoil
from nof_tf.synthetic.mixing_layer import MixingLayer
from nof_tf.synthetic.particles import Particles, follow
from nof_tf.synthetic.rendering import expose, render_spots
from nof_tf.synthetic.shaking import Shaking
from nof_tf.synthetic.troubles import STREAM, TroubleRenderer, Troubles
from nof_tf.synthetic.true_wall import shear_rates, trace_outline
from nof_tf.synthetic.turbulence import Turbulence
from nof_tf.synthetic.vortex_street import VortexStreet

DENSITY = 1000.0  # kg/m³, behind every pressure in pascals
STEREO_SCALE, STEREO_DT = 0.1, 1e-3  # mm/px and s, unless given
VORTICITY_STEP = 0.01  # px, for the true derivatives: far below any eddy, and far above rounding
STEREO_FOCAL = 4.0  # in image widths, as of a 50 mm lens on a usual sensor
STEREO_K1 = -0.15  # mild barrel distortion, so that a calibration has some to find
STEREO_TILT = 0.04  # radians of the sensor, likewise

# Each makes a flow from the greatest displacement, the longer side of the view and a seed.
FLOWS: dict[str, Callable[[float, float, int], KnownFlow]] = {
    "uniform": lambda speed, side, seed: Uniform(0.8 * speed, 0.6 * speed),
    "vortex": lambda speed, side, seed: LambOseen(speed, side / 8),
    "shear": lambda speed, side, seed: ShearLayer(speed, side / 24),
    "taylor-green": lambda speed, side, seed: TaylorGreen(
        0.6 * speed, side / 1.5, (0.4 * speed, 0.15 * speed)
    ),
    "kovasznay": lambda speed, side, seed: Kovasznay(speed / 2, side / 1.5, start=-side / 2),
    "turbulence": lambda speed, side, seed: Turbulence(speed, min(max(side, 256), 512), seed),
    "mixing-layer": lambda speed, side, seed: MixingLayer(speed, side / 16, min(round(side), 1024), seed),
    "jet": lambda speed, side, seed: Jet(speed, side / 12),
    "half-calm": lambda speed, side, seed: EddiesBesideCalm(speed, side / 8, seed),
    "rotation": lambda speed, side, seed: SolidRotation(speed * np.sqrt(2) / side),
    "stream": lambda speed, side, seed: TaylorGreen(0.04 * speed, side / 1.5, (0.93 * speed, 0.25 * speed)),
    "vortex-street": lambda speed, side, seed: VortexStreet(0.75 * speed, 0.25 * speed, side / 2, side / 24),
}
WALL_FLOWS = {"boundary-layer": 0.0, "boundary-eddies": 0.2}  # the speed of their eddies, over the stream's
FLOOR_SHARE = 1 / 8  # of the view's height, that a boundary layer's floor takes
SPANWISE_SHARE = 0.3  # its w in stereo, over the stream's speed
FOIL = "pitching-foil"
FOIL_SPEED, FOIL_SHAPE = (
    0.3,
    (0.5, 0.14, 0.06),
)  # of the displacement; its chord, thickness and heave, in sides
FOIL_HEAVE = 0.3  # of the displacement, at its fastest


@dataclass(frozen=True)
class Scene:
    """A synthetic experiment, as `make_scene` sets it up. Images are rendered when they are first needed.

    `dt` is in seconds, or None for frames. `interval` is the time from one frame-straddled pair to the next,
    in units of `dt`, or None for a sequence.
    """

    flow: KnownFlow
    rig: Rig
    particles: Particles
    pair_count: int
    dt: float | None
    interval: float | None
    seed: int
    troubles: Troubles = field(default_factory=Troubles)

    @cached_property
    def pairs(self) -> list[Pair]:
        """Render every pair of images, with the masks of any solids."""
        exposures = list(self.exposures())
        couples = list(pairwise(exposures))[:: 1 if self.interval is None else 2]
        pairs = []
        for index, (a, b) in enumerate(couples):
            t, none = self._middle(index), [None] * len(a)
            first, second = (
                self.solids_at(t + half) if self.flow.wall_moves else self.solids for half in (-0.5, 0.5)
            )
            views = tuple(map(_view, a, b, first or none, second or none))
            pairs.append(
                Pair(
                    views,
                    t * self._time_unit,
                    self._time_unit,
                    first,
                    later_solids=second * self.flow.wall_moves,
                )
            )
        return pairs

    @property
    def exposure_times(self) -> list[float]:
        """List the time of each of the `exposures`, in units of `dt`."""
        ends = (self._middle(index) + half for index in range(self.pair_count) for half in (-0.5, 0.5))
        return list(dict.fromkeys(ends))

    @cached_property
    def shaking(self) -> tuple[Shaking, ...]:
        """Return the motion of each camera, or nothing if the cameras stand still."""
        cameras = self.rig.cameras if self.troubles.shake else ()
        return tuple(
            Shaking(self.troubles.shake, c.image_size, (self.seed, STREAM + 1, i))
            for i, c in enumerate(cameras)
        )

    @cached_property
    def solids(self) -> tuple[np.ndarray, ...]:
        """Return `solids_at` the first exposure."""
        return self.solids_at(0.0)

    def solids_at(self, t: float) -> tuple[np.ndarray, ...]:
        """Mask the pixels whose centres lie in a solid at time `t`, in units of `dt`.

        Returns a (rows, columns) mask for each camera, as in `Pair.solids`, or nothing without solids.
        """
        if self.flow.wall_distance(np.zeros(1), np.zeros(1)) is None:
            return ()
        cameras = self.rig.cameras
        pixels = [one.first_view(t) for one in self.shaking] or [
            np.indices(c.image_size[::-1], float)[::-1] for c in cameras
        ]
        return tuple(self._in_solid(*c.to_sheet(*own), t) for c, own in zip(cameras, pixels, strict=True))

    @property
    def viscosity(self) -> float:
        """Return the flow's kinematic viscosity, in the scene's units."""
        return self.flow.viscosity * self.rig.pixel_size**2 / self._time_unit

    @property
    def rate(self) -> float:
        """Return the number of pairs per second, or per frame without `dt`."""
        return 1 / ((self.interval or 1) * self._time_unit)

    @property
    def has_pressure(self) -> bool:
        """Tell whether the truth holds `p`, which needs a known pressure and SI units."""
        origin = np.zeros(1)
        return self.rig.unit == "m" and bool(self.dt) and self.flow.pressure(origin, origin, 0.0) is not None

    def exposures(self) -> Iterator[tuple[np.ndarray, ...]]:
        """Yield every camera's (rows, columns) image at each exposure: 1, 2, 3, or A, B, A, B."""
        left, right, bottom, top = self.rig.bounds
        beyond = self.particles.diameter + self.particles.sheet * (self.rig.components == 3)
        outlines = [Rig((camera,)).bounds for camera in self.rig.cameras]
        centre = np.repeat([left + right, bottom + top], 2) / 2
        extent = abs(outlines - centre).max(0).reshape(2, 2).max(1) / self.rig.pixel_size + beyond
        bursts, length = (1, self.pair_count + 1) if self.interval is None else (self.pair_count, 2)
        for burst in range(bursts):
            motion, sensor, flashes = np.random.default_rng([self.seed, burst]).spawn(3)
            start = self._middle(burst) - 0.5
            path = follow(self.flow, self.particles, extent, start, motion)
            for step, positions in enumerate(islice(path, length)):
                yield self._photograph(positions, start + step, sensor, flashes)

    def shows_fluid(self, grid: Grid, index: int = 0) -> np.ndarray:
        """Return the (y, x) mask of where every camera sees lit, seeded fluid at the middle of a pair."""
        x, y = np.meshgrid(grid.x, grid.y)
        t, seen = self._middle(index), self.rig.sees(x, y)
        for camera, shaking in zip(self.rig.cameras, self.shaking, strict=False):
            seen &= ~shaking.banks(np.asarray(camera.project(x, y)[1]))
        return seen & self._renderer.shows_fluid(x, y, t) & ~self._in_solid(x, y, t)

    def truth(self, grid: Grid) -> list[TimeStep]:
        """Compute the true time step of every pair."""
        return [self.true_step(grid, index) for index in range(self.pair_count)]

    def true_step(self, grid: Grid, index: int) -> TimeStep:
        """Compute the Eulerian (y, x) fields at the middle of one pair, in the scene's units.

        They are NaN where a camera sees no fluid. `p` is among them only in SI units.
        """
        x, y = self._in_pixels(*np.meshgrid(grid.x, grid.y))
        t, h, speed = self._middle(index), VORTICITY_STEP, self.rig.pixel_size / self._time_unit
        velocity = self.flow.velocity(x, y, t)
        fields = {"u": velocity[0] * speed, "v": velocity[1] * speed}
        if self.rig.components == 3:
            fields["w"] = velocity[2] * speed if len(velocity) == 3 else np.zeros_like(x)
        if self.has_pressure and (pressure := self.flow.pressure(x, y, t)) is not None:
            fields["p"] = DENSITY * speed**2 * pressure
        d_dx = (self.flow.velocity(x + h, y, t) - self.flow.velocity(x - h, y, t)) / (2 * h * self._time_unit)
        d_dy = (self.flow.velocity(x, y + h, t) - self.flow.velocity(x, y - h, t)) / (2 * h * self._time_unit)
        fields |= {"vorticity": d_dx[1] - d_dy[0], "divergence": np.zeros_like(x)}
        seen = self.shows_fluid(grid, index)
        fields = {name: np.where(seen, values, np.nan).astype(np.float32) for name, values in fields.items()}
        return TimeStep(
            t * self._time_unit, fields | {"valid": seen.astype(np.uint8)}, wall=self._true_wall(t)
        )

    def _true_wall(self, t: float) -> dict[str, np.ndarray]:
        """Compute the (n,) outline and shear at time `t` in the scene's units, for `TimeStep.wall`."""
        flow = self.flow.at(t)
        if not (outline := self._traced(flow) if flow.wall_moves else self._outline):
            return {}
        x, y = (
            outline[a] * self.rig.pixel_size + middle for a, middle in zip("xy", self._centre, strict=True)
        )
        seen, wall = self.rig.sees(x, y), outline | {"x": x, "y": y}
        if flow.wall_moves:
            u, v = flow.wall_velocity(outline["x"], outline["y"]) * self.rig.pixel_size / self._time_unit
            wall |= {"body": outline["piece"] + 1, "u": u, "v": v}
        rates = shear_rates(flow, outline, t)[: self.rig.components - 1]
        for suffix, rate in zip(("", "_w"), rates, strict=False):
            wall[f"shear_rate{suffix}"] = np.where(seen, rate / self._time_unit, np.nan)
            if self.rig.unit == "m" and self.dt and self.viscosity:
                wall[f"shear_stress{suffix}"] = DENSITY * self.viscosity * wall[f"shear_rate{suffix}"]
        return wall | {"valid": seen.astype(np.uint8)}

    @cached_property
    def _outline(self) -> dict[str, np.ndarray]:
        """Trace the outline of a wall at rest, once for all pairs."""
        return self._traced(self.flow)

    def _traced(self, flow: KnownFlow) -> dict[str, np.ndarray]:
        """Trace the outline of the flow's solids within the view, as (n,) arrays in px."""
        _, right, _, top = self.rig.bounds
        return trace_outline(flow, *self._in_pixels(right, top)) if self.solids else {}

    def _in_pixels(self, x: Coordinate, y: Coordinate) -> Point:
        """Convert world points of any shape to the flow's coordinates: px from the centre of the view."""
        return (x - self._centre[0]) / self.rig.pixel_size, (y - self._centre[1]) / self.rig.pixel_size

    def _in_solid(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        """Tell which world points lie in a solid at time `t`, in the shape of `x`."""
        distance = self.flow.at(t).wall_distance(*self._in_pixels(x, y))
        return np.zeros(x.shape, bool) if distance is None else distance <= 0

    @cached_property
    def _renderer(self) -> TroubleRenderer:
        return TroubleRenderer(self.troubles, self.rig, self.seed)

    @property
    def _time_unit(self) -> float:
        """Return Δt in the scene's unit of time: `dt` seconds, or one frame."""
        return self.dt or 1.0

    @property
    def _centre(self) -> tuple[float, float]:
        """Return the world x and y of the centre of the view."""
        left, right, bottom, top = self.rig.bounds
        return (left + right) / 2, (bottom + top) / 2

    def _middle(self, index: int) -> float:
        """Return the time at the middle of a pair, in units of `dt`."""
        return index * (self.interval or 1) + 0.5

    def _photograph(
        self, positions: np.ndarray, t: float, sensor: np.random.Generator, flashes: np.random.Generator
    ) -> tuple[np.ndarray, ...]:
        """Render each camera's (rows, columns) image in counts, from (3, particles) positions in px."""
        world = positions * self.rig.pixel_size + np.array([*self._centre, 0.0])[:, None]
        peaks = self.particles.brightness(positions[2]) * self._renderer.lighting(world[0], world[1], t)
        peaks *= ~self._in_solid(world[0], world[1], t)
        spots = []
        for camera, shaking in zip_longest(self.rig.cameras, self.shaking):
            columns, rows = camera.project(*world)
            if shaking:
                columns, rows = shaking.seen(columns, rows, t)
            light = render_spots(columns, rows, peaks, self.particles.diameter, camera.image_size)
            spots.append(shaking.with_banks(light, t) if shaking else light)
        lights = (
            self._renderer.with_intruders(light, index, t) + self._renderer.stray_light(index, flashes)
            for index, light in enumerate(spots)
        )
        return tuple(expose(light, self.particles, sensor) for light in lights)


def make_scene(
    flow: str | KnownFlow = "vortex",
    size: int | tuple[int, int] = 256,
    *,
    pairs: int = 1,
    interval: float | None = None,
    displacement: float = 4.0,
    stereo: bool = False,
    rig: Rig | None = None,
    scale: float | None = None,
    dt: float | None = None,
    particles: Particles | None = None,
    troubles: Troubles | Iterable[str] = (),
    seed: int = 0,
) -> Scene:
    """Set up an experiment whose answer is known: see its `pairs`, `rig` and `truth(grid)`.

    Args:
        flow: a name in `FLOWS` or `WALL_FLOWS`, `FOIL`, or a flow of your own. A named flow gains a w when
            the rig is stereo.
        size: the images' side, or their width and height.
        pairs: how many.
        interval: None for a sequence (frames 1-2, 2-3). For frame-straddled pairs, the time from one pair
            to the next in units of `dt`.
        displacement: about the greatest in-plane displacement of a named flow, in pixels.
        stereo: use `stereo_rig`. Stereo is always in SI units: 0.1 mm/px and 1 ms unless given.
        rig: cameras of your own, in place of `size`, `stereo` and `scale`.
        scale: millimetres per pixel. Without it lengths are pixels.
        dt: seconds between exposures. Without it time is in frames.
        particles: seeding, size, noise and loss.
        troubles: what spoils the images, such as `["stripes", "glints=2"]`: see `Troubles`.
        seed: of the particles, the noise, the troubles and the turbulence.
    """
    image_size = (size, size) if isinstance(size, int) else size
    if rig is None and stereo:
        rig = stereo_rig(image_size, scale or STEREO_SCALE)
    elif rig is None:
        rig = Rig((ScaleCamera.upright(image_size, scale * 1e-3 if scale else 1.0),), "m" if scale else "px")
    if rig.components == 3:
        dt = dt or STEREO_DT
    if isinstance(flow, str) and flow in WALL_FLOWS:
        flow = _boundary_layer(rig, displacement, WALL_FLOWS[flow], seed)
    elif flow == FOIL:
        flow = _foil(rig, displacement)
    elif isinstance(flow, str):
        if flow not in FLOWS:
            raise InputError(
                f"There is no flow named {flow!r}. Choose from {', '.join([*FLOWS, *WALL_FLOWS, FOIL])}."
            )
        side = max(max(camera.image_size) for camera in rig.cameras)
        flow = FLOWS[flow](displacement, side, seed)
        if isinstance(flow, MixingLayer):
            flow = replace(flow, interval=interval)
        if rig.components == 3:
            flow = ThreeComponent(flow, shift=side / 5)
    if not isinstance(troubles, Troubles):
        troubles = Troubles.named([troubles] if isinstance(troubles, str) else troubles)
    return Scene(flow, rig, particles or Particles(), pairs, dt, interval, seed, troubles)


def _boundary_layer(rig: Rig, speed: float, eddies: float, seed: int) -> KnownFlow:
    """Make a boundary layer that fills the rig's view above its floor."""
    _, _, bottom, top = rig.bounds
    height = (top - bottom) / rig.pixel_size
    spanwise = SPANWISE_SHARE if rig.components == 3 else None
    floor = (FLOOR_SHARE - 0.5) * height
    return BoundaryLayer(speed, height / 2 - floor, floor, eddies=eddies, spanwise=spanwise, seed=seed)


def _foil(rig: Rig, displacement: float) -> KnownFlow:
    """Make a pitching foil whose size suits the rig's view."""
    chord, thickness, heave = np.multiply(FOIL_SHAPE, min(rig.grid_shape(1))).tolist()
    period, spanwise = (
        2 * np.pi * heave / (FOIL_HEAVE * displacement),
        SPANWISE_SHARE if rig.components == 3 else None,
    )
    return PitchingFoil(FOIL_SPEED * displacement, chord, thickness, heave, period=period, spanwise=spanwise)


def _view(a: np.ndarray, b: np.ndarray, mask_a: np.ndarray | None, mask_b: np.ndarray | None) -> View:
    """Join two (rows, columns) exposures into a view, with their masked pixels blanked."""
    if mask_a is None or mask_b is None:
        return View(a, b)
    return View(blank_out(a, mask_a), blank_out(b, mask_b), mask_a, mask_b)


def stereo_rig(image_size: tuple[int, int], scale: float, angle: float = 30.0) -> Rig:
    """Make two Scheimpflug cameras with mild distortion, `angle` degrees either side of the sheet's normal.

    They look at the origin, where a pixel is `scale` millimetres tall.
    """
    width, height = image_size
    focal = STEREO_FOCAL * max(image_size)
    K = [[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]]
    cameras = []
    for name, side in (("left", -1), ("right", 1)):
        turn = Rotation.from_euler("yx", [-side * angle, 180], degrees=True)
        distortion = np.r_[STEREO_K1, np.zeros(12), side * STEREO_TILT]
        position = [0, 0, focal * scale * 1e-3]
        cameras.append(PinholeCamera.from_arrays(name, image_size, K, distortion, turn.as_rotvec(), position))
    return Rig(tuple(cameras))
