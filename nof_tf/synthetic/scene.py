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
from nof_tf.imaging.masks import blank_out
from nof_tf.records import Frame, Grid, Pair, View
from nof_tf.synthetic.boundary_layer import BoundaryLayer
from nof_tf.synthetic.flows import (
    EddiesBesideCalm,
    Flow,
    Jet,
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
from nof_tf.synthetic.troubles import STREAM, Spoiler, Troubles
from nof_tf.synthetic.true_wall import shear_rates, trace_outline
from nof_tf.synthetic.turbulence import Turbulence

DENSITY = 1000.0  # kg/m³, behind every pressure in pascals
STEREO_SCALE, STEREO_DT = 0.1, 1e-3  # mm/px and s, unless given
VORTICITY_STEP = 0.01  # px, for the true derivatives: far below any eddy, and far above rounding
STEREO_FOCAL = 4.0  # in image widths, as of a 50 mm lens on a usual sensor
STEREO_K1 = -0.15  # mild barrel distortion, so that a calibration has some to find
STEREO_TILT = 0.04  # radians of the sensor, likewise

# Each from the greatest displacement, the longer side of the view and a seed.
FLOWS: dict[str, Callable[[float, float, int], Flow]] = {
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
    """What `make_scene` describes. Images are rendered when they are first asked for.

    `dt` is in seconds, or None for frames. `interval` is the time from one frame-straddled pair to the
    next, in units of `dt`, or None for a sequence.
    """

    flow: Flow
    rig: Rig
    particles: Particles
    pair_count: int
    dt: float | None
    interval: float | None
    seed: int
    troubles: Troubles = field(default_factory=Troubles)

    @cached_property
    def pairs(self) -> list[Pair]:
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
                Pair(views, t * self._tick, self._tick, first, later_solids=second * self.flow.wall_moves)
            )
        return pairs

    @property
    def exposure_times(self) -> list[float]:
        """Of `exposures`, in units of `dt`."""
        ends = (self._middle(index) + half for index in range(self.pair_count) for half in (-0.5, 0.5))
        return list(dict.fromkeys(ends))

    @cached_property
    def shaking(self) -> tuple[Shaking, ...]:
        """For each camera, if they shake."""
        cameras = self.rig.cameras if self.troubles.shake else ()
        return tuple(
            Shaking(self.troubles.shake, c.image_size, (self.seed, STREAM + 1, i))
            for i, c in enumerate(cameras)
        )

    @cached_property
    def solids(self) -> tuple[np.ndarray, ...]:
        """Those of the first exposure."""
        return self.solids_at(0.0)

    def solids_at(self, t: float) -> tuple[np.ndarray, ...]:
        """As `Pair.solids`: the pixels whose centres lie in the flow's solids at this time."""
        if self.flow.wall_distance(np.zeros(1), np.zeros(1)) is None:
            return ()
        cameras = self.rig.cameras
        pixels = [one.first_view(t) for one in self.shaking] or [
            np.indices(c.image_size[::-1], float)[::-1] for c in cameras
        ]
        return tuple(self._in_solid(*c.to_sheet(*own), t) for c, own in zip(cameras, pixels, strict=True))

    @property
    def viscosity(self) -> float:
        """The flow's kinematic viscosity, in the scene's units."""
        return self.flow.viscosity * self.rig.pixel_size**2 / self._tick

    @property
    def rate(self) -> float:
        """Pairs per unit of time."""
        return 1 / ((self.interval or 1) * self._tick)

    @property
    def has_pressure(self) -> bool:
        """Whether the truth holds `p`: the flow's pressure is known, and the units are SI."""
        origin = np.zeros(1)
        return self.rig.unit == "m" and bool(self.dt) and self.flow.pressure(origin, origin, 0.0) is not None

    def exposures(self) -> Iterator[tuple[np.ndarray, ...]]:
        """Every camera's image at each exposure in turn: 1, 2, 3 of a sequence, or A, B, A, B."""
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
        """Where every camera sees lit, seeded fluid amid one pair."""
        x, y = np.meshgrid(grid.x, grid.y)
        t, seen = self._middle(index), self.rig.sees(x, y)
        for camera, shaking in zip(self.rig.cameras, self.shaking, strict=False):
            seen &= ~shaking.banks(np.asarray(camera.project(x, y)[1]))
        return seen & self._spoiler.shows_fluid(x, y, t) & ~self._in_solid(x, y, t)

    def truth(self, grid: Grid) -> list[Frame]:
        """The true fields of every pair."""
        return [self.true_frame(grid, index) for index in range(self.pair_count)]

    def true_frame(self, grid: Grid, index: int) -> Frame:
        """The Eulerian fields amid one pair, NaN where a camera sees no fluid. `p` needs SI units."""
        x, y = self._in_pixels(*np.meshgrid(grid.x, grid.y))
        t, h, speed = self._middle(index), VORTICITY_STEP, self.rig.pixel_size / self._tick
        velocity = self.flow.velocity(x, y, t)
        fields = {"u": velocity[0] * speed, "v": velocity[1] * speed}
        if self.rig.components == 3:
            fields["w"] = velocity[2] * speed if len(velocity) == 3 else np.zeros_like(x)
        if self.has_pressure and (pressure := self.flow.pressure(x, y, t)) is not None:
            fields["p"] = DENSITY * speed**2 * pressure
        d_dx = (self.flow.velocity(x + h, y, t) - self.flow.velocity(x - h, y, t)) / (2 * h * self._tick)
        d_dy = (self.flow.velocity(x, y + h, t) - self.flow.velocity(x, y - h, t)) / (2 * h * self._tick)
        fields |= {"vorticity": d_dx[1] - d_dy[0], "divergence": np.zeros_like(x)}
        seen = self.shows_fluid(grid, index)
        fields = {name: np.where(seen, values, np.nan).astype(np.float32) for name, values in fields.items()}
        return Frame(t * self._tick, fields | {"valid": seen.astype(np.uint8)}, wall=self._true_wall(t))

    def _true_wall(self, t: float) -> dict[str, np.ndarray]:
        flow = self.flow.at(t)
        if not (outline := self._traced(flow) if flow.wall_moves else self._outline):
            return {}
        x, y = (
            outline[a] * self.rig.pixel_size + middle for a, middle in zip("xy", self._centre, strict=True)
        )
        seen, wall = self.rig.sees(x, y), outline | {"x": x, "y": y}
        if flow.wall_moves:
            u, v = flow.wall_velocity(outline["x"], outline["y"]) * self.rig.pixel_size / self._tick
            wall |= {"body": outline["piece"] + 1, "u": u, "v": v}
        rates = shear_rates(flow, outline, t)[: self.rig.components - 1]
        for suffix, rate in zip(("", "_w"), rates, strict=False):
            wall[f"shear_rate{suffix}"] = np.where(seen, rate / self._tick, np.nan)
            if self.rig.unit == "m" and self.dt and self.viscosity:
                wall[f"shear_stress{suffix}"] = DENSITY * self.viscosity * wall[f"shear_rate{suffix}"]
        return wall | {"valid": seen.astype(np.uint8)}

    @cached_property
    def _outline(self) -> dict[str, np.ndarray]:
        return self._traced(self.flow)

    def _traced(self, flow: Flow) -> dict[str, np.ndarray]:
        _, right, _, top = self.rig.bounds
        return trace_outline(flow, *self._in_pixels(right, top)) if self.solids else {}

    def _in_pixels(self, x: Coordinate, y: Coordinate) -> Point:
        """World points in the flow's coordinates."""
        return (x - self._centre[0]) / self.rig.pixel_size, (y - self._centre[1]) / self.rig.pixel_size

    def _in_solid(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        distance = self.flow.at(t).wall_distance(*self._in_pixels(x, y))
        return np.zeros(x.shape, bool) if distance is None else distance <= 0

    @cached_property
    def _spoiler(self) -> Spoiler:
        return Spoiler(self.troubles, self.rig, self.seed)

    @property
    def _tick(self) -> float:
        return self.dt or 1.0

    @property
    def _centre(self) -> tuple[float, float]:
        left, right, bottom, top = self.rig.bounds
        return (left + right) / 2, (bottom + top) / 2

    def _middle(self, index: int) -> float:
        return index * (self.interval or 1) + 0.5

    def _photograph(
        self, positions: np.ndarray, t: float, sensor: np.random.Generator, flashes: np.random.Generator
    ) -> tuple[np.ndarray, ...]:
        world = positions * self.rig.pixel_size + np.array([*self._centre, 0.0])[:, None]
        peaks = self.particles.brightness(positions[2]) * self._spoiler.lighting(world[0], world[1], t)
        peaks *= ~self._in_solid(world[0], world[1], t)
        spots = []
        for camera, shaking in zip_longest(self.rig.cameras, self.shaking):
            columns, rows = camera.project(*world)
            if shaking:
                columns, rows = shaking.seen(columns, rows, t)
            light = render_spots(columns, rows, peaks, self.particles.diameter, camera.image_size)
            spots.append(shaking.with_banks(light, t) if shaking else light)
        lights = (
            self._spoiler.with_intruders(light, index, t) + self._spoiler.stray_light(index, flashes)
            for index, light in enumerate(spots)
        )
        return tuple(expose(light, self.particles, sensor) for light in lights)


def make_scene(
    flow: str | Flow = "vortex",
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


def _boundary_layer(rig: Rig, speed: float, eddies: float, seed: int) -> Flow:
    _, _, bottom, top = rig.bounds
    height = (top - bottom) / rig.pixel_size
    spanwise = SPANWISE_SHARE if rig.components == 3 else None
    floor = (FLOOR_SHARE - 0.5) * height
    return BoundaryLayer(speed, height / 2 - floor, floor, eddies=eddies, spanwise=spanwise, seed=seed)


def _foil(rig: Rig, displacement: float) -> Flow:
    chord, thickness, heave = np.multiply(FOIL_SHAPE, min(rig.grid_shape(1))).tolist()
    period, spanwise = (
        2 * np.pi * heave / (FOIL_HEAVE * displacement),
        SPANWISE_SHARE if rig.components == 3 else None,
    )
    return PitchingFoil(FOIL_SPEED * displacement, chord, thickness, heave, period=period, spanwise=spanwise)


def _view(a: np.ndarray, b: np.ndarray, mask_a: np.ndarray | None, mask_b: np.ndarray | None) -> View:
    if mask_a is None or mask_b is None:
        return View(a, b)
    return View(blank_out(a, mask_a), blank_out(b, mask_b), mask_a, mask_b)


def stereo_rig(image_size: tuple[int, int], scale: float, angle: float = 30.0) -> Rig:
    """Two Scheimpflug cameras with mild distortion, `angle` degrees either side of the sheet's normal.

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
