"""The study of Masker et al. (arXiv:2411.02373), repeated on our own flows and images."""

import argparse
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from harness import NOF, measure, process_here, run_sections, table
from others import openpiv, resampled
from pressure import with_integrated_pressure

from nof_tf.analysis.evaluation.comparison import Scores, StepsInMemory, TruthComparison
from nof_tf.analysis.evaluation.files import particle_wavenumbers
from nof_tf.records import Grid, TimeStep
from nof_tf.results.result import open_result
from nof_tf.synthetic.folder import write_scene
from nof_tf.synthetic.particles import Particles
from nof_tf.synthetic.scene import DENSITY, Scene, make_scene

SCALE, DT, SPACING = 0.1, 1e-3, 2  # mm/px, s, px
BORDER = 6  # grid points; OpenPIV has no vectors there
PUBLISHED = Particles(seeding=0.17, diameter=5.0, noise=0.0)
NOISY = replace(PUBLISHED, noise=0.15, loss=0.1)
SEEDINGS = (0.01, 0.02, 0.05, 0.1, 0.17, 0.4)
VARIANTS: dict[str, list[str]] = {
    "NOF": [],
    "NOF-HD": ["--incompressible"],
    "NOF-TR": ["--time-resolved"],
    "NOF-phys": ["--time-resolved", "--pressure"],
}
LEGEND = "NRMSE in percent; * marks a pressure integrated from the finished fields."
HEADER = ["Method", "Velocity", "About the time mean", "RMS below Nyquist", "Vorticity", "Pressure"]


class Trial:
    """One rendered sequence, and the scores of each method on it."""

    def __init__(self, flow: str, pairs: int, particles: Particles, size: int, folder: Path) -> None:
        self.scene: Scene = make_scene(flow, size, pairs=pairs, scale=SCALE, dt=DT, particles=particles)
        self.folder, self.grid = folder, self.scene.rig.grid(SPACING)
        write_scene(self.scene, folder, SPACING)
        inner = Grid(self.grid.x[BORDER:-BORDER], self.grid.y[BORDER:-BORDER])
        self.truth = StepsInMemory(inner, self.scene.truth(inner))

    def words(self, variant: str) -> list[object]:
        """List what follows `nof-tf process`."""
        flags: list[object] = [*VARIANTS[variant], "--pairing", "sequence", "--spacing", SPACING]
        flags += ["--scale", SCALE, "--dt", DT]
        if "--pressure" in flags:
            flags += ["--viscosity", self.scene.viscosity, "--density", DENSITY]
        return [self.folder / "images", *flags, "-o", self.folder / variant / "out.h5"]

    def result(self, variant: str) -> list[TimeStep]:
        with open_result(self.folder / variant / "out.h5") as result:
            return list(result)

    def fitted(self, method: str) -> list[TimeStep]:
        if method in VARIANTS:
            process_here(*self.words(method))
            return self.result(method)
        pixel = self.scene.rig.pixel_size
        pixels = Grid(self.grid.x / pixel, self.grid.y / pixel)
        fields = (resampled(openpiv(pair.views[0].a, pair.views[0].b), pixels) for pair in self.scene.pairs)
        return [
            TimeStep(pair.t, {"u": u * pixel / DT, "v": v * pixel / DT})
            for pair, (u, v) in zip(self.scene.pairs, fields, strict=True)
        ]

    def scores(self, frames: list[TimeStep]) -> Scores:
        return TruthComparison(StepsInMemory(self.grid, frames), self.truth).scores()

    def row(self, method: str, frames: list[TimeStep]) -> list[object]:
        pixel, particles = self.scene.rig.pixel_size, self.scene.particles
        integrated = "p" not in frames[0].fields
        if integrated:
            frames = with_integrated_pressure(frames, SPACING * pixel, self.scene.viscosity, DENSITY)
        scores = self.scores(frames)
        nyquist, _ = particle_wavenumbers(particles.seeding, particles.diameter, pixel)
        return [
            *(method, scores.nrmse["velocity"], scores.fluctuation_nrmse["velocity"]),
            *(scores.spectra.relative_error(below=nyquist), scores.nrmse["vorticity"]),
            f"{scores.nrmse['p']:#.3g}" + (" *" if integrated else ""),
        ]


