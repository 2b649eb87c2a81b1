"""The report's section on the wall: the shear along it, and the mean profile normal to it."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from nof_tf.analysis.averages.moments import Moments
from nof_tf.analysis.averages.wall_profile import WallProfile, wall_profile
from nof_tf.analysis.digits import to_step
from nof_tf.analysis.places import length_unit
from nof_tf.analysis.selection import MIN_VALID
from nof_tf.analysis.spacing import grid_steps, spread
from nof_tf.records import TimeStep
from nof_tf.results.result import Result
from nof_tf.results.wall import WallArrays, describe_wall, pieces
from nof_tf.viewing.printing.axes import charts
from nof_tf.viewing.report.page import paragraph, picture
from nof_tf.viewing.style import of_pairs

KARMAN, LOG_OFFSET = 0.41, 5.0  # the usual constants of the log law over a smooth wall
LAWS_MEET = 10.8  # y⁺
PIECE_GAP = 0.03  # of the wall's whole length, left blank between two pieces
MOST_NAMED = 6  # pieces whose start the text gives
MOST_OUTLINES, ARROW_EVERY = 6, 16  # steps of a moving wall in one figure, and points from arrow to arrow


def wall_section(
    result: Result, mean: TimeStep | None, viscosity: float | None, spell: Callable[[str], str]
) -> Iterator[str]:
    """Yield the HTML on the wall's shear and the profile normal to it.

    `mean` holds the run's statistics. `viscosity` is kinematic, in m²/s, and overrides the result's own.
    """
    yield paragraph(describe_wall(*result.chosen))
    if result.wall_moves:
        yield from _moving_section(result)
        return
    if mean is None:
        yield paragraph("This needs valid vectors.")
        return
    profile = wall_profile(result.grid, mean)
    yield paragraph(
        "The shear is positive where the flow runs along the outline, with the fluid on its left. "
        f"{_starts(result)} Flagged points are valid in fewer than {MIN_VALID:g} % of the pairs."
    )
    figure, pairs = shear_figure(result, mean.wall, profile), of_pairs(int(mean.chosen["pairs"]))
    figure.suptitle(pairs, fontsize=10)
    yield picture(figure, "Shear along the wall")
    if profile is None:
        yield paragraph("A profile needs a stretch of valid points on the wall, and valid vectors beside it.")
        return
    text = "The mean velocity along the wall, over the longest valid stretch whose shear keeps its sign. "
    viscosity = viscosity or result.settings.get("viscosity")
    if result.units["u"] != "m/s":
        viscosity = None
        text += "For wall units, process with `scale=` or `calib=` and with `dt=`, and give `viscosity=`."
    elif viscosity:
        friction = profile.friction_velocity(viscosity)
        text += (
            f"With a viscosity of {viscosity:.4g} m²/s, the friction velocity is {friction:.3g} m/s and the "
            f"viscous length {1000 * viscosity / friction:.3g} mm. "
            "Only a turbulent layer follows the log law."
        )
    else:
        text += "For wall units, give the fluid's kinematic `viscosity=` in m²/s, which is 1e-6 for water."
    yield paragraph(spell(text))
    figure = profile_figure(result, profile, viscosity)
    figure.suptitle(pairs, fontsize=10)
    yield picture(figure, "Mean profile normal to the wall")


def _moving_section(result: Result) -> Iterator[str]:
    steps = spread(range(len(result)), MOST_OUTLINES)
    yield paragraph(
        f"The wall moves, so it has no mean shear or profile. These are its outlines in {len(steps)} of "
        f"{len(result)} pairs, with arrows for its own velocity. The shear is positive where the flow runs "
        "clockwise round a body, relative to it. Grey points are not valid."
    )
    yield picture(
        outlines_figure(result, [result.wall(step) for step in steps]), "Shear along the moving wall"
    )


def outlines_figure(result: Result, walls: list[WallArrays]) -> Figure:
    """Draw several steps' outlines in one plane, coloured by their shear."""
    figure, (axes,) = charts(1)
    figure.set_size_inches(9, 5.5)
    kind = "shear_stress" if "shear_stress" in result.wall_names else "shear_rate"
    factor, length = length_unit(result.units["x"])
    wall = {name: np.concatenate([one[name] for one in walls]) for name in result.wall_names}
    x, y, valid = factor * wall["x"], factor * wall["y"], wall["valid"] > 0
    axes.plot(x[~valid], y[~valid], ".", color="0.7", markersize=3)
    limit = float(np.percentile(abs(wall[kind][valid]), 98)) if valid.any() else 1.0
    shear = axes.scatter(x[valid], y[valid], 8, wall[kind][valid], cmap="coolwarm", vmin=-limit, vmax=limit)
    if (moving := np.flatnonzero(wall["body"] > 0)[::ARROW_EVERY]).size:
        axes.quiver(x[moving], y[moving], wall["u"][moving], wall["v"][moving], angles="xy", width=0.002)
        fastest = np.hypot(wall["u"], wall["v"]).max()
        axes.set_title(f"The wall's greatest speed is {fastest:.3g} {result.units['wall/u']}", fontsize=10)
    figure.colorbar(shear, label=f"{kind.replace('_', ' ')} ({result.units[f'wall/{kind}']})")
    axes.set(xlabel=f"x ({length})", ylabel=f"y ({length})")
    axes.set_aspect("equal", "datalim")
    return figure


