"""The errors of `nof-tf vortices` on Lamb-Oseen vortices: `python benchmarks/vortices.py [SECTION ...]`"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from harness import process_here, run_sections, table

import nof_tf
from nof_tf.records import TimeStep
from nof_tf.results.result import write_result
from nof_tf.synthetic.flows import KnownFlow
from nof_tf.synthetic.folder import write_scene
from nof_tf.synthetic.particles import Particles
from nof_tf.synthetic.scene import make_scene
from nof_tf.synthetic.vortex_set import PEAK_RADIUS, PlacedVortex, VortexSet
from nof_tf.synthetic.vortex_street import STABLE_WIDTH, VortexStreet

SIDE, RADIUS, SWIRL = 256, 16.0, 2.0  # px, px and px per Δt
OFF_GRID = 1.3 + 0.7j  # px from the middle of the image
ERRORS = ("Found", "Centre (px)", "Circulation (%)", "Core radius (%)", "Peak swirl (%)")


def fitted(work: Path, flow: KnownFlow, *flags: object, particles: Particles | None = None) -> Path:
    """Render one pair of the flow and process it. Returns the result."""
    folder = work / str(len(list(work.iterdir())))
    write_scene(make_scene(flow, SIDE, particles=particles), folder, 4)
    process_here(folder / "images", *flags, "-o", folder / "flow.h5")
    return folder / "flow.h5"


def errors(result: Path, true: Sequence[PlacedVortex]) -> list[str]:
    """Count the vortices found, and give the worst error of each measure, as `ERRORS` lists them."""
    found = nof_tf.vortices(result)
    centres = found["x"] + 1j * found["y"] - (SIDE - 1) / 2 * (1 + 1j)
    if not len(centres):
        return [f"0 of {len(true)}", *[""] * 4]
    rows = [abs(centres - vortex.centre).argmin() for vortex in true]
    measured = np.array([found[name][rows] for name in ("circulation", "core_radius", "peak_swirl")])
    exact = np.array([(one.circulation, one.core_radius, abs(one.swirl)) for one in true]).T
    worst = (f"{max(shares, key=abs):+.1f}" for shares in 100 * (measured / exact - 1))
    off = abs(centres[rows] - [vortex.centre for vortex in true]).max()
    return [f"{len(centres)} of {len(true)}", f"{off:.2f}", *worst]


def pair(apart: float, sign: int) -> list[PlacedVortex]:
    """Place two equal vortices `apart` core radii from each other."""
    half = apart * RADIUS / 2 * np.exp(0.4j)
    return [PlacedVortex(OFF_GRID - half, RADIUS, SWIRL), PlacedVortex(OFF_GRID + half, RADIUS, sign * SWIRL)]


def arrangements(work: Path, _: argparse.Namespace) -> None:
    def rows() -> Iterator[list[str]]:
        one = [PlacedVortex(OFF_GRID, RADIUS, SWIRL)]
        for name, flow in {
            "alone, in a stream of 4 px": VortexSet(one, 4),
            "opposite pair, 4 core radii apart": VortexSet(pair(4, -1)),
            "like pair, 4 core radii apart": VortexSet(pair(4, 1)),
            "in a shear of 0.04 that turns with it": VortexSet(one, shear=-0.04),
            "in a shear of 0.04 that turns against it": VortexSet(one, shear=0.04),
        }.items():
            yield [name, *errors(fitted(work, flow), flow.vortices)]
        street = VortexStreet(3.0, SWIRL, SIDE / 2.5, 10 / PEAK_RADIUS)
        true = [
            PlacedVortex(
                complex(street.drift, side * STABLE_WIDTH * street.spacing) / 2 + x, 10, -side * SWIRL
            )
            for x, side in zip(street.spacing / 2 * np.arange(-2, 3), (1, -1, 1, -1, 1), strict=True)
        ]
        yield ["street, with cores of 10 px", *errors(fitted(work, street), true)]
        for noise in (0.01, 0.3):
            calm = fitted(
                work, VortexSet([], 3 + 1j), particles=Particles(seeding=0.02, noise=noise, loss=0.2)
            )
            yield [f"no vortex, sparse, noise {noise}", f"{len(nof_tf.vortices(calm)['x'])} of 0", *[""] * 4]

    table("Arrangements, through images", ("Case", *ERRORS), rows())


def neighbours(work: Path, _: argparse.Namespace) -> None:
    def rows() -> Iterator[list[str]]:
        for sign, kind in ((-1, "opposite"), (1, "like")):
            for apart in (3, 2.5, 2, 1.5):
                scene = make_scene(VortexSet(true := pair(apart, sign)), SIDE)
                grid = scene.rig.grid(4)
                write_result(work / "exact.h5", grid, [TimeStep(0.5, scene.true_step(grid, 0).fields)])
                yield [f"{kind}, {apart:g}", *errors(work / "exact.h5", true)]

    table("Neighbours, on exact vectors", ("Pair, core radii apart", *ERRORS), rows())


def resolution(work: Path, _: argparse.Namespace) -> None:
    def rows() -> Iterator[list[str]]:
        cases = [(RADIUS, ("--resolution", f"{ratio * RADIUS}px")) for ratio in (1, 2, 3, 4, 6)]
        for radius, flags in (*cases, (8.0, ()), (5.0, ())):
            true = [PlacedVortex(OFF_GRID, radius, SWIRL * radius / RADIUS)]
            result = fitted(work, VortexSet(true, 2), *flags)
            ratio = nof_tf.vortices(result)["resolution"][:1] / radius
            name = f"{radius:g} px, {'fixed' if flags else 'chosen'}"
            yield [name, "".join(f"{one:.1f}" for one in ratio), *errors(result, true)]

    table("Resolution, through images", ("Core radius, resolution", "Resolution / radius", *ERRORS), rows())


if __name__ == "__main__":
    sections = {"arrangements": arrangements, "neighbours": neighbours, "resolution": resolution}
    run_sections(argparse.ArgumentParser(description=__doc__), sections)
