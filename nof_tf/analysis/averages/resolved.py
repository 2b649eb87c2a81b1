"""The flow's own stresses beside the vectors', and the share of the turbulence that the vectors hold."""

from collections.abc import Mapping, Sequence

import numpy as np

from nof_tf.analysis.averages.moments import STRESSES
from nof_tf.analysis.averages.totals import NoTotals, total_stresses
from nof_tf.results.result import Result

STEREO_NOTE = (
    "Two cameras cannot part what the vectors miss of ww from what they miss of uu and vv, so ww_total takes "
    "it to be their mean."
)

Fields = Mapping[str, np.ndarray]


def total_fields(
    result: Result, steps: Sequence[int], fields: Fields
) -> tuple[dict[str, np.ndarray], list[str]]:
    """`uu_total` and the like, `tke_total` and `resolved_share`, from the (y, x) statistics of these steps.

    If the result cannot give them, there are none, and a note says why. One field needs no such note.
    """
    if len(steps) == 1:
        return {}, []
    try:
        found = total_stresses(result, steps, {name: fields[name] for name in STRESSES if name in fields})
    except NoTotals as why:
        return {}, [str(why)]
    totals = {f"{name}_total": found[name].astype(np.float32) for name in STRESSES if name in found}
    notes = [STEREO_NOTE] if "ww" in found else []
    totals["tke_total"] = np.sum([totals[f"{c}{c}_total"] for c in "uvw" if c in fields], axis=0) / 2
    return totals | {"resolved_share": resolved_share(fields["tke"], totals["tke_total"])}, notes


def resolved_share(tke: np.ndarray, total: np.ndarray) -> np.ndarray:
    """NaN where the flow has no turbulence, and above 1 where noise inflates the vectors' own."""
    return tke / np.where(total > 0, total, np.nan)


def field_means(fields: Fields, name: str) -> tuple[float, float]:
    """A stress or `tke`, the vectors' own and the total, averaged over the valid points that have both."""
    where = (fields["valid"] > 0) & np.isfinite(fields[name] + fields[f"{name}_total"])
    own, total = (
        fields[key][where].sum(dtype=float) / max(where.sum(), 1) for key in (name, f"{name}_total")
    )
    return float(own), float(total)


def overall_share(fields: Fields) -> float:
    """Of the whole field's energy, so calm places, whose own share is a ratio of noises, weigh little."""
    return float(resolved_share(*np.array(field_means(fields, "tke"))))


def describe_share(share: float) -> str:
    """A sentence on the `overall_share`."""
    if np.isnan(share):
        return "The images show no turbulence, so the vectors' fluctuations are noise."
    if share > 1:
        size = f"{share:.0%} of" if share < 2 else f"{share:.1f} times"
        return f"The vectors hold {size} the flow's turbulent kinetic energy. The excess is their noise."
    return f"The vectors hold {share:.0%} of the flow's turbulent kinetic energy."
