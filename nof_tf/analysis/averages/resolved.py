"""The flow's own stresses beside the vectors', and the share of the turbulence that the vectors hold."""

from collections.abc import Mapping, Sequence

import numpy as np

from nof_tf.analysis.averages.totals import NoTotals, total_stresses
from nof_tf.results.quantities import STRESSES
from nof_tf.results.result import Result

STEREO_NOTE = (
    "Two cameras cannot part what the vectors miss of ww from what they miss of uu and vv, so ww_total takes "
    "it to be their mean."
)

UNCHECKED_NOTE = (
    "An earlier release measured the sub-grid covariance of these pairs, without its check on the images. "
    "The errors of the totals may therefore be far too small. Process the images again to have that check."
)
CLEAR_TOTAL = 2.0  # times its error, which a total must exceed for a share of it to mean anything
NEGLIGIBLE = 0.02  # of the points; so few are the fringe of a mask, and need no note

Fields = Mapping[str, np.ndarray]


def total_fields(
    result: Result, steps: Sequence[int], fields: Fields
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Estimate the (y, x) totals from the statistics of these steps, and return them with notes.

    They are `uu_total` and the like, `tke_total`, the `_error` of each, `correction_applied` and
    `resolved_share`. If the result cannot give them, there are none, and a note says why. One field needs no
    such note.
    """
    if len(steps) == 1:
        return {}, []
    try:
        found = total_stresses(result, steps, {name: fields[name] for name in STRESSES if name in fields})
    except NoTotals as why:
        return {}, [str(why)]
    totals: dict[str, np.ndarray] = {}
    for suffix, values in (("_total", found.stresses), ("_total_error", found.errors)):
        totals |= {name + suffix: values[name].astype(np.float32) for name in STRESSES if name in values}
        # The components' errors have the same causes, so they add in full.
        totals["tke" + suffix] = np.sum([totals[c + c + suffix] for c in "uvw" if c in fields], axis=0) / 2
    totals["resolved_share"] = resolved_share(fields["tke"], totals["tke_total"], totals["tke_total_error"])
    totals["correction_applied"] = found.applied
    notes = describe_left_out(dict(fields) | totals) + [UNCHECKED_NOTE] * (not found.checked)
    return totals, notes + [STEREO_NOTE] * ("ww" in found.stresses)


def resolved_share(tke: np.ndarray, total: np.ndarray, error: np.ndarray | float = 0.0) -> np.ndarray:
    """Divide `tke` by the total, which has its shape and unit, as does `error`.

    The share is NaN where the total does not stand out from its error, and above 1 where noise inflates
    `tke`.
    """
    return tke / np.where(total > CLEAR_TOTAL * error, total, np.nan)


def field_means(fields: Fields, name: str) -> tuple[float, float, float]:
    """Average a stress or `tke` over the valid points: the vectors' own, the total, and the total's error."""
    where = _counted(fields, name)
    own, total, error = (
        float(fields[key][where].sum(dtype=float) / max(where.sum(), 1))
        for key in (name, f"{name}_total", f"{name}_total_error")
    )
    return own, total, error


def overall_share(fields: Fields) -> float:
    """Compute the resolved share of the whole field's energy.

    Calm places, whose own share is a ratio of noises, weigh little in it.
    """
    return float(resolved_share(*np.array(field_means(fields, "tke"))))


def describe_share(fields: Fields, unit: str) -> str:
    """Put the `overall_share` into a sentence or two. `unit` is that of the energy."""
    share, (own, total, error) = overall_share(fields), field_means(fields, "tke")
    if np.isnan(share):
        return (
            f"The images show no turbulence beyond their error of {error:.2g} {unit} in the energy. They "
            f"cannot tell how much of the vectors' own {own:.2g} {unit} is noise, or what the vectors miss."
        )
    known = f"That energy is known to {error / total:.0%}."
    if share > 1:
        size = f"{share:.0%} of" if share < 2 else f"{share:.1f} times"
        return (
            f"The vectors hold {size} the flow's turbulent kinetic energy. The excess is their noise. {known}"
        )
    return f"The vectors hold {share:.0%} of the flow's turbulent kinetic energy. {known}"


def describe_left_out(fields: Fields) -> list[str]:
    """Say where the totals are only the vectors' own stresses, unless that is nearly nowhere."""
    where = _counted(fields, "tke")
    left_out = where & (fields["correction_applied"] < 0.5)
    if left_out.sum() <= NEGLIGIBLE * where.sum():
        return []
    energy = fields["tke"][left_out].sum(dtype=float) / (fields["tke"][where].sum(dtype=float) or 1)
    return [
        f"At {left_out.sum() / where.sum():.0%} of the points, with {energy:.0%} of the vectors' energy, the "
        "correction to the stresses is not clearly larger than its error, so it is left out. The totals "
        "there are the vectors' own stresses; see correction_applied and uu_total_error."
    ]


def _counted(fields: Fields, name: str) -> np.ndarray:
    """Mark the (y, x) points that have a stress and its total, and are valid if the fields say which are."""
    return np.isfinite(fields[name] + fields[f"{name}_total"]) & (fields.get("valid", 1) > 0)
