"""Plain advice on Δt, seeding and focus. The thresholds are rules of thumb."""

from collections.abc import Iterator

import numpy as np

from nof_tf.analysis.quality.measures import Quality
from nof_tf.analysis.quality.seeding import Seeding

SHORT, GOOD, LONG = 2.0, 8.0, 24.0  # px, the 95th percentile: noise rules the short, curvature the long
ENOUGH_VALID = 0.9  # share of the vectors; edges alone lose less than the rest
HALF_UNEXPLAINED = 0.5  # mismatch at which half of the images' variance is left unexplained
LOCKED = 0.58  # a sub-pixel histogram that swings by a quarter about its mean
FEW_PARTICLES = 0.01  # particles per pixel: one in 10 px, which is coarser than two steps of the default grid
OVERLAPPING = 1.5  # density · diameter², at which the particles' discs more than cover the image
STILL = 0.1  # px, about the noise of a vector
SMALL, LARGE = 1.5, 6.0  # px, particle diameter: smaller ones lock to pixels, and larger ones blur motion


def advise(quality: Quality) -> list[str]:
    """Write a few sentences on each thing that could be better, the gravest first."""
    advice = [*_on_validity(quality), *_on_displacement(quality)]
    for number, seeding in enumerate(quality.seeding, 1):
        camera = f"Camera {number}: " if len(quality.seeding) > 1 else ""
        advice += [camera + sentence for sentence in _on_seeding(seeding)]
    return advice


def _on_validity(quality: Quality) -> Iterator[str]:
    """Yield advice on empty pairs, invalid vectors and images that match poorly."""
    shares = quality.valid_share
    empty = quality.numbers[shares == 0]
    if len(empty):
        listed = ", ".join(map(str, empty[:10])) + (", …" if len(empty) > 10 else "")
        yield (
            f"No vector is valid in {len(empty)} of {len(shares)} pairs ({listed}). Check that their images "
            "are readable, lit and rightly paired, and that Δt is not too long."
        )
    if shares.any() and shares[shares > 0].mean() < ENOUGH_VALID:
        yield (
            f"Only {100 * quality.overall_share:.0f} % of the vectors are valid. "
            "If the invalid regions are walls, shadows or "
            "glare, use `mask=` or `background=`. If they lack particles, seed them. If they are the fastest "
            "part of the flow, shorten Δt."
        )
    known = quality.mismatch[np.isfinite(quality.mismatch)]
    if known.size and (mismatch := np.median(known)) > HALF_UNEXPLAINED:
        yield (
            f"The exposures match poorly after warping (correlation {1 - mismatch:.2f}). Particles may be "
            "leaving the sheet: shorten Δt, thicken the sheet, or check that the two pulses overlap."
        )


def _on_displacement(quality: Quality) -> Iterator[str]:
    """Yield advice on the length of Δt and on peak locking."""
    if quality.displacements is None:
        return
    most = quality.displacements.length(95)
    if most > LONG:
        yield (
            f"Δt is long: the fastest particles move {most:.0f} px or more, which cuts the corners of curved "
            f"paths and loses particles. Shorten Δt about {most / GOOD:.0f} times, for {GOOD:.0f} px."
        )
    elif most < STILL:
        yield "Almost nothing moves. Check Δt and the pairing, and remove static glare with `background=`."
    # Where many vectors fail, the valid ones may be just the slow ones.
    elif most < SHORT and np.median(quality.valid_share) >= ENOUGH_VALID:
        yield (
            f"Δt is short: 95 % of the particles move less than {most:.1f} px, so noise is a large part of "
            f"the velocity. Lengthen Δt about {GOOD / most:.0f} times, or use `stride=` on a sequence."
        )
    if (locking := quality.displacements.locking()) > LOCKED:
        yield (
            f"Displacements gather at whole pixels (peak locking): {100 * locking:.0f} % lie within a "
            "quarter pixel of one, where 50 % would be even. Defocus a little, for particles of 2 to 3 px."
        )


def _on_seeding(seeding: Seeding) -> Iterator[str]:
    """Yield advice on one camera's density and size of particles."""
    density, diameter = seeding
    if density == 0:
        yield "No particles stand out from the noise. Check the focus, the light and the seeding."
        return
    if density < FEW_PARTICLES:
        yield (
            f"Seeding is sparse: {density:.2g} particles per pixel, one every {density**-0.5:.0f} px, and "
            "smaller eddies are not measured. Seed more, or use `time_resolved=True` or `steady=True` to "
            "pool pairs."
        )
    elif density * diameter**2 > OVERLAPPING:
        yield "Particle images overlap and cover the picture. Seed less, or focus more sharply."
    if diameter < SMALL:
        yield f"Particles are only {diameter:.1f} px across. Defocus a little, for 2 to 3 px."
    elif diameter > LARGE:
        yield f"Particles are {diameter:.1f} px across, which blurs small motion. Focus, for 2 to 3 px."
