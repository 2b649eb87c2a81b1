"""`nof-tf evaluate`: a result against a truth."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nof_tf.errors import InputError
from nof_tf_cli.messages import say
from nof_tf_cli.options import Overwrite
from nof_tf_cli.table_options import Size, Title

if TYPE_CHECKING:
    from nof_tf.analysis.evaluation.files import Evaluation
    from nof_tf.analysis.quality.seeding import Seeding


def command(
    result: Annotated[Path, typer.Argument(help="The file that `process` wrote.", show_default=False)],
    truth: Annotated[
        Path, typer.Argument(help="Another result file, or an .npz with x, y, u and v.", show_default=False)
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="The figure: .png, .pdf or .svg.", show_default="RESULT.errors.png"
        ),
    ] = None,
    figure: Annotated[bool, typer.Option(help="Draw the fields, their errors and the spectra.")] = True,
    valid_only: Annotated[
        bool, typer.Option("--valid-only", help="Leave out the vectors that the result marks invalid.")
    ] = False,
    seeding: Annotated[
        float | None, typer.Option(help="Particles per pixel.", show_default="the truth's, or the images'")
    ] = None,
    diameter: Annotated[
        float | None,
        typer.Option(help="Of a particle, in pixels.", show_default="the truth's, or the images'"),
    ] = None,
    title: Title = None,
    size: Size = None,
    overwrite: Overwrite = False,
) -> None:
    """Measure a result's error against a known answer, and draw it."""
    from nof_tf.analysis.evaluation.files import open_evaluation
    from nof_tf.files.atomic import refuse_existing
    from nof_tf.viewing.plots.evaluation import evaluation_figure
    from nof_tf.viewing.printing.paper import Paper, check_suffix, save_figure

    paper = Paper.of(size, title)
    for flag, value in (("--seeding", seeding), ("--diameter", diameter)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{flag} must be a positive number; got {value}.")
    picture = output or result.parent / f"{result.stem}.errors.png"
    if figure:
        check_suffix(picture)
        refuse_existing(picture, overwrite)

    with open_evaluation(result, truth, valid_only) as evaluation:
        particles = evaluation.seeding(seeding, diameter)
        wavenumbers = evaluation.wavenumbers(particles)
        if truth.suffix.lower() == ".npz":
            say(f"{truth.name} holds no units, so they are taken to be the result's.")
        _print_table(evaluation)
        _print_wall(evaluation)
        if particles and wavenumbers:
            _print_scales(evaluation, particles, wavenumbers)
        else:
            say("The particles are unknown. Give --seeding and --diameter to mark their wavenumbers.")
        if figure:
            save_figure(evaluation_figure(evaluation, wavenumbers, paper), picture)
            say(f"\nWrote {picture}")


def _print_table(evaluation: "Evaluation") -> None:
    scores, units = evaluation.scores, evaluation.result.units
    rows, columns = evaluation.comparison.grid.shape
    lines = [
        f"Compared {len(evaluation.comparison.steps)} of {len(evaluation.result)} pairs on "
        f"{columns} × {rows} points: {scores.coverage:.1%} of the true vectors, "
        f"{scores.valid:.1%} of them valid.",
        "",
        f"Endpoint error ({units['u']}): mean {scores.mean_error:.3g}, median {scores.median_error:.3g}, "
        f"95th percentile {scores.error_95:.3g}",
        "",
        f"{'NRMSE (%)':<12}{'about the spatial mean':>24}{'about the time mean':>22}",
        *(
            f"{name:<12}{_percent(value):>24}{_percent(scores.fluctuation_nrmse[name]):>22}"
            for name, value in scores.nrmse.items()
        ),
        "",
    ]
    say("\n".join(lines))


def _print_wall(evaluation: "Evaluation") -> None:
    if not (wall := evaluation.wall):
        return
    rig, unit = evaluation.result.rig, evaluation.result.units["x"]
    offset = f"{abs(wall.offset) / rig.pixel_size:.2f} px" if rig else f"{abs(wall.offset):.3g} {unit}"
    side = "fluid" if wall.offset > 0 else "solid"
    say(f"Wall: {wall.points} points, {wall.valid:.1%} valid, on average {offset} into the true {side}.")
    for name, error in wall.error.items():
        say(f"  {name} (% of the true): mean error {_percent(error)}, bias {_percent(wall.bias[name])}")
    say("")


def _print_scales(evaluation: "Evaluation", particles: "Seeding", wavenumbers: tuple[float, float]) -> None:
    """Print the particles' wavenumbers, and the error below and above the first of them."""
    spectra, (nyquist, size) = evaluation.scores.spectra, wavenumbers
    say(
        f"Particles: {particles.density:.2g} per pixel, {particles.diameter:.2g} px across\n"
        f"Wavenumbers (rad/{evaluation.result.units['x']}): particle Nyquist {_rounded(nyquist)}, "
        f"particle size {_rounded(size)}, finest on this grid {_rounded(spectra.wavenumber[-1])}\n"
        "RMS error of u and v over their RMS (%):"
    )
    for side, band in (("below", spectra.wavenumber <= nyquist), ("above", spectra.wavenumber > nyquist)):
        if band.any():
            error = _percent(spectra.relative_error(**{side: nyquist}))
            share = 100 * spectra.true[band].sum() / (spectra.true.sum() or math.inf)
            say(f"  {side} the Nyquist {error}, where the truth has {share:.3g} % of its energy")


def _percent(value: float) -> str:
    return "n/a" if math.isnan(value) else f"{value:.2f}"


def _rounded(value: float) -> str:
    """Round to three figures, with no exponent for the thousands that radians per metre come to."""
    return f"{float(f'{value:.3g}'):g}"
