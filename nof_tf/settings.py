"""The one settings object. A name has the same meaning and unit as a flag, a TOML key and a keyword."""

import math
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from functools import partial
from types import NoneType, UnionType
from typing import Any, Literal, Self, Union, get_args, get_origin

from nof_tf.errors import InputError

# Numbers not named here are positive and finite.
_RANGES = {
    "seed": (0, 2**31 - 1),
    "window": (2, 10_000),
    "stride": (1, 1_000_000),
    "depth": (1, 64),
    "width": (1, 8192),
    "features": (1, 65_536),
    "advection_steps": (1, 1000),
}
# The fit's nodes are 4 px apart and carry no wave under 8 px, so a finer filter would have no room to fall.
FINEST_RESOLUTION = 10.0  # px
NETWORK_SETTINGS = ("bandwidth", "depth", "width", "features", "batch", "steps")
_METRES = {"um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
_ABSENT_UNLESS_GIVEN = ("stride", "origin", "resolution", "rotate")


@dataclass(frozen=True)
class Help:
    """How the program offers a setting. Its flag is made from this and from the setting's name and type.

    Attributes:
        group: the heading under which it is listed.
        value: stands for the value, such as "PX". A switch has none.
        text: one or two sentences, which name other settings as keywords in backticks.
        as_text: whether a number may also be typed as a word or with a unit, such as "auto" or "200us".
    """

    group: str
    value: str
    text: str
    as_text: bool = False


def _setting(group: str, default: Any, value: str, text: str, as_text: bool = False) -> Any:
    """Declare a field of `Settings` with its default and its `Help`."""
    return field(default=default, metadata={"help": Help(group, value, text, as_text)})


READING, OUTPUT, FIT, PHYSICS = "Recording", "Output", "Fit", "Physics"
NETWORK = "Network (the preset chooses these)"
_reading, _output, _fit = partial(_setting, READING), partial(_setting, OUTPUT), partial(_setting, FIT)
_physics, _network = partial(_setting, PHYSICS), partial(_setting, NETWORK, None)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to read a recording and how to fit it. None leaves a choice to the source or to the fit.

    `scale` is in mm per pixel, `dt` in s and `rate` in Hz. An empty `background` is a run file's own, or
    else "auto". "none" as `mask`, `wall` or `stabilise` ignores that of a run file.
    """

    calib: str | None = _reading(
        None, "RIG", "The rig file that `calibrate` wrote, or DaVis's Calibration.xml."
    )
    scale: float | None = _reading(None, "MM_PER_PX", "A plain scale, in place of a rig.", as_text=True)
    origin: str | None = _reading(
        None, "COLUMN,ROW", "The first camera's pixel at which x = y = 0, from the top-left corner."
    )
    dt: float | None = _reading(
        None, "TIME", "Time within a pair, such as 200us, 1.5ms or 0.1s.", as_text=True
    )
    rate: float | None = _reading(None, "RATE", "Pairs per second, such as 15Hz or 1kHz.", as_text=True)
    pairing: Literal["auto", "ab", "sequence", "stacked"] = _reading(
        "auto", "HOW", "auto; ab (1-2, 3-4); sequence (1-2, 2-3); stacked (A above B in a frame)."
    )
    stride: int | None = _reading(None, "N", "In a sequence, pair frames that lie N apart.")
    reference: tuple[str, ...] = _reading(
        (), "FILE", "Pair every frame with this image. Repeat it for each camera."
    )
    pairs: str | None = _reading(None, "SLICE", "Which pairs, counted from 0, such as 0:10 or ::50.")
    roi: str | None = _reading(
        None, "L:R,T:B", "The part of the image to use, in pixels from its top-left corner."
    )
    mask: tuple[str, ...] = _reading(
        (), "MASK", "An image (non-zero is excluded), a pattern or auto. Repeat it for each camera."
    )
    wall: tuple[str, ...] = _reading(
        (),
        "FILE",
        "An image in which non-zero is a solid at rest, with no slip on its outline; or a quoted pattern "
        "with one for each frame, for solids that move. "
        "Draw it on the first camera's image, or repeat it for each camera.",
    )
    stabilise: tuple[str, ...] = _reading(
        (),
        "FILE",
        "Take out the camera's own motion. In this image of the first frame's view, non-zero stands still. "
        "Repeat it for each camera.",
    )
    background: tuple[str, ...] = _reading(
        (),
        "HOW",
        "auto (the default) cleans the images where that helps, and none does not. "
        "Or subtract the run's min or median, or images: one, or one each for A and B.",
    )

    preset: Literal["default", "fast", "paper"] = _fit(
        "default", "NAME", "default; fast; or paper, the published network, which is slow."
    )
    resolution: str | None = _fit(
        None,
        "auto|LENGTH",
        "One fixed filter that keeps half of a wave this long, such as 32px or 1.5mm. auto follows the flow.",
    )
    smoothing: float | None = _fit(
        None, "auto|NUMBER", "One weight everywhere; larger is smoother. auto follows the flow.", as_text=True
    )
    bandwidth: float | None = _network(
        "auto|NUMBER", "Of the Fourier features, in cycles per image.", as_text=True
    )
    seed: int = _fit(0, "N", "The same seed gives the same field; 0 unless given.")
    stereo: Literal["joint", "recombine"] = _fit(
        "joint", "HOW", "joint: one field for all cameras. recombine: each camera alone first."
    )
    incompressible: bool = _physics(False, "", "Allow no divergence.")
    time_resolved: bool = _physics(False, "", "Fit one model in space and time to a window of pairs.")
    window: int = _physics(24, "PAIRS", "The longest such window; 24 unless given.")
    steady: bool = _physics(False, "", "Fit one field to all pairs.")
    pressure: bool = _physics(False, "", "Fit pressure too, with `time_resolved=True` or `steady=True`.")
    viscosity: float | None = _physics(None, "M2_S", "Kinematic; 1e-6 for water.")
    density: float | None = _physics(None, "KG_M3", "1000 for water.")
    penalty: Literal["tikhonov", "tv", "third-order", "div-curl"] | None = _fit(
        None,
        "NAME[=WEIGHT]",
        "tikhonov, tv, third-order or div-curl. WEIGHT is a number, l-curve or, unless given, hold-out.",
    )
    penalty_weight: float | Literal["hold-out", "l-curve"] = _fit(
        "hold-out", "WEIGHT", "The weight alone, for a penalty named in `config=`.", as_text=True
    )
    uncertainty: bool = _fit(False, "", "Add each component's standard deviation.")
    mean_flow: Literal["auto", "none"] = _fit(
        "auto", "auto|none", "auto fits a long run as its mean flow plus fluctuations."
    )

    depth: int | None = _network("N", "Hidden layers of the network.")
    width: int | None = _network("N", "Units in each layer.")
    features: int | None = _network("N", "Fourier features.")
    time_bandwidth: float | None = _network(
        "auto|NUMBER", "The bandwidth in time, in cycles per window.", as_text=True
    )
    batch: int | None = _network("N", "Points in one training step.")
    steps: int | None = _network("N", "Training steps.")
    sampling: Literal["bilinear", "bicubic", "bspline"] | None = _network(
        "HOW", "bilinear, bicubic or bspline."
    )
    advection: Literal["euler", "midpoint"] | None = _network("HOW", "euler or midpoint.")
    advection_steps: int | None = _network("N", "Steps in each advection.")

    spacing: float = _output(4.0, "PX", "Step of the grid; 4 unless given.")
    rotate: float | None = _output(None, "DEG", "Turn the axes anticlockwise about the origin.")
    save_models: bool = _output(False, "", "Keep each fit as a .keras file.")

    def __post_init__(self) -> None:
        for setting in fields(self):
            self.check(setting.name, getattr(self, setting.name))
        for refused, reason in self._conflicts():
            if refused:
                raise InputError(reason)
        if set(self.wall) - {"none"}:
            self.check_with_wall()

    def check_with_wall(self) -> None:
        """Refuse what cannot go with a wall, which may also come from a run file or an array."""
        refusals = {
            '`preset="paper"` is the published method, which knows no walls': self.preset == "paper",
            '`stereo="recombine"` fits each camera alone, and a wall needs one field': (
                self.stereo == "recombine"
            ),
            "`advection=` and `advection_steps=` do not apply, as the fit beside a wall has its own paths": (
                self.advection is not None or self.advection_steps is not None
            ),
        }
        for reason, refused in refusals.items():
            if refused:
                raise InputError(
                    f"{reason}. Leave that out, or give the solid as `mask=` and not as `wall=`."
                )

    @classmethod
    def check(cls, name: str, value: Any) -> None:
        """Refuse a value that this setting cannot take, whatever the others are."""
        kinds = alternatives(cls.__annotations__[name])
        if value is None and NoneType in kinds:
            return
        if name == "resolution":
            parse_resolution(value)
        checks = [_validate(name, value, kind) for kind in kinds if kind is not NoneType]
        if not any(fits for fits, _ in checks):
            raise InputError(f"`{name}=` takes {' or '.join(words for _, words in checks)}; got {value!r}.")
        if name == "pairs":
            parse_pairs(value)
        if name == "roi":
            parse_roi(value)
        if name == "origin":
            parse_origin(value)

    def resolution_in_pixels(self, pixel_size: float | None) -> float | None:
        """Convert the fixed resolution to px. Returns None if the fit is to choose its own.

        Args:
            pixel_size: the length of a pixel in m, or None if the recording has no scale.

        Raises:
            InputError: it is a length, and there is no scale or it comes to too few pixels.
        """
        if self.resolution is None:
            return None
        number, unit = parse_resolution(self.resolution)
        if unit == "px":
            return number
        if pixel_size is None:
            raise InputError(
                f'`resolution="{self.resolution}"` is a length, and this recording has no scale. '
                'Give `scale=` or `calib=`, or give it in pixels, such as `resolution="32px"`.'
            )
        pixels = round(number / pixel_size, 6)  # so that a length of just the finest is not refused
        if pixels < FINEST_RESOLUTION:
            raise InputError(
                f'`resolution="{self.resolution}"` is {pixels:.3g} px in these images, and the finest is '
                f"{FINEST_RESOLUTION:g} px, or about {1e3 * FINEST_RESOLUTION * pixel_size:.3g} mm."
            )
        return pixels

    def to_dict(self) -> dict[str, Any]:
        """Convert it to values for JSON. Those in `_ABSENT_UNLESS_GIVEN` are left out if they are not set."""
        given = {
            key: value for key, value in asdict(self).items() if key not in _ABSENT_UNLESS_GIVEN or value
        }
        return {key: list(value) if isinstance(value, tuple) else value for key, value in given.items()}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """Rebuild it from `to_dict`. Names that another version lacks, or has in addition, do no harm."""
        known = {one.name: values[one.name] for one in fields(cls) if one.name in values}
        plain: dict[str, Any] = {key: tuple(v) if isinstance(v, list) else v for key, v in known.items()}
        return cls(**plain)

    def _conflicts(self) -> list[tuple[bool, str]]:
        """List each combination that makes no sense: whether it was given, and the message."""
        physics = self.incompressible or self.time_resolved or self.steady or self.pressure
        rivals = self._rivals_of_resolution()
        return [
            (
                self.resolution is not None and bool(rivals),
                "`resolution=` fixes one known filter, with no network and no further term in the loss, "
                f"so it cannot go with {' or '.join(rivals)}. Give one or the other.",
            ),
            (
                self.calib is not None and self.scale is not None,
                "Give `calib=` or `scale=`, not both: a rig holds its own scale.",
            ),
            (
                (self.stride or 1) > 1 and self.pairing in ("ab", "stacked"),
                f'`stride=` counts frames in a sequence; it has no meaning with `pairing="{self.pairing}"`.',
            ),
            (
                len(self.background) > 1
                and not {"auto", "min", "median", "none"}.isdisjoint(self.background),
                "`background=` takes auto, min, median, none or image files, not a mixture.",
            ),
            (
                self.steady and self.time_resolved,
                "`steady=True` fits one field to all pairs and `time_resolved=True` a changing one. "
                "Choose one.",
            ),
            (
                self.pressure and (self.viscosity is None or self.density is None),
                "`pressure=True` needs the fluid's `viscosity=` (kinematic, m²/s) and `density=` (kg/m³). "
                "For water: `viscosity=1e-6` and `density=1000`.",
            ),
            (
                self.pressure and not (self.time_resolved or self.steady),
                "`pressure=True` needs the flow's acceleration. Add `time_resolved=True`, or "
                "`steady=True` if it has none in time.",
            ),
            (
                self.stereo == "recombine" and physics,
                '`stereo="recombine"` fits each camera alone, so it cannot be combined with '
                "`incompressible=True`, `time_resolved=True`, `steady=True` or `pressure=True`. "
                'Use `stereo="joint"`.',
            ),
            (
                self.preset == "paper" and (self.uncertainty or self.smoothing is not None),
                '`uncertainty=True` and `smoothing=` belong to the Fourier modes, which `preset="paper"` '
                'does not have. Use `preset="default"` or `preset="fast"`.',
            ),
            (
                self.penalty is None and self.penalty_weight != "hold-out",
                'A penalty weight needs a penalty, as in `penalty="tv=0.1"`.',
            ),
        ]

    def _rivals_of_resolution(self) -> list[str]:
        """List the given settings that would change a fixed filter, spelt as keywords."""
        names = ("smoothing", "penalty", *NETWORK_SETTINGS)
        given = {f"`{name}=`": getattr(self, name) is not None for name in names}
        given |= {"`pressure=True`": self.pressure, '`preset="paper"`': self.preset == "paper"}
        return [keyword for keyword, is_given in given.items() if is_given]


def as_keys(message: str) -> str:
    """Respell the keywords in a message as the keys of the settings file that it is about."""

    def key(match: re.Match[str]) -> str:
        name, value = match.groups()
        return f"{name} = {'true' if value == 'True' else value}" if value else name

    return re.sub(r"`([a-z_]+)=([^`]*)`", key, message)


def alternatives(annotation: Any) -> tuple[Any, ...]:
    """Return the members of a union, or else the one type."""
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def parse_pairs(text: str | None) -> slice:
    """Parse `Settings.pairs` into a slice. A lone number is that pair."""
    match = re.fullmatch(
        r"(-?\d+)?(:(-?\d+)?(?::([1-9]\d*)?)?)?", (":" if text is None else text).replace(" ", "")
    )
    if not match or not match[0]:
        raise InputError(f"`pairs=` takes START:STOP[:STEP] counted from 0, such as 0:10; got {text!r}.")
    start, stop, step = (None if part is None else int(part) for part in match.group(1, 3, 4))
    if start is not None and not match[2]:
        stop = start + 1 or None
    return slice(start, stop, step)


def parse_roi(text: str | None) -> tuple[slice, slice]:
    """Parse `Settings.roi` into slices of rows and of columns."""
    match = re.fullmatch(r"(\d*):(\d*),(\d*):(\d*)", (":,:" if text is None else text).replace(" ", ""))
    if match:
        left, right, top, bottom = (int(part) if part else None for part in match.groups())
        if all(stop is None or stop > (start or 0) for start, stop in ((left, right), (top, bottom))):
            return slice(top, bottom), slice(left, right)
    raise InputError(
        "`roi=` takes LEFT:RIGHT,TOP:BOTTOM in pixels from the top-left corner, "
        f"such as 100:900,0:512; got {text!r}."
    )


def parse_origin(text: str) -> tuple[float, float]:
    """Parse `Settings.origin` into a column and a row in px. They may lie outside the image."""
    number = r"\s*([-+]?(?:\d{1,6}(?:\.\d*)?|\.\d+)(?:e-\d+)?)\s*"
    if match := re.fullmatch(f"{number},{number}", text):
        return float(match[1]), float(match[2])
    raise InputError(
        f"`origin=` takes COLUMN,ROW in pixels from the top-left corner, such as 120,455.5; got {text!r}."
    )


def parse_resolution(text: object) -> tuple[float, str]:
    """Parse `Settings.resolution` into a wavelength and its unit, which is "px" or "m".

    A bare number is refused: windows are thought of in px and our other lengths are in mm, and either
    reading would give a field that looks right.
    """
    spelling = rf"(\d{{1,9}}(?:\.\d*)?|\.\d+)(e[-+]?\d{{1,2}})?(px|{'|'.join(_METRES)})"
    match = re.fullmatch(spelling, text) if isinstance(text, str) else None
    if not match or not float(match[1]):
        raise InputError(
            f'`resolution=` takes a wavelength with its unit, such as "32px" or "1.5mm"; got {text!r}.'
        )
    number, unit = float(match[1] + (match[2] or "")), match[3]
    if unit != "px":
        return number * _METRES[unit], "m"
    if number < FINEST_RESOLUTION:
        raise InputError(f"`resolution=` takes {FINEST_RESOLUTION:g} px or more; got {text!r}.")
    return number, unit


def _validate(name: str, value: Any, kind: Any) -> tuple[bool, str]:
    """Tell whether the value is a good one of this kind, and say what a good one is."""
    number = isinstance(value, int | float) and not isinstance(value, bool)
    if get_origin(kind) is Literal:
        return isinstance(value, str) and value in get_args(kind), f"one of {', '.join(get_args(kind))}"
    if get_origin(kind) is tuple:
        return isinstance(value, tuple) and all(isinstance(v, str) and v for v in value), "a list of names"
    if kind is int:
        low, high = _RANGES.get(name, (1, 10**9))
        return type(value) is int and low <= value <= high, f"a whole number from {low} to {high}"
    if name == "rotate":
        return number and abs(value) <= 360, "an angle in degrees, from -360 to 360"
    if kind is float:
        return number and 0 < value < math.inf, "a positive number"
    return isinstance(value, kind) and value != "", "true or false" if kind is bool else "text"
