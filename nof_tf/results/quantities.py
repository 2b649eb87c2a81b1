"""The one table of a result's datasets: their units, meanings and labels, and how they turn and mirror.

To add a field, compute it and give it a row here. Writing, exporting, averaging and drawing follow from that.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto

WALL = "wall/"  # starts the names of the datasets along a wall


class Behaviour(Enum):
    """What happens to a value when the axes in the plane change by an orthogonal matrix R. z stays as it is.

    Attributes:
        SCALAR: it stays.
        PSEUDOSCALAR: it is multiplied by det R, so a mirror reverses its sign.
        POSITION: a component of a point, which goes as a vector once the origin has been moved.
        VECTOR: a component of a vector a, which becomes R a.
        TENSOR: a component of a symmetric tensor T, which becomes R T Rᵀ.
        VECTOR_DEVIATION: the standard deviation of a vector's component. It never changes sign, and quarter
            turns exchange it with its partner. At other angles it is exact only if it has a `variance`.
        TENSOR_DEVIATION: the standard deviation of a tensor's component, likewise.
        FLAG: a whole number that marks, counts or labels. It stays, and is never interpolated or blended.
    """

    SCALAR = auto()
    PSEUDOSCALAR = auto()
    POSITION = auto()
    VECTOR = auto()
    TENSOR = auto()
    VECTOR_DEVIATION = auto()
    TENSOR_DEVIATION = auto()
    FLAG = auto()


@dataclass(frozen=True)
class Quantity:
    """One dataset of a result, instantaneous or statistical.

    Attributes:
        name: in the file. Those along a wall start with `WALL`.
        unit: with {length} and {time} in place of the result's own.
        meaning: the dataset's `long_name`.
        behaviour: under a rotation or a mirror.
        family: names the vector or tensor of which it is a component. See `components`.
        axes: which component it is, such as "x" or "xy".
        variance: the tensor's component of which it is the square root, if the file has one.
        label: for a colour bar or an axis, if that is not just its name.
        signed: whether its colours diverge from zero.
        averaged: whether statistics hold its mean, under the same name.
    """

    name: str
    unit: str
    meaning: str
    behaviour: Behaviour = Behaviour.SCALAR
    family: str = ""
    axes: str = ""
    variance: str = ""
    label: str = ""
    signed: bool = False
    averaged: bool = False


_LENGTH, _VELOCITY, _RATE, _ENERGY = "{length}", "{length}/{time}", "1/{time}", "{length}^2/{time}^2"
_AXES = str.maketrans("uvw", "xyz")
STRESSES = ("uu", "vv", "ww", "uv", "uw", "vw")


def _component(
    behaviour: Behaviour, family: str, axes: str, name: str, unit: str, meaning: str, averaged: bool = False
) -> Quantity:
    """Declare a component of a vector or tensor. `axes` may be spelt with u, v and w."""
    signed = behaviour is Behaviour.VECTOR or (behaviour is Behaviour.TENSOR and axes[0] != axes[1])
    axes = axes.translate(_AXES)
    return Quantity(name, unit, meaning, behaviour, family, axes, signed=signed, averaged=averaged)


def _flow(name: str, unit: str, meaning: str, behaviour: Behaviour = Behaviour.SCALAR) -> Quantity:
    """Declare a signed property of the flow, of which statistics hold the mean."""
    return Quantity(name, unit, meaning, behaviour, signed=True, averaged=True)


def _flag(name: str, meaning: str, label: str = "") -> Quantity:
    return Quantity(name, "1", meaning, Behaviour.FLAG, label=label)


def _rms(of: Quantity) -> Quantity:
    """Declare the RMS fluctuation of a quantity."""
    rms = Quantity(f"{of.name}_rms", of.unit, f"RMS fluctuation of {of.name.removeprefix(WALL)}")
    if of.behaviour is not Behaviour.VECTOR:
        return rms
    return replace(
        rms, behaviour=Behaviour.VECTOR_DEVIATION, family="rms", axes=of.axes, variance=of.name * 2
    )


def _gridded() -> Iterator[Quantity]:
    """Yield the axes and the (t, y, x) fields.

    The order is that of the columns in an exported table, on which users' scripts may count. Add at the end.
    """
    yield _component(Behaviour.POSITION, "position", "x", "x", _LENGTH, "position, to the right")
    yield _component(Behaviour.POSITION, "position", "y", "y", _LENGTH, "position, upwards")
    yield Quantity("t", "{time}", "middle of the pair")
    directions = {"u": "x", "v": "y", "w": "z, towards the cameras"}
    flow = [
        *(
            _component(Behaviour.VECTOR, "velocity", c, c, _VELOCITY, f"velocity along {way}", averaged=True)
            for c, way in directions.items()
        ),
        replace(_flow("p", "Pa", "pressure"), label="pressure"),
        _flow("vorticity", _RATE, "dv/dx - du/dy", Behaviour.PSEUDOSCALAR),
        _flow("divergence", _RATE, "du/dx + dv/dy"),
    ]
    yield from flow
    yield _flag("valid", "1 where the images support the vector")
    yield Quantity("mismatch", "1", "1 minus the local correlation of the warped images")
    yield Quantity(
        "ns_residual",
        "{length}/{time}^2",
        "residual of the momentum equation",
        label="Navier-Stokes residual",
    )
    for c in "uvw":
        meaning = f"one standard deviation of {c}"
        yield _component(Behaviour.VECTOR_DEVIATION, "sigma", c, f"sigma_{c}", _VELOCITY, meaning)

    yield _flag("count", "number of valid samples")
    yield from map(_rms, flow)
    for name in STRESSES:
        meaning = f"covariance of the vectors' {name[0]} and {name[1]}"
        yield _component(Behaviour.TENSOR, "stress", name, name, _ENERGY, meaning)
    yield Quantity("tke", _ENERGY, "turbulent kinetic energy of the vectors", label="TKE")
    own = "the flow's own {}, at all scales and without noise"
    for name in STRESSES:
        total = _component(Behaviour.TENSOR, "total", name, f"{name}_total", _ENERGY, own.format(name))
        yield replace(total, label=f"total {name}")
    yield Quantity("tke_total", _ENERGY, own.format("tke"), label="total TKE")
    yield Quantity("resolved_share", "1", "tke / tke_total")
    meaning = "mean of the pressure that was fitted to each pair"
    yield Quantity("p_fitted", "Pa", meaning, label="fitted pressure", signed=True)
    meaning = "size of the pressure gradient that the equation asks for and p lacks"
    yield Quantity("p_residual", "Pa/m", meaning, label="misfit of the pressure gradient")
    yield _flag("p_region", "number of the region within which p has one level", "region of the pressure")

    yield Quantity("speed", _VELOCITY, "size of the velocity")
    meaning = "Q of the velocity gradient in the plane"
    yield Quantity("q_criterion", "1/{time}^2", meaning, label="Q", signed=True)
    meaning = "imaginary part of the eigenvalues of the velocity gradient in the plane"
    yield Quantity("swirling_strength", _RATE, meaning)

    yield Quantity("resolution", _LENGTH, "wavelength of which half the amplitude is kept", averaged=True)
    for name in STRESSES:
        meaning = f"standard error of {name}_total"
        yield _component(Behaviour.TENSOR_DEVIATION, "error", name, f"{name}_total_error", _ENERGY, meaning)
    yield Quantity("tke_total_error", _ENERGY, "standard error of tke_total")
    yield Quantity("correction_applied", "1", "share of the measured correction that the totals hold")


def _along_wall() -> Iterator[Quantity]:
    """Yield the datasets of the group `wall`, in the order of an exported table's columns.

    The shear is taken along (normal_y, -normal_x), which a mirror turns into the opposite of its image.
    """
    for axis, way in {"x": "to the right", "y": "upwards"}.items():
        meaning = f"position of the wall, {way}"
        yield _component(Behaviour.POSITION, "wall position", axis, WALL + axis, _LENGTH, meaning)
    for axis in "xy":
        meaning = f"unit normal into the fluid, along {axis}"
        yield _component(Behaviour.VECTOR, "wall normal", axis, f"{WALL}normal_{axis}", "1", meaning)
    yield Quantity("wall/shift", _LENGTH, "how far along the normal the fit moved the drawn outline")
    yield _flag("wall/piece", "points with the same number make one line")
    yield _flag("wall/body", "0 where the wall is at rest, and else the number of its body in this step")
    for c, axis in zip("uv", "xy", strict=True):
        meaning = f"velocity of the wall along {axis}"
        yield _component(Behaviour.VECTOR, "wall velocity", axis, WALL + c, _VELOCITY, meaning)
    tangent, odd = "(normal_y, -normal_x)", Behaviour.PSEUDOSCALAR
    shears = [
        _flow("wall/shear_rate", _RATE, f"normal derivative of the velocity along {tangent}", odd),
        _flow("wall/shear_rate_w", _RATE, "normal derivative of w"),
        _flow("wall/shear_stress", "Pa", f"shear stress on the wall, along {tangent}", odd),
        _flow("wall/shear_stress_w", "Pa", "shear stress on the wall, along z"),
    ]
    yield from shears
    yield _flag("wall/valid", "1 where the images support the shear")
    yield _flag("wall/count", "number of valid samples")
    yield from map(_rms, shears)


QUANTITIES: dict[str, Quantity] = {one.name: one for one in (*_gridded(), *_along_wall())}


def meaning_of(name: str) -> str:
    """Return a dataset's `long_name`. One that the table lacks is described by its own name."""
    return QUANTITIES[name].meaning if name in QUANTITIES else name.removeprefix(WALL)


