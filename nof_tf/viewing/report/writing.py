"""One HTML page on a run: what was measured, how far to believe it, and what to change next time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from nof_tf.analysis.averages.convergence import measure_convergence
from nof_tf.analysis.averages.intervals import TOO_SHORT
from nof_tf.analysis.averages.moments import summarise
from nof_tf.analysis.averages.resolved import total_fields
from nof_tf.analysis.places import length_unit
from nof_tf.analysis.provenance import applied_settings, fitted_choices
from nof_tf.analysis.quality.advice import advise
from nof_tf.analysis.quality.measures import Quality, measure_quality
from nof_tf.analysis.quality.sheet import residuals
from nof_tf.analysis.quality.source_images import SourceImages
from nof_tf.analysis.resolution import describe_resolution, resolved_wavenumber
from nof_tf.analysis.selection import (
    refuse_statistics,
)
from nof_tf.analysis.spacing import grid_steps, spread
from nof_tf.analysis.spectra.wavenumbers import wavenumber_spectrum
from nof_tf.calibration.disparity import disparity_warning
from nof_tf.errors import InputError
from nof_tf.files.atomic import atomic_write
from nof_tf.imaging.cleaning.words import describe_cleaning, objects_share
from nof_tf.recordings.recording import Recording
from nof_tf.records import Pair
from nof_tf.results.quantities import completed_units
from nof_tf.results.result import Result
from nof_tf.viewing.maps.figures import FIGURE_POINTS, field_figure
from nof_tf.viewing.maps.snapshot import Snapshot, thinning
from nof_tf.viewing.plots.tables import table_figure
from nof_tf.viewing.printing.paper import Paper
from nof_tf.viewing.report import charts
from nof_tf.viewing.report.objects import objects_section
from nof_tf.viewing.report.page import notices, page, paragraph, picture, table
from nof_tf.viewing.report.turbulence import turbulence_advice, turbulence_section
from nof_tf.viewing.report.wall import wall_section

SHOWN = ("speed", "vorticity", "u", "v", "w", "p", "sigma_u", "sigma_v", "sigma_w", "ns_residual")
MOST_QUOTED = 6  # warnings or sources; a long run would otherwise fill the page with them
SPECTRUM_PAIRS = 32  # enough for a smooth curve, and a long run costs no more
NO_IMAGES = "This needs the particle images, which are not recorded, could not be read or have changed."


def write_report(
    result: Result,
    path: Path,
    step: int | None = None,
    spell: Callable[[str], str] = str,
    viscosity: float | None = None,
) -> list[str]:
    """Write the page, and return its advice and notes.

    Args:
        step: the pair whose fields are drawn. By default, the one with the median share of valid vectors.
        spell: rewrites each piece of advice, so that a program can name its own flags for the keywords.
        viscosity: kinematic, in m²/s, for the profile in wall units. By default, the result's own.
    """
    refuse_statistics(result)
    notes: list[str] = []
    images = SourceImages(result, notes.append)
    images.check()
    quality = measure_quality(result, images)
    measured = np.flatnonzero(quality.valid_share).tolist()
    mean = summarise(result, measured) if measured else None
    totals, lacking = total_fields(result, measured, mean.fields) if mean else ({}, [])
    if step is None:
        ranked = sorted(measured, key=quality.valid_share.__getitem__) or [0]
        step = ranked[len(ranked) // 2]
    snapshot, pair = Snapshot.read(result, step, FIGURE_POINTS), images.pair(step)
    averaged = _averaged(result, snapshot, mean.fields | totals) if mean else None
    advice = [*_misalignment(result, pair), *advise(quality), *turbulence_advice(averaged)]
    findings = [spell(remark) for remark in (*result.notes, *advice, *_warnings(result), *notes)]
    of_run = {
        "Mean and RMS": _statistics(result, measured, averaged),
        "Resolved turbulence": turbulence_section(averaged, [*map(spell, lacking)]),
    }
    sections = {
        "Summary": [table(_summary(result, quality))],
        "Advice": [notices(findings) if findings else paragraph("Nothing below calls for a change.")],
        "Fields": _fields(snapshot),
        **({"Resolution": _resolution(result, snapshot)} if "resolution" in result.names else {}),
        **(of_run if len(result) > 1 else {}),
        **({"Wall": wall_section(result, mean, viscosity, spell)} if result.wall_names else {}),
        **({"Left out": objects_section(result, images)} if any(map(objects_share, result.chosen)) else {}),
        "Warped-image residual": _residuals(result, step, snapshot, pair),
        "Valid vectors": [
            paragraph(
                "The share leaves out masked and unseen places. The correlation is each pair's median."
            ),
            picture(charts.validity_figure(quality), "Valid share and correlation of each pair"),
        ],
        "Displacement": _displacement(quality),
        "Seeding": _seeding(quality, pair),
        "Spectrum": _spectrum(result, measured),
        "Settings": _settings(result, images.recording),
    }
    text = page(f"Report on {result.path.name}", sections)
    with atomic_write(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace")
    return findings


def _summary(result: Result, quality: Quality) -> dict[str, object]:
    """List the rows of the report's first table, by their headings."""
    units, (rows, columns) = result.units, result.grid.shape
    factor, length = length_unit(units["x"])
    summary: dict[str, object] = {
        "Pairs": f"{len(result)} of {result.planned}; the run is unfinished"
        if result.unfinished
        else len(result),
        "Time": " to ".join(dict.fromkeys(f"{t:.6g}" for t in result.times[[0, -1]])) + f" {units['t']}",
        "Δt": f"{quality.interval:.6g} {units['u'].partition('/')[2]}" if quality.interval else "unknown",
        "Grid": f"{columns} × {rows} vectors, {factor * grid_steps(result.grid)[0]:.3g} {length} apart",
        "Velocity": f"{', '.join(name for name in 'uvw' if name in result.names)} in {units['u']}",
        "Resolution": describe_resolution(result, range(len(result))),
        "Valid": f"{100 * quality.overall_share:.1f} %",
    }
    if cleaning := describe_cleaning(*result.chosen):
        summary["Cleaning"] = cleaning
    if len(result) > 1:
        worst = int(quality.valid_share.argmin())
        summary["Worst pair"] = f"{result.pairs[worst]}, with {100 * quality.valid_share[worst]:.1f} % valid"
    if moves := quality.displacements:
        summary["Displacement"] = f"median {moves.length(50):.1f} px, 95 % below {moves.length(95):.1f} px"
    return summary


