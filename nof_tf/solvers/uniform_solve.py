"""The CPU's twin of `gauss_newton.step` for a loss without terms. Its FFTs are OpenCV's, and need no lock."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import cv2
import numpy as np

from nof_tf.fields.lattice import Lattice
from nof_tf.losses.linearised import LinearisedDataTerm
from nof_tf.solvers import loops
from nof_tf.solvers.filter_bank import filter_bank
from nof_tf.solvers.gauss_newton import TOLERANCE
from nof_tf.solvers.prior import Prior
from nof_tf.solvers.spectral_loss import SpectralLoss

# From this smoothing on, the prior holds a wave of four nodes some 200 times as firmly as the images do.
COARSE_SMOOTHING = 3.0
TENT = np.array([1, 2, 1], np.float32) / 4


@dataclass(frozen=True)
class _Diagonal:
    """A filter with a response of its own for the solenoidal part, the potential part and w.

    Attributes:
        direct, mirrored: the weights of a spectrum and of its conjugate at -k, (time mode, plane, ky, kx).
    """

    direct: np.ndarray
    mirrored: np.ndarray

    @classmethod
    def of(cls, responses: np.ndarray) -> Self:
        """Build it from (time mode, channel, ky, kx) responses on a whole spectrum."""
        across, along, w = responses[:, :1], responses[:, 1:2], responses[:, 2:]
        direct, mirrored = [(along + across) / 2, w / 2], [(along - across) / 2, w / 2]  # w stays real
        return cls(np.concatenate(direct, axis=1), np.concatenate(mirrored, axis=1))

    def __call__(self, spectrum: np.ndarray) -> np.ndarray:
        """Filter a spectrum, (time mode, plane, ky, kx)."""
        return loops.mixed_with_mirror(spectrum, self.direct, self.mirrored)


def step(
    lattice: Lattice,
    coefficients: np.ndarray,
    prior: Prior,
    linearised: LinearisedDataTerm,
    gradient: np.ndarray,
    iterations: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Lower the sum of the data term and a uniform prior, by preconditioned conjugate gradients.

    A smooth field takes a quarter of the time, as only its coarser modes meet the tensor, on every second
    node. The gradient is exact, so only the way to the solution is approximate. Finer modes take one step.

    Args:
        coefficients: of the Fourier modes less the prior's centre, (time mode, channel, ky, kx).
        gradient: of the data term at the present field, (t, component, y, x).

    Returns:
        The change of the coefficients, and that of the (t, component, y, x) displacement in px.
    """
    bank = filter_bank(lattice)
    loss = SpectralLoss(bank, linearised)
    precision, active = _on_whole_spectrum(lattice, prior)
    if bank.components == 3:
        precision = precision / np.concatenate([np.ones_like(loss.scale[:1]), loss.scale]) ** 2
    preconditioner = active / (1 + precision)
    target = -loss.gradient_of(gradient) - _Diagonal.of(precision)(
        bank.from_coefficients(coefficients) * loss.scale
    )
    if lattice.worth_halving and prior.least_smoothing >= COARSE_SMOOTHING:
        half = filter_bank(_halved(lattice))
        rows, columns = (slice(n // 4, 3 * n // 4) for n in lattice.size)
        window = np.s_[:, :, rows, columns]
        inner = preconditioner[window] * half.active
        preconditioner[window] -= inner
        change = _Diagonal.of(preconditioner)(target)
        coarse = SpectralLoss(half, _on_every_second_node(linearised), scale=loss.scale)
        change[window] += coarse.step(target[window].copy(), _Diagonal.of(inner), iterations, TOLERANCE)
    else:
        change = loss.step(target, _Diagonal.of(preconditioner), iterations, TOLERANCE)
    change *= 1 / loss.scale
    return bank.to_coefficients(change), bank.to_nodes(change, gradient.shape[2:])


@lru_cache(maxsize=4)
def _on_whole_spectrum(lattice: Lattice, prior: Prior) -> tuple[np.ndarray, np.ndarray]:
    """Give each mode's precision, and 1 if it may change, as (time mode, channel, ky, kx)."""
    halves = prior.precision(lattice), lattice.active[None].astype(np.float32)
    velocity = np.s_[:, : len(lattice.names.rstrip("p"))]
    precision, active = (
        np.fft.fftshift(np.concatenate([half[..., :0:-1], half[..., :-1]], axis=-1)[velocity], axes=-2)
        for half in halves
    )
    return precision, active


def _halved(lattice: Lattice) -> Lattice:
    """Give the lattice of every second node. Its lengths count half, so its drift does too."""
    (rows, columns), (along_x, along_y) = lattice.size, lattice.drift
    return replace(lattice, size=(rows // 2, columns // 2), drift=(along_x / 2, along_y / 2))


def _on_every_second_node(linearised: LinearisedDataTerm) -> LinearisedDataTerm:
    """Average the loss's tensor under a tent round every second node. The rest of it is left out."""
    planes = [
        cv2.sepFilter2D(plane, -1, TENT, TENT, borderType=cv2.BORDER_CONSTANT)[::2, ::2]
        for plane in linearised.structure_tensor.reshape(-1, *linearised.structure_tensor.shape[3:])
    ]
    tensor = np.reshape(planes, (*linearised.structure_tensor.shape[:3], *planes[0].shape))
    return replace(LinearisedDataTerm.flat(tensor[:, 0]), structure_tensor=tensor)
