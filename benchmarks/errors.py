"""The errors of planar fits beside OpenPIV and DIS, and the honesty of σ: three sections of peers.py."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from cases import CLEAN, TROUBLED, Fitted, fitted, wanted
from harness import table
from others import PEERS, openpiv, preprocessed

BORDER = 12  # px; OpenPIV has no vectors there
WRONG = 1.0  # px of endpoint error


def accuracy(work: Path, options: argparse.Namespace) -> None:
    def row(name: str) -> Iterator[str]:
        fit = fitted(name, options.size, "default")
        peers = [fit.errors(peer(*fit.images[:2])) for peer in PEERS.values()]
        for errors in (*peers, fit.errors()):
            yield f"{np.nanmean(errors):.3f} / {np.nanmean(errors[_inner(fit)]):.3f}"
        yield f"{fit.chosen['trunk_share']:g}"
        yield f"{fit.chosen['resolution']:.0f}"

    title = (
        f"Mean endpoint error in px: over the whole image / without its outer {BORDER} px. A peer's "
        "outermost vectors are carried on to the edges."
    )
    header = ["Case", *PEERS, "nof-tf", "Network kept", "Resolution (px)"]
    table(title, header, ([name, *row(name)] for name in wanted(CLEAN, options)))


def lab(work: Path, options: argparse.Namespace) -> None:
    def row(name: str) -> Iterator[str]:
        fit = fitted(name, options.size, "default")
        theirs = {
            way: np.nanmean(fit.errors(openpiv(*pair))) for way, pair in preprocessed(fit.images).items()
        }
        best, errors = min(theirs, key=theirs.__getitem__), fit.errors()
        known = np.isfinite(fit.true["u"])
        valid = fit.found["valid"][known]
        yield from (f"{theirs['none']:.3f}", f"{theirs[best]:.3f}", best, f"{np.nanmean(errors):.3f}")
        yield from (f"{100 * share.mean():.2f}" for share in (~valid, valid & (errors[known] > WRONG)))

    title = (
        "The first pair, with default settings and no mask: mean endpoint error in px, edges and invalid "
        f"vectors included, and our vectors that are invalid, or valid though over {WRONG:g} px wrong. "
        "OpenPIV gets the raw images, and then whichever of its filters gives the least error."
    )
    header = [
        "Case",
        "OpenPIV, raw",
        "At its best",
        "With",
        "`default`",
        "Invalid (%)",
        "Valid and wrong (%)",
    ]
    table(title, header, ([name, *row(name)] for name in wanted(TROUBLED, options)))


def uncertainty(work: Path, options: argparse.Namespace) -> None:
    def row(name: str) -> Iterator[str]:
        fit = fitted(name, options.size, "default")
        counted = fit.found["valid"] & np.isfinite(fit.errors() + fit.found["sigma_u"])
        sigmas = np.array(
            [(abs(fit.found[c] - fit.true[c]) / fit.found[f"sigma_{c}"])[counted] for c in "uv"]
        )
        yield from (f"{100 * np.mean(sigmas <= 1):.0f}", f"{100 * np.mean(sigmas > 3):.1f}")

    title = "The errors of u and v at the valid vectors. A Gaussian has 68 % within σ, and 0.3 % beyond 3σ."
    header = ["Case", "Within σ (%)", "Beyond 3σ (%)"]
    table(title, header, ([name, *row(name)] for name in wanted(CLEAN | TROUBLED, options)))


def _inner(fit: Fitted) -> np.ndarray:
    height, width = fit.images[0].shape
    x, y = np.meshgrid(fit.grid.x, fit.grid.y)
    return np.min([x, y, width - 1 - x, height - 1 - y], axis=0) >= BORDER