def shear_figure(result: Result, mean: WallArrays, profile: WallProfile | None) -> Figure:
    """Draw the mean shear and its RMS against the distance along the outline, piece after piece."""
    figure, (axes,) = charts(1)
    figure.set_figwidth(11.5)
    kind = "shear_stress" if "shear_stress" in mean else "shear_rate"
    factor, length = length_unit(result.units["x"])
    along, valid = factor * _distances(mean), mean["valid"] > 0
    breaks = np.flatnonzero(np.diff(mean["piece"])) + 1
    broken = np.insert(along, breaks, np.nan)
    for name, colour, label in ((kind, "C0", "along the wall"), (f"{kind}_w", "C2", "along z")):
        if name in mean:
            middle, rms = (
                np.insert(np.where(valid, mean[n], np.nan), breaks, np.nan) for n in (name, f"{name}_rms")
            )
            axes.plot(broken, middle, ".-", color=colour, markersize=3, linewidth=1.2, label=label)
            if np.isfinite(rms).any():
                axes.fill_between(
                    broken, middle - rms, middle + rms, color=colour, alpha=0.2, lw=0, label="± RMS"
                )
    axes.axhline(0, color="0.5", linewidth=0.8)
    if not valid.all():
        flagged = np.nan_to_num(_plain_mean(result, kind)[~valid])
        if valid.any():  # flagged values may be wild, so they do not set the scale
            flagged = flagged.clip(*axes.set_ylim(axes.get_ylim()))
        axes.plot(along[~valid], flagged, "x", color="C3", markersize=4, clip_on=False, label="flagged")
    if profile:
        place: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "label": "the profile's stretch"}
        axes.plot(
            along[profile.stretch], np.full(len(profile.stretch), 0.015), "s", color="0.6", ms=3, **place
        )
    unit = result.units[f"wall/{kind}"]
    axes.set(xlabel=f"distance along the wall ({length})", ylabel=f"{kind.replace('_', ' ')} ({unit})")
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def profile_figure(result: Result, profile: WallProfile, viscosity: float | None) -> Figure:
    """Draw the profile in wall units beside the viscous and the log law.

    Without a `viscosity`, in m²/s, it is drawn in plain units beside the gradient at the wall.
    """
    figure, (axes,) = charts(1)
    if viscosity:
        distance, speed = profile.in_wall_units(viscosity)
        inner = np.geomspace(min(distance[0], 1), 1.3 * LAWS_MEET)
        outer = np.array([LAWS_MEET / 1.3, max(distance[-1], 3 * LAWS_MEET)])
        axes.semilogx(inner, inner, "--", color="0.4", label="u⁺ = y⁺")
        law = f"u⁺ = ln(y⁺) / {KARMAN} + {LOG_OFFSET}"
        axes.plot(outer, np.log(outer) / KARMAN + LOG_OFFSET, ":", color="0.2", label=law)
        axes.set(xlabel="y⁺", ylabel="u⁺")
    else:
        factor, length = length_unit(result.units["x"])
        distance, speed = factor * profile.distance, profile.speed
        reach = min(abs(speed).max() / profile.shear_rate, profile.distance[-1])
        axes.plot(
            [0, factor * reach], [0, reach * profile.shear_rate], "--", color="0.4", label="the wall's slope"
        )
        axes.set(xlabel=f"distance from the wall ({length})", ylabel=f"velocity ({result.units['u']})")
    axes.plot(distance, speed, "o", markersize=4, label="the fitted field")
    axes.legend()
    return figure


def _distances(wall: WallArrays) -> np.ndarray:
    """Compute the (n,) distance along an outline in its own unit, with a gap between its pieces."""
    steps = np.hypot(np.diff(wall["x"]), np.diff(wall["y"]))
    within = np.diff(wall["piece"]) == 0
    return np.r_[0, np.cumsum(np.where(within, steps, PIECE_GAP * steps[within].sum()))]


def _plain_mean(result: Result, name: str) -> np.ndarray:
    """Average a value at the wall's (n,) points over every step that has one, valid or not."""
    moments = Moments([name], result.outline["x"].shape)
    for step in range(len(result)):
        moments.add(result.wall(step))
    return moments.fields()[name]


def _starts(result: Result) -> str:
    """Say where each piece of the outline starts."""
    factor, length = length_unit(result.units["x"])
    x, y = (factor * result.outline[axis] for axis in "xy")
    step = factor * grid_steps(result.grid)[0] / 10
    starts = [
        f"({to_step(x[line[0]], step)}, {to_step(y[line[0]], step)})" for line in pieces(result.outline)
    ]
    subject = "The outline starts" if len(starts) == 1 else f"Its {len(starts)} pieces start in turn"
    more = " and so on" if len(starts) > MOST_NAMED else ""
    return f"{subject} at {', '.join(starts[:MOST_NAMED])} {length}{more}."