def label_of(name: str) -> str:
    """Return the words for a dataset on a colour bar or an axis, without its unit."""
    label = QUANTITIES[name].label if name in QUANTITIES else ""
    return label or name.replace("_", " ").replace("/", " ")


def is_flag(name: str) -> bool:
    """Tell whether a dataset marks, counts or labels, so that it may not be interpolated or blended."""
    return name in QUANTITIES and QUANTITIES[name].behaviour is Behaviour.FLAG


def components(family: str) -> dict[str, str]:
    """Return the datasets of one vector or tensor by their axes, such as {"x": "u", "y": "v", "z": "w"}."""
    return {one.axes: one.name for one in QUANTITIES.values() if one.family == family}


def averaged_names(on_wall: bool = False) -> tuple[str, ...]:
    """List the fields, or else the values along a wall without `WALL`, of which statistics hold the mean."""
    names = (one.name for one in QUANTITIES.values() if one.averaged)
    return tuple(name.removeprefix(WALL) for name in names if name.startswith(WALL) == on_wall)


def in_order(names: Iterable[str], prefix: str = "") -> tuple[str, ...]:
    """Sort datasets as the table lists them, and any others last. For a wall's names, `prefix` is `WALL`."""
    order = {name: place for place, name in enumerate(QUANTITIES)}
    return tuple(sorted(names, key=lambda name: (order.get(prefix + name, len(order)), name)))


def units_for(length: str = "px", time: str = "frame", times: str | None = None) -> dict[str, str]:
    """Return the unit of each dataset. `time` is that of Δt, and `times` that of the t axis if it differs."""
    units = {name: one.unit.format(length=length, time=time) for name, one in QUANTITIES.items()}
    return units | {"t": times or time}


def completed_units(units: Mapping[str, str]) -> dict[str, str]:
    """Add to a result's own units those of all that can be derived from it, such as its statistics."""
    length, _, time = units["u"].partition("/")
    if time:
        return units_for(length, time) | dict(units)
    # A mode has no unit, so its gradient is per length.
    return units_for(units["x"], units["x"]) | {"speed": units["u"]} | dict(units)