def turbulence(work: Path, options: argparse.Namespace) -> None:
    """Study the published particles, with each variant timed in a process of its own."""
    trial = Trial("turbulence", options.pairs, PUBLISHED, options.size, work)
    costs: list[list[object]] = []

    def rows() -> Iterator[list[object]]:
        start = time.perf_counter()
        frames = trial.fitted("OpenPIV")
        costs.append(["OpenPIV, fitting alone", time.perf_counter() - start, *[math.nan] * 4])
        yield trial.row("OpenPIV", frames)
        first = None
        for variant in options.variants:
            flags = VARIANTS[variant]
            one_model = "--time-resolved" in flags
            cost = measure(*NOF, *trial.words(variant), *["--save-models"] * one_model)
            first = first or cost.seconds
            saved = sum(path.stat().st_size for path in (work / variant).rglob("*.keras")) or math.nan
            dense = options.pairs * options.size**2 * 4 * (3 if "--pressure" in flags else 2)
            costs.append(
                [variant, cost.seconds, cost.seconds / first, cost.gigabytes, saved / 1e6, dense / saved]
            )
            yield trial.row(variant, trial.result(variant))

    table(f"Turbulence, {_described(trial)}. {LEGEND}", HEADER, rows())
    table(
        "The cost of those runs, with start-up. Dense fields are u, v and any p in float32 at every pixel.",
        [
            "Method",
            "Seconds",
            f"Over {options.variants[0]}",
            "Peak memory (GB)",
            "Saved model (MB)",
            "Dense fields over model",
        ],
        costs,
    )


def noisy(work: Path, options: argparse.Namespace) -> None:
    _short_run("Noisy turbulence", Trial("turbulence", options.short_pairs, NOISY, options.size, work))


def taylor_green(work: Path, options: argparse.Namespace) -> None:
    particles = replace(PUBLISHED, noise=0.05)
    _short_run(
        "Taylor-Green vortices", Trial("taylor-green", options.short_pairs, particles, options.size, work)
    )


def seeding(work: Path, options: argparse.Namespace) -> None:
    methods = ["OpenPIV", *options.swept]

    def rows() -> Iterator[list[object]]:
        for density in SEEDINGS:
            particles = replace(PUBLISHED, seeding=density)
            trial = Trial("turbulence", options.sweep_pairs, particles, options.size, work / str(density))
            yield [
                f"{density:g}",
                *(trial.scores(trial.fitted(method)).nrmse["velocity"] for method in methods),
            ]

    title = (
        f"Turbulence by seeding, {options.sweep_pairs} pair(s) of {options.size} × {options.size} px each."
    )
    title += " NRMSE of velocity in percent."
    table(title, ["Particles per pixel", *methods], rows())


def _short_run(name: str, trial: Trial) -> None:
    rows = (trial.row(method, trial.fitted(method)) for method in ("OpenPIV", "NOF", "NOF-TR", "NOF-phys"))
    # So short a run has no time mean to speak of.
    table(f"{name}, {_described(trial)}. {LEGEND}", HEADER[:2] + HEADER[3:], (r[:2] + r[3:] for r in rows))


def _described(trial: Trial) -> str:
    (width, height), particles = trial.scene.rig.cameras[0].image_size, trial.scene.particles
    return (
        f"{trial.scene.pair_count} pairs of {width} × {height} px, "
        f"{particles.seeding:g} particles per pixel, σ = {particles.diameter / 4:g} px, "
        f"noise {particles.noise:g}, loss {particles.loss:g}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=256, help="the images' side")
    parser.add_argument("--pairs", type=int, default=20, help="of `turbulence`")
    parser.add_argument(
        "--variants", nargs="+", choices=VARIANTS, default=[*VARIANTS], help="in `turbulence`"
    )
    parser.add_argument("--short-pairs", type=int, default=6, help="of `noisy` and `taylor-green`")
    parser.add_argument("--sweep-pairs", type=int, default=1, help="at each seeding")
    parser.add_argument(
        "--swept", nargs="+", choices=VARIANTS, default=["NOF", "NOF-HD"], help="in `seeding`"
    )
    sections = {"turbulence": turbulence, "noisy": noisy, "taylor-green": taylor_green, "seeding": seeding}
    run_sections(parser, sections)
