"""Errors on real images with a known answer, beside OpenPIV and PIVtools: a section of peers.py."""

import argparse
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile
from corners import CORNERS, DEGREE, KINDS, own_vectors, rendered_case, stirred_case, untouched
from harness import HERE, measure, pivtools_python, table
from known_pairs import GRID, SIDE, Case, fit
from others import Displacements, openpiv, preprocessed, resampled
from scipy.stats import gmean
from stirring import polynomial_through

from nof_tf.records import Grid

OURS = "nof-tf"
PROGRAMS = ("OpenPIV", "PIVtools", OURS)
CONTROLS = {"rendered, stirred": False, "rendered, carried": True}  # whether the eddies carry the particles
# The title of each table, with its kind of stirring and whether it scores the stirred part.
PARTS = {
    "Stirred evenly": ("even", True),
    "Stirred in a patch: inside it": ("patch", True),
    "Stirred in a patch: outside it": ("patch", False),
}
FINER_DEGREE = 2 * DEGREE  # of a polynomial that follows some of what the corner's own flow leaves out


@dataclass(frozen=True)
class Outcome:
    """What one program made of one case.

    Attributes:
        errors: (y, x) endpoint errors in px, for each of its filters.
        covered: for nof-tf, (2, y, x), whether the errors of u and v lie within σ.
    """

    errors: dict[str, np.ndarray]
    covered: np.ndarray | None = None

    def best(self, where: np.ndarray) -> tuple[float, str]:
        """Find the least mean error in a part of the grid, and the filter that gives it."""
        return min((float(np.nanmean(errors[where])), way) for way, errors in self.errors.items())


def stirred(work: Path, options: argparse.Namespace) -> None:
    """Print the errors for each of the `PARTS`, and with both peers how well the answer is known."""
    python = pivtools_python() if "PIVtools" in (options.program or PROGRAMS) else None
    programs = [name for name in PROGRAMS if name in (options.program or PROGRAMS)]
    programs = [name for name in programs if python or name != "PIVtools"]
    if not os.environ.get("NOF_TF_DATA"):
        print("NOF_TF_DATA names no reference data, so the real images are left out.", file=sys.stderr)
    present = [*CORNERS, *CONTROLS] if os.environ.get("NOF_TF_DATA") else list(CONTROLS)
    names = [name for name in present if not options.case or name.split(",")[0] in options.case]
    if not (names and programs):
        print(f"No case or program is named. This section has {'; '.join(present)}.", file=sys.stderr)
        return
    cases = {
        (name, kind): stirred_case(name, kind) if name in CORNERS else rendered_case(kind, CONTROLS[name])
        for name in names
        for kind in KINDS
    }
    outcomes = {
        program: dict(zip(cases, _outcomes(program, list(cases.values()), python, work), strict=True))
        for program in programs
    }
    header = [cell for name in programs for cell in (name, "Within σ (%)" if name == OURS else "With")]
    for title, (kind, inside) in PARTS.items():
        parts = {name: cases[name, kind].focus == inside for name in names}
        found = {name: [outcomes[program][name, kind] for program in programs] for name in names}
        title += ". Mean endpoint error in px. Each peer has whichever of its filters gives the least."
        table(title, ["Images", *header], _rows(found, parts))
    if python and "OpenPIV" in programs and (real := [name for name in names if name in CORNERS]):
        _own_flows(real, python, work / "untouched")


def _rows(found: Mapping[str, Sequence[Outcome]], parts: Mapping[str, np.ndarray]) -> Iterator[list[str]]:
    """Tabulate the real recordings, their mean, and the rendered pairs. The mean share is arithmetic."""

    def row(title: str, names: Sequence[str]) -> list[str]:
        cells = [title]
        for column in zip(*(found[name] for name in names), strict=True):
            scored = [(one, parts[name]) for one, name in zip(column, names, strict=True)]
            errors, ways = zip(*(one.best(where) for one, where in scored), strict=True)
            shares = [one.covered[:, where].mean() for one, where in scored if one.covered is not None]
            note = f"{100 * np.mean(shares):.0f}" if shares else ways[0] if len(ways) == 1 else ""
            cells += [f"{gmean(errors):.3f}", note]
        return cells

    real = [name for name in found if name in CORNERS]
    yield from (row(name, [name]) for name in real)
    if len(real) > 1:
        yield row("**Geometric mean**", real)
    yield from (row(name, [name]) for name in found if name in CONTROLS)


def _outcomes(program: str, cases: Sequence[Case], python: str | None, work: Path) -> list[Outcome]:
    if program == OURS:
        return [_ours(case) for case in cases]
    if program == "PIVtools":
        found = _pivtools([list(case.images) for case in cases], python, work / "stirred")
    else:
        pairs = (preprocessed(list(case.images.astype(np.float32))) for case in cases)
        found = [{way: openpiv(*pair) for way, pair in ways.items()} for ways in pairs]
    return [
        Outcome({way: case.errors(vectors) for way, vectors in ways.items()})
        for case, ways in zip(cases, found, strict=True)
    ]


def _ours(case: Case) -> Outcome:
    found = fit(case, "--uncertainty")
    covered = abs(resampled(found.vectors(), GRID) - case.true) <= resampled(found.vectors("sigma_"), GRID)
    return Outcome({"none": case.errors(found.vectors())}, covered)


def _pivtools(
    pairs: Sequence[Sequence[np.ndarray]], python: str | None, folder: Path
) -> list[dict[str, Displacements]]:
    """Run PIVtools on pairs of whole counts, with each of its filters, and give its vectors with y up."""
    folder.mkdir()
    for number, pair in enumerate(pairs):
        for exposure, image in enumerate(pair):
            tifffile.imwrite(folder / f"B{number:05d}_{exposure}.tif", image.astype(np.uint16))
    measure(python, HERE / "with_pivtools.py", "filters", folder, output := folder.with_suffix(".npz"))
    with np.load(output) as saved:
        grid, ways = Grid(saved["x"], SIDE - 1 - saved["y"][::-1]), saved["filters"].tolist()
        vectors = np.stack([saved["u"], -saved["v"]], axis=2)[..., ::-1, :]
    return [
        {way: (grid, one) for way, one in zip(ways, pair, strict=True)} for pair in vectors.swapaxes(0, 1)
    ]


def _own_flows(names: Sequence[str], python: str, folder: Path) -> None:
    """Print how far each corner's own flow lies from two other estimates of it."""
    points = np.meshgrid(GRID.x, GRID.y)

    def row(name: str, theirs: Mapping[str, Displacements]) -> list[str]:
        own = polynomial_through(*own_vectors(name), DEGREE)(*points)
        others = (
            polynomial_through(*theirs["norm2"], DEGREE),
            polynomial_through(*own_vectors(name), FINER_DEGREE),
        )
        fields = own, *(other(*points) - own for other in others)
        return [name, *(f"{np.hypot(*field).mean():.3f}" for field in fields)]

    title = (
        f"Each corner's own flow, a polynomial of degree {DEGREE} through OpenPIV's vectors: its mean size "
        f"in px, and its mean distance from that through PIVtools's, and from one of degree {FINER_DEGREE}."
    )
    found = _pivtools([untouched(name) for name in names], python, folder)
    table(
        title,
        ["Images", "Own flow", "From PIVtools's", f"From degree {FINER_DEGREE}"],
        map(row, names, found),
    )
