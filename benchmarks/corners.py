"""Real images with a known answer: calm corners of public recordings, stirred evenly or in a patch.

`stirred_cases()` yields them. It needs the reference data, and OpenPIV for each corner's own flow.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from harness import reference
from known_pairs import GRID, MIDDLE, SIDE, Case, rendered
from others import Displacements, openpiv, preprocessed, read_image
from stirring import Eddies, Field, Patch, polynomial_through, stir, true_displacement

from nof_tf.synthetic.flows import KnownFlow, Uniform
from nof_tf.synthetic.particles import Particles

DEGREE = 4  # of a corner's own flow: 15 terms, too few to follow the noise of some 300 windows
OWN_FILTER = "high-pass, capped"  # for that flow, so that neither still light nor bright particles pull it
EDDY_SIZE = 0.75  # px, root mean square. It strains the fluid by about a tenth between the exposures
# The shortest wavelength of each kind, in px: two of the peers' last windows, and little over one.
KINDS = {"even": 32.0, "patch": 20.0}
PATCH = 64.0, 40.0  # px, its half axes: an eighth of the scored area, as a jet or a wake might take
PATCH_SHIFT = 40.0  # px from the middle at most, each way, which keeps it clear of the border
WHITE = 60_000  # counts of a stirred pair's brightest pixel, so that rounding to 16 bits adds no noise
STREAM = Uniform(1.3, 0.6)  # px, the own flow of the rendered pairs: no whole or half pixel


@dataclass(frozen=True)
class Corner:
    """A square of one pair in the reference data, by its images' pattern and its top left pixel."""

    recording: str
    images: str
    row: int
    column: int


# Each lies where OpenPIV's vectors are close to a quartic. `real/jet` has no such place.
CORNERS = {
    "wingtip_vortex": Corner("real/wingtip_vortex", "frames/A001_?.tif", 328, 976),
    "vortex_ring_1": Corner("real/vortex_ring", "camera1/*_0005[01].png", 728, 728),
    "vortex_ring_3": Corner("real/vortex_ring", "camera3/*_0005[01].png", 8, 688),
    "karman": Corner("real/karman", "frames/*_0[34].bmp", 8, 80),
    "pump_jet": Corner("real/pump_jet", "frames/Jet_0006?.jpg", 0, 672),
    "aquarium": Corner("real/aquarium", "frames/PIVlab_0000_?.jpg", 208, 672),
}


@dataclass(frozen=True)
class EddiesInStream(KnownFlow):
    """Steady eddies as a flow for our generator, with `STREAM` added."""

    eddies: Eddies

    def velocity(self, x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
        return self.eddies(x + MIDDLE, y + MIDDLE) + STREAM.velocity(x, y, t)


@cache
def untouched(name: str) -> list[np.ndarray]:
    """Read A and B of one of the `CORNERS`, as the camera gave them."""
    corner = CORNERS[name]
    if not (folder := reference(corner.recording)):
        raise FileNotFoundError("NOF_TF_DATA must name the folder of the reference data.")
    files = sorted(folder.glob(corner.images))
    if len(files) != 2:
        raise FileNotFoundError(f"{folder / corner.images} should be two images, but is {len(files)}.")
    return [read_image(file)[corner.row :, corner.column :][:SIDE, :SIDE] for file in files]


@cache
def own_vectors(name: str) -> Displacements:
    """OpenPIV's vectors in an untouched corner."""
    return openpiv(*preprocessed(untouched(name))[OWN_FILTER])


def stirred_case(name: str, kind: str) -> Case:
    """Stir one of the `CORNERS` in one of the `KINDS` of way, with eddies that no other case has."""
    own = polynomial_through(*own_vectors(name), DEGREE)
    return _stirred(f"{name}_{kind}", untouched(name), own, _eddies(list(CORNERS).index(name), kind))


def stirred_cases(names: Iterable[str] = CORNERS) -> Iterator[Case]:
    """Stir each corner evenly, and then in a patch."""
    return (stirred_case(name, kind) for name in names for kind in KINDS)


def rendered_case(kind: str, carried: bool) -> Case:
    """Render the first corner's eddies with our generator: stirred in, or with particles carried by them."""
    eddies = _eddies(0, kind)
    if carried:
        images, true = rendered(EddiesInStream(eddies), Particles(), seed=0)
        return Case(f"carried_{kind}", images, true, eddies.covers(*np.meshgrid(GRID.x, GRID.y)))
    images, _ = rendered(STREAM, Particles(), seed=0)
    return _stirred(f"rendered_{kind}", list(images), lambda x, y: STREAM.velocity(x, y, 0), eddies)


def _stirred(name: str, images: list[np.ndarray], own: Field, eddies: Eddies) -> Case:
    pair = stir(images[0], images[1], eddies)
    counts = np.round((pair - pair.min()) * WHITE / np.ptp(pair)).astype(np.uint16)
    focus = eddies.covers(*np.meshgrid(GRID.x, GRID.y))
    return Case(name, counts, true_displacement(own, eddies, GRID), focus)


def _eddies(number: int, kind: str) -> Eddies:
    seed = len(KINDS) * number + list(KINDS).index(kind)
    across, up, turn = np.random.default_rng([seed, 1]).uniform(-1, 1, 3)
    patch = Patch(SIDE / 2 + PATCH_SHIFT * across, SIDE / 2 + PATCH_SHIFT * up, *PATCH, np.pi * turn)
    return Eddies(EDDY_SIZE, KINDS[kind], SIDE, seed, patch if kind == "patch" else None)
