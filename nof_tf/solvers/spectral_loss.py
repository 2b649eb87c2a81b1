"""The linearised data term in the spectra of a filter bank, and its minimum under a prior of any shape.

The images feel a wave through the particles' size and the pooling on the nodes, so the structure tensor
overstates their hold on fine scales. Allowing for that lets those scales converge in a few warps. Every
spectrum here is (time mode, plane, ky, kx), as `filter_bank.py` lays it out.
"""

from collections.abc import Callable
from functools import cached_property

import cv2
import numpy as np

from nof_tf.imaging.normalise import blur_nodes
from nof_tf.losses.linearised import LinearisedDataTerm
from nof_tf.solvers import loops
from nof_tf.solvers.filter_bank import FilterBank

Filter = Callable[[np.ndarray], np.ndarray]  # from one spectrum to another

HOLD = 0.87  # of the tensor's curvature is left on long waves, as the robust weights yield to a residual
BLUR_SHARE = 0.85  # of the footprint's variance blurs a wave. Both are fitted on flows with a known answer
FOOTPRINTS = (2.5, 12.0)  # px²; the pooling alone has the first, and no tracer's image exceeds the second
RINGS = ((0.3, 0.5), (0.6, 0.8))  # rad/px; above the lighting's wavenumbers, and within the lattice's
SEEDING_SIGMA = 3.3  # nodes; the σ of a neighbourhood that holds several particles
LEAST_STRENGTH = 0.03  # of the mean; a floor for places without particles
LEAST_FIRMNESS = 0.1  # of the mean; a floor for a direction that stripes or streaks leave undetermined
ROUNDING = 1e-10  # of the first squared residual; single precision can go little further