def _misalignment(result: Result, pair: Pair | None) -> list[str]:
    """Warn of a disparity between the cameras, for a result whose run did not look for one."""
    if result.fingerprints:  # the run has looked, and its warning is among the notes
        return []
    warning = disparity_warning(result.rig, pair) if result.rig and pair and len(pair.views) > 1 else None
    return [warning] if warning else []


def _warnings(result: Result) -> list[str]:
    counts = result.step_warnings
    more = len(counts) - MOST_QUOTED
    return [
        f"In {count} of {len(result)} pairs: {sentence}" if len(result) > 1 else sentence
        for sentence, count in counts.most_common(MOST_QUOTED)
    ] + ([f"There are {more} more warnings in the result's log/warnings."] if more > 0 else [])


def _fields(snapshot: Snapshot) -> Iterator[str]:
    yield paragraph(f"{snapshot.title}. Dark grey is invalid, and pale grey is masked or unseen.")
    names = [name for name in SHOWN if name in snapshot.fields]
    for start in range(0, len(names), 2):
        row = names[start : start + 2]
        yield picture(field_figure(snapshot, row), " and ".join(row))


def _resolution(result: Result, snapshot: Snapshot) -> Iterator[str]:
    meaning = "The wavelength of which the fit keeps half the amplitude."
    if fixed := result.settings.get("resolution"):
        yield paragraph(f"{meaning} It was fixed at {fixed} everywhere.")
    else:
        yield paragraph(
            f"{meaning} A long one is no fault where the flow is smooth. Where you expect small eddies, it "
            "means that the vectors do not hold them."
        )
    yield picture(field_figure(snapshot, ["vorticity", "resolution"]), "Resolution beside the vorticity")


def _averaged(result: Result, snapshot: Snapshot, fields: dict[str, np.ndarray]) -> Snapshot:
    """Put the (y, x) statistics of the run in place of a snapshot's fields, thinned like those."""
    stride = thinning(result, FIGURE_POINTS)
    thinned = {name: values[::stride, ::stride] for name, values in fields.items()}
    return replace(snapshot, fields=thinned, units=completed_units(result.units))


