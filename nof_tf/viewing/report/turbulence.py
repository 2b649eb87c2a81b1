"""What the report says on how much of the turbulence the vectors resolve."""

from collections.abc import Iterator, Sequence

from nof_tf.analysis.averages.resolved import describe_left_out, describe_share, field_means, overall_share
from nof_tf.results.quantities import STRESSES
from nof_tf.viewing.maps.figures import field_figure
from nof_tf.viewing.maps.snapshot import Snapshot
from nof_tf.viewing.report.page import paragraph, picture, table
from nof_tf.viewing.style import printed

NEAR_ENOUGH = 0.1  # of the energy; 200 independent pairs scatter by as much at a point


def turbulence_advice(averaged: Snapshot | None) -> list[str]:
    """Advise on the totals if the vectors' own stresses would mislead, or return an empty list."""
    if averaged is None or "tke_total" not in averaged.fields:
        return []
    if abs(overall_share(averaged.fields) - 1) <= NEAR_ENOUGH:
        return []
    said = describe_share(averaged.fields, printed(averaged.units["tke"]))
    return [f"{said} `nof-tf stats` gives uu_total and the like, with their errors."]


def turbulence_section(averaged: Snapshot | None, lacking: Sequence[str]) -> Iterator[str]:
    """Yield the HTML on the total stresses in a run's statistics. `lacking` says why there are none."""
    if averaged is None or "tke_total" not in averaged.fields:
        yield paragraph(" ".join(lacking) or "This needs valid vectors in two pairs or more.")
        return
    fields, unit = averaged.fields, printed(averaged.units["tke"])
    yield paragraph(
        f"{describe_share(fields, unit)} The totals estimate the flow's own, with the scales that the "
        "vectors miss and without their noise. These are the means over the valid points:"
    )
    means = {name: field_means(fields, name) for name in (*STRESSES, "tke") if name in fields}
    yield table(
        {
            name: f"{total:.3g} {unit} in total, {own:.3g} in the vectors; the total's error is {error:.2g}"
            for name, (own, total, error) in means.items()
        }
    )
    yield from map(paragraph, describe_left_out(fields))
    yield paragraph(
        "The resolved share is the vectors' energy over the total. It is below 1 where eddies are too small "
        "for them, and above 1 where their noise outweighs that. It is grey where the total is under "
        "twice its error."
    )
    yield picture(field_figure(averaged, ["tke_total", "resolved_share"]), "Total TKE and the resolved share")