class SpectralLoss:
    """A `LinearisedDataTerm` as a function of the spectrum of a change of the field.

    Its w is scaled so that the images hold it as firmly as u and v: multiply a spectrum by `scale` first.

    Attributes:
        footprint: the variance in px² of the patch over which one particle acts on the nodes.
        response: the share of the tensor's curvature that each wavenumber has, (ky, kx).
        scale: (plane, 1, 1).
        node_strength: the images' hold on the field, (t, y, x).

    Args:
        support: 1 at the nodes that some image shows, (t, y, x). It is given if the loss is to be corrected
            for the particles' size and the pooling. Without it, the tensor counts as the exact curvature.
        scale: by default, what the tensor asks for.
    """

    def __init__(
        self,
        bank: FilterBank,
        linearised: LinearisedDataTerm,
        support: np.ndarray | None = None,
        scale: np.ndarray | None = None,
    ) -> None:
        self.bank, self.node_strength = bank, linearised.strength
        self.support = np.ones_like(linearised.strength) if support is None else support
        tensor, firmness = linearised.structure_tensor, np.ones(bank.components, np.float32)
        if bank.components == 3:
            held = tensor[:, 2, 2].mean() / (linearised.strength.mean() + 1e-12)
            firmness[2] = np.sqrt(held + 1e-6) if scale is None else scale[1].item()
            tensor = tensor / np.outer(firmness, firmness)[..., None, None]
        self.scale, self._component_scale = firmness[1:, None, None], firmness[:, None, None]
        self._on_nodes = tensor
        self.footprint = 0.0 if support is None else _footprint(bank, linearised.strength, support)
        blur = np.exp(bank.wavenumber**2 * np.float32(-BLUR_SHARE * self.footprint / 2))
        self.response = blur * np.float32(1 if support is None else HOLD)
        # With z = u + iv, the tensor pulls by isotropic·z + deviator·conj(z) + coupling·w.
        parts = [linearised.strength, (tensor[:, 0, 0] - tensor[:, 1, 1]) / 2 + 1j * tensor[:, 0, 1]]
        if bank.components == 3:
            parts += [tensor[:, 0, 2] + 1j * tensor[:, 1, 2], tensor[:, 2, 2]]
        self._tensor = [bank.padded(part) for part in parts]

    @cached_property
    def strength(self) -> np.ndarray:
        """Average the images' hold on the field over a few particles, giving (t, y, x)."""
        return local_mean(self.node_strength, self.support, SEEDING_SIGMA) + np.float32(LEAST_STRENGTH)

    def patchiness(self) -> np.ndarray:
        """Measure the strength's local variance over its squared mean, (t, y, x). Few particles raise it."""
        mean, square = (local_mean(self.node_strength**n, self.support, 2 * SEEDING_SIGMA) for n in (1, 2))
        return np.maximum(square / (mean + LEAST_STRENGTH) ** 2 - 1, 0)

    def gradient_of(self, on_nodes: np.ndarray) -> np.ndarray:
        """Transform the data term's (t, component, y, x) gradient on the nodes to a spectrum."""
        return self.bank.from_nodes(on_nodes / self._component_scale)

    def gradient_change(self, change: np.ndarray) -> np.ndarray:
        """Compute what a change of the field adds to the data term's gradient. Both are spectra."""
        root = np.sqrt(self.response)
        return self._pull(change * root) * root

    def shortfall(self, gradient: np.ndarray) -> np.ndarray:
        """Estimate the spectrum that the field lacks if the images are believed, noise and all.

        `gradient` is the spectrum of the data term's gradient at that field.
        """
        firmness, axes = np.linalg.eigh(self._on_nodes.mean((0, 3, 4)) / (self.node_strength.mean() + 1e-12))
        inverse = (axes / np.maximum(firmness, LEAST_FIRMNESS) @ axes.T).astype(np.float32)
        on_nodes = self.bank.to_nodes(gradient, self.support.shape[1:]) / self.strength[:, None]
        return self.bank.from_nodes(np.einsum("ij,tjyx->tiyx", -inverse, on_nodes)) * (1 / self.response)

    def minimum(
        self, spectrum: np.ndarray, gradient: np.ndarray, shrink: Filter, iterations: int
    ) -> np.ndarray:
        """Find the spectrum that minimises this term plus a Gaussian prior, by conjugate gradients.

        The prior is given by the filter D with which it would denoise images that were equally strong
        everywhere, so its precision is D⁻¹ - 1. D is the preconditioner too. Every search direction is then
        D times something known, and D⁻¹ is never needed. A band that D drops is exactly zero in the answer.

        Args:
            spectrum, gradient: of the present field, and of the data term's gradient there.
            shrink: applies D, which must be symmetric, with eigenvalues from 0 to 1.
        """
        root = np.sqrt(self.response)
        start, gradient = spectrum * root, gradient * (1 / root)
        field = shrink(start - gradient)
        change = field - start
        return (field + self.step(change - self._pull(change), shrink, iterations)) * (1 / root)

    def step(
        self, residual: np.ndarray, shrink: Filter, iterations: int, tolerance: float = ROUNDING
    ) -> np.ndarray:
        """Solve (tensor + D⁻¹ - 1) · step = residual by conjugate gradients, with D as `minimum` takes it.

        It overwrites the spectrum `residual`, and stops early once that is `tolerance` of its first square.
        """
        step, unshrunk, direction = np.zeros_like(residual), residual.copy(), shrink(residual)
        size = first = _dot(residual, direction)
        for left in reversed(range(iterations)):
            response = self._pull(direction)
            if not (curvature := loops.complete_response(*_flat(response, direction, unshrunk))) > 0:
                break
            loops.descend(*_flat(step, direction, residual, response), size / curvature)
            if not left:
                break
            guided, last = shrink(residual), size
            if not (size := _dot(residual, guided)) > tolerance * first:
                break
            loops.turn(*_flat(unshrunk, residual, direction, guided), size / last)
        return step

    def _pull(self, spectrum: np.ndarray) -> np.ndarray:
        """Multiply a field by the structure tensor at each node. It comes and goes as a spectrum."""
        planes = self.bank.synthesise(spectrum)
        isotropic, deviator, *of_w = self._tensor
        if of_w:
            loops.pull_with_w(planes, isotropic, deviator, *of_w)
        else:
            loops.pull(planes, isotropic, deviator)
        return self.bank.analyse(planes)


def local_mean(values: np.ndarray, support: np.ndarray, sigma: float) -> np.ndarray:
    """Average (..., y, x) values over the supported nodes in a Gaussian of `sigma` nodes; 0 far from any."""
    return blur_nodes(values * support, sigma) / (blur_nodes(support, sigma) + np.float32(1e-3))


def _footprint(bank: FilterBank, strength: np.ndarray, support: np.ndarray) -> float:
    """Measure how widely one particle acts, as a variance in px².

    The particles lie at random, so the spectrum of the images' strength is that of one footprint. The noise
    has the same spectrum, but cannot be told from the flow.
    """
    inner = np.array([cv2.erode(one, np.ones((3, 3), np.uint8), borderValue=0) for one in support])
    power = bank.power((strength - local_mean(strength, inner, SEEDING_SIGMA)) * inner)
    low, high = (power[(bank.wavenumber > a) & (bank.wavenumber < b)].mean() + 1e-30 for a, b in RINGS)
    apart = np.diff(np.mean(RINGS, axis=1) ** 2).item()
    return float(np.clip(np.log(low / high) / apart, *FOOTPRINTS))


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    """Compute the real inner product of two spectra. BLAS's would depend on its number of threads."""
    return float(loops.dot(*_flat(a, b)))


def _flat(*spectra: np.ndarray) -> list[np.ndarray]:
    """View each contiguous spectrum as one row of real numbers."""
    return [spectrum.view(np.float32).reshape(-1) for spectrum in spectra]
