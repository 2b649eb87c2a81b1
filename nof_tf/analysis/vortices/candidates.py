"""Places that may hold a vortex: blobs of vorticity, of any size, in which rotation outweighs strain.

This is the difference-of-Gaussians blob detector, applied to the vorticity. It sees only velocity
gradients, so a uniform stream has no effect, and the difference removes a uniform shear.
"""

import cv2
import numpy as np
from scipy import ndimage

from nof_tf.analysis.spacing import grid_steps
from nof_tf.analysis.vortices.model import PlaneField, Vortex

FINEST_SIGMA = 0.5  # grid steps; it suits a core whose radius is about one step
CORE_PER_SIGMA = 2.2  # a Lamb-Oseen vortex responds most at a sigma of its core radius over this
SWIRL_PER_RESPONSE = 1.6  # and its peak swirl is then this many times the response
MOST_STRAIN = 0.85  # over the vorticity. It is 1 in plain shear, and 0 at the centre of a round vortex
NOISE_MARGIN = 6.0  # standard deviations, which Gaussian noise does not reach in a million vectors
EDGE_NOISE = 3.0  # times as much at the field's edge, where differences are one-sided and the blur reflects
MAD_TO_SIGMA = 1.4826  # for Gaussian noise


def find_candidates(field: PlaneField, least_swirl: float) -> list[Vortex]:
    """List rough vortices from the smallest to the largest. Only their centres, sizes and signs are set.

    Noise is as divergent as it is rotational, while a vortex is not. So the divergence at each scale
    measures the noise there, and a blob must stand out from it. It must also promise half of `least_swirl`.
    """
    valid = np.isfinite(field.velocity)
    if min(valid.shape) < 3 or not valid.any():
        return []
    nearest = ndimage.distance_transform_edt(~valid, return_distances=False, return_indices=True)
    filled = PlaneField(field.grid, field.velocity[tuple(nearest)])
    vorticity, divergence, strain = filled.gradients()
    gradients = np.dstack([vorticity, divergence, strain.real, strain.imag]).astype(np.float32)

    rows, columns = (np.minimum(np.arange(count), np.arange(count)[::-1]) for count in valid.shape)
    from_edge = field.step * np.minimum(rows[:, None], columns)

    candidates: list[Vortex] = []
    sigma = FINEST_SIGMA * field.step
    coarse = _blurred(gradients, sigma, field)
    while CORE_PER_SIGMA * sigma < field.step * min(valid.shape) / 2:
        fine, coarse = coarse, _blurred(gradients, 2 * sigma, field)
        response, outflow = np.moveaxis(sigma * (fine - coarse)[..., :2], -1, 0)
        noise = MAD_TO_SIGMA * np.median(abs(outflow[valid])) * np.where(from_edge <= sigma, EDGE_NOISE, 1)
        strong = abs(response) > np.maximum(NOISE_MARGIN * noise, least_swirl / 2 / SWIRL_PER_RESPONSE)
        turning = np.hypot(fine[..., 2], fine[..., 3]) < MOST_STRAIN * fine[..., 0] * np.sign(response)
        extreme = np.where(
            response > 0, *(pick(response, np.ones((3, 3))) for pick in (cv2.dilate, cv2.erode))
        )
        peaks = strong & turning & (response == extreme)
        candidates += [
            Vortex(centre, CORE_PER_SIGMA * sigma, sign)
            for centre, sign in zip(field.positions[peaks], np.sign(response[peaks]).tolist(), strict=True)
        ]
        sigma *= 2
    return candidates


def _blurred(values: np.ndarray, sigma: float, field: PlaneField) -> np.ndarray:
    """Blur (y, x, channel) values by a Gaussian, whose `sigma` is in the unit of the field's grid."""
    across, up = (sigma / step for step in grid_steps(field.grid))
    return cv2.GaussianBlur(values, (0, 0), sigmaX=across, sigmaY=up, borderType=cv2.BORDER_REFLECT)
