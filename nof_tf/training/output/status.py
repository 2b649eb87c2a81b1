"""The status of each node, which is valid or the likely cause why not; and the warning when many are not."""

from collections.abc import Callable
from enum import IntEnum
from functools import partial

import numpy as np

from nof_tf.imaging.correlation.periodicity import Periodicity
from nof_tf.imaging.normalise import blur_nodes
from nof_tf.imaging.pixels.stencils import CELL
from nof_tf.losses.gradient_correlation import GradientCorrelation
from nof_tf.training.output import validity

MUCH_LOST = 0.3  # of the vectors; a body or a shadow usually takes less
CAUSE_SIGMA = 4.0  # nodes over which the look of an unsupported place is judged
# A normalised image of sensor noise has about 0.045 of energy, and one of particles 0.07 to 0.17.
NOISE_ENERGY = 0.055
DIM = 0.6  # of the valid fluid's contrast. Normalising makes the coarse noise of darker places look seeded
NOTABLE = 0.05  # of the nodes; fewer cannot be the commonest cause, and are not worth a look at the contrast
ONE_WAY = 0.2  # a correlation this high, in a place that does not match in every direction, is of lines
MISMATCH_SIGMA = (8.0, 16.0)  # px; the least and the greatest σ of the neighbourhood for `mismatch`
DARK = 0.1  # of the mean energy; it is added, so that where there is none `mismatch` is 1


class Status(IntEnum):
    """Says that a node is valid, or why it is not. Where cameras differ, the highest number stands."""

    VALID = 0
    UNLIKE = 1
    AMBIGUOUS = 2
    STILL = 3
    LINES = 4
    STRIPED_REFERENCE = 5
    EMPTY = 6
    UNSEEN = 7


POOR_MATCH = (
    "The images do not match over much of the field, and those vectors are marked invalid. Likely causes: "
    "a displacement too large to follow (shorten Δt or lower `stride=`), frames wrongly paired (see "
    "`pairing=`), particles that leave the sheet, or a wrong calibration."
)
WARNINGS = {
    Status.UNLIKE: POOR_MATCH,
    Status.AMBIGUOUS: (
        "The pattern in the images repeats, and over much of the field it has moved by more than a third of "
        "its period. The next repeat matches as well, so those vectors are marked invalid. Use a random or a "
        "coarser pattern, or a smaller displacement."
    ),
    Status.STILL: (
        "Over much of the field something that stands still matches better than the flow, and those vectors "
        "are marked invalid. Remove it with `background=`, or exclude it with `mask=`."
    ),
    Status.LINES: (
        "Over much of the field the images show stripes or edges, which fix only the component across them, "
        "and those vectors are marked invalid. If they lie over particles, remove them with `background=`, "
        "or exclude them with `mask=`."
    ),
    Status.STRIPED_REFERENCE: (
        "Over much of the field the reference shows stripes, so only one component can be measured: the one "
        "across them. The other is arbitrary, and those vectors are marked invalid. For both components, use "
        "a background of random dots."
    ),
    Status.EMPTY: (
        "Much of the image shows no moving particles: it is dark, unseeded or only background. Those vectors "
        'are marked invalid. If that is as it should be, `mask="auto"` or `roi=` leaves it out.'
    ),
    Status.UNSEEN: (
        "Over much of the field the particles are in view in only one exposure, and those vectors are marked "
        "invalid. Shorten Δt or lower `stride=`."
    ),
}


def statuses(
    gradient_correlation: GradientCorrelation,
    at_rest: GradientCorrelation | None,
    freedom: np.ndarray,
    distance: np.ndarray,
    contrast: Callable[[int, int], np.ndarray],
    periodicity: Callable[[int, int], Periodicity | None],
) -> np.ndarray:
    """Find the `Status` of each node, (t, y, x). Every camera must support a valid one.

    Args:
        gradient_correlation: of the images as the field warps them, (t, camera, y, x).
        at_rest: the same for the unwarped images, or None if the field hardly moves them.
        freedom, distance: the field's degrees of freedom and its displacement's length in px, (t, y, x).
        contrast: gives that of the raw images on the nodes, for a time and a camera.
        periodicity: measures how the first image repeats, for a time and a camera.
    """
    found = np.zeros(gradient_correlation.whole.shape, np.uint8)
    for time, camera in np.ndindex(found.shape[:2]):
        one = gradient_correlation.at(time, camera)
        pattern = partial(periodicity, time, camera)
        valid, ambiguous = validity.supported(one, freedom[time], distance[time], pattern)
        if not valid.all():
            found[time, camera] = np.where(valid, Status.VALID, _causes(one))
            if valid.any() and (unlike := found[time, camera] == Status.UNLIKE).mean() > NOTABLE:
                own = contrast(time, camera)
                found[time, camera, unlike & (own < DIM * np.median(own[valid]))] = Status.EMPTY
        if at_rest:
            found[time, camera, validity.at_rest_instead(one, at_rest.at(time, camera), distance[time])] = (
                Status.STILL
            )
        found[time, camera, valid & ambiguous] = Status.AMBIGUOUS
    return found.max(1)


def warning(found: np.ndarray) -> tuple[str, ...]:
    """Name the commonest cause among the (n,) statuses of a step's vectors, if much of it is not valid."""
    counts = np.bincount(found, minlength=len(Status))
    if counts[1:].sum() <= MUCH_LOST * found.size:
        return ()
    cause = Status(1 + int(counts[1:].argmax()))
    # A field fitted to unrelated images may carry the particles anywhere, out of view too.
    if cause == Status.UNSEEN:
        cause = Status(int(counts[: Status.UNSEEN].argmax())) or cause
    return (WARNINGS[cause],)


def mismatch(gradient_correlation: GradientCorrelation, smoothing: float) -> np.ndarray:
    """Compute 1 minus the local gradient correlation in the worst camera, (t, y, x).

    A smoother field draws on particles from farther away, so its neighbourhood is wider.
    """
    sigma = float(np.clip(6 * smoothing ** (1 / 6), *MISMATCH_SIGMA)) / CELL
    whole, usable = (
        blur_nodes(gradient_correlation.whole, sigma),
        blur_nodes(gradient_correlation.usable, sigma),
    )
    typical = whole.sum((-2, -1), keepdims=True) / (usable.sum((-2, -1), keepdims=True) + 1e-9)
    correlation = gradient_correlation.shared(sigma) / (whole + DARK * typical * (usable + 0.1) + 1e-9)
    return (1 - correlation.min(1)).astype(np.float32)


def _causes(gradient_correlation: GradientCorrelation) -> np.ndarray:
    """Guess from each node's look the `Status` that it would have if it were not valid, (y, x)."""
    trace, whole = (
        blur_nodes(part, CAUSE_SIGMA)
        for part in (gradient_correlation.xx + gradient_correlation.yy, gradient_correlation.whole)
    )
    looks = {
        Status.UNSEEN: gradient_correlation.usable <= validity.SEEN,
        Status.LINES: trace - gradient_correlation.shared(CAUSE_SIGMA) > ONE_WAY * whole,
        Status.EMPTY: gradient_correlation.level(CAUSE_SIGMA) < NOISE_ENERGY,
    }
    return np.select(list(looks.values()), list(looks), Status.UNLIKE)