def _statistics(result: Result, steps: list[int], averaged: Snapshot | None) -> Iterator[str]:
    """Yield the HTML on the mean and the RMS, their intervals, and how they converge."""
    history = measure_convergence(result, steps) if steps else None
    if averaged is None or history is None:
        yield paragraph("This needs vectors that are valid in two pairs or more, and in half of them.")
        return
    yield paragraph(
        f"Over the valid vectors of {history.pairs[-1]} pairs. "
        "Dark grey is valid in fewer than half of them, and pale grey in none."
    )
    for name in history.names:
        figure = field_figure(averaged, [name, f"{name}_rms"])
        figure.suptitle(f"mean and RMS of {name} over {len(steps)} pairs", fontsize=10)
        yield picture(figure, f"Mean and RMS of {name}")
    if np.isfinite(history.interval).mean(axis=1).min() > 0.5:
        typical = zip(history.names, np.nanmedian(history.interval, axis=1), strict=True)
        widths = ", ".join(f"± {width:.2g} {result.units['u']} in {name}" for name, width in typical)
        yield paragraph(
            f"At a typical point, the mean's 95 % interval is {widths}, with correlation allowed for."
        )
    else:
        yield paragraph(f"At a typical point, the mean has no 95 % interval, because {TOO_SHORT}.")
    yield paragraph(
        "Below, the mean and RMS settle as pairs are added, at a point where the flow fluctuates most. "
        "A band is the final mean's interval. If a curve still drifts at the right, the run is too short or "
        "the flow is changing."
    )
    yield picture(charts.convergence_figure(result, history), "Convergence of the mean and the RMS")


def _residuals(result: Result, step: int, snapshot: Snapshot, pair: Pair | None) -> Iterator[str]:
    """Yield the HTML on the difference of one pair's images, before and after warping."""
    if pair is None:
        yield paragraph(NO_IMAGES)
        if "mismatch" in snapshot.fields:
            yield picture(field_figure(snapshot, ["mismatch"]), "The mismatch that the fit stored")
        return
    yield paragraph(
        "The difference between the two exposures, before and after each is moved by the field to the middle "
        "of the pair. Unrelated images give 1.4. Where the warped picture stays bright, the field is wrong, "
        "or particles are missing or have left the sheet."
    )
    for camera in range(len(pair.views)):
        figure = charts.residual_figure(snapshot, *residuals(result, step, pair, camera))
        if len(pair.views) > 1:
            figure.suptitle(f"camera {camera + 1}")
        yield picture(figure, f"Residual of camera {camera + 1}")


def _displacement(quality: Quality) -> Iterator[str]:
    if quality.displacements is None:
        yield paragraph("This needs valid vectors, Δt and the cameras.")
        return
    yield paragraph(
        "Valid vectors of all pairs, as the cameras see them. Where the flow spans several pixels, the "
        "sub-pixel histogram should be flat, and a hump at 0 is peak locking. Still fluid makes one too."
    )
    yield picture(charts.displacement_figure(quality.displacements), "Displacement and sub-pixel histograms")


def _seeding(quality: Quality, pair: Pair | None) -> Iterator[str]:
    if not quality.seeding:
        yield paragraph(NO_IMAGES)
    for camera, (density, diameter) in enumerate(quality.seeding):
        estimate = f"about {density:.2g} particles per pixel, {diameter:.1f} px across"
        yield paragraph(f"Camera {camera + 1}: {estimate if density else 'no particles found'}.")
        if pair:
            yield picture(charts.seeding_figure(pair.views[camera].a), f"Particles in camera {camera + 1}")


def _spectrum(result: Result, steps: list[int]) -> Iterator[str]:
    try:
        spectrum = wavenumber_spectrum(result, spread(steps, SPECTRUM_PAIRS))
    except InputError:
        yield paragraph("This needs a region of at least 8 × 8 valid vectors.")
        return
    spectrum.values["resolved"] = resolved_wavenumber(result, range(len(result)))  # as in the summary
    yield paragraph(" ".join(["The kinetic energy about each field's spatial mean.", *spectrum.notes]))
    yield picture(table_figure(spectrum, Paper()), "Energy spectrum")


def _settings(result: Result, recording: Recording | None) -> Iterator[str]:
    more = len(result.sources) - MOST_QUOTED
    sources = ", ".join(result.sources[:MOST_QUOTED]) + (f" and {more} more" if more > 0 else "")
    made = {"nof-tf": result.version, "sources": sources or "none recorded"}
    yield table(made | applied_settings(result, recording))
    if choices := fitted_choices(result):
        yield paragraph("What the fit chose or measured for itself, from least to most over the pairs:")
        yield table(choices)
