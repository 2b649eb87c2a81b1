"""DaVis's camera of the type Polynomial3rdOrder: one cubic map for each calibrated plane.

The formulas follow other programs' readers, and no file from DaVis has been tried. So such a camera is used
only where the project's marks confirm it.
"""

from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from nof_tf.cameras.davis.elements import read_numbers
from nof_tf.errors import InputError

# The powers of s and t, by the ending of their coefficient's name.
POWERS = {
    "o": (0, 0),
    "s": (1, 0),
    "s2": (2, 0),
    "s3": (3, 0),
    "t": (0, 1),
    "t2": (0, 2),
    "t3": (0, 3),
    "st": (1, 1),
    "s2t": (2, 1),
    "st2": (1, 2),
}


@dataclass(frozen=True)
class PolynomialCamera:
    """A map from the world to the raw image, by way of DaVis's corrected image.

    Attributes:
        slope, offset: (2,) in metres. The world's (x, y) is offset + slope · the corrected pixel.
        z: (plane,) the planes' positions in metres, rising.
        centres, sizes: (plane, 2) in corrected pixels. (s, t) is 2 (pixel - centre) / size.
        coefficients: (plane, 2, 10) in pixels, for the column and the row, in the order of `POWERS`.
    """

    slope: np.ndarray
    offset: np.ndarray
    z: np.ndarray
    centres: np.ndarray
    sizes: np.ndarray
    coefficients: np.ndarray

    def project(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Map world points, each coordinate (n,) in metres, to their (n,) columns and rows.

        The map is linear in z between the planes and beyond them. With one plane, z has no effect.
        """
        corrected = (np.column_stack([x, y]) - self.offset) / self.slope
        s, t = (2 * (corrected - self.centres[:, None]) / self.sizes[:, None]).transpose(2, 0, 1)
        terms = np.array([s**i * t**j for i, j in POWERS.values()])
        on_planes = corrected - np.einsum("pck,kpn->pnc", self.coefficients, terms)
        pixels = on_planes[0]
        if len(self.z) > 1:
            lower = np.clip(np.searchsorted(self.z, z) - 1, 0, len(self.z) - 2)
            share = ((z - self.z[lower]) / np.diff(self.z)[lower])[:, None]
            below, above = (on_planes[plane, np.arange(len(z))] for plane in (lower, lower + 1))
            pixels = below + share * (above - below)
        return pixels[:, 0], pixels[:, 1]


def read_polynomial(mapper: Element, pixels_per_mm: float, where: str) -> PolynomialCamera:
    """Read the camera of a CoordinateMapper element. Its planes' z is stored in corrected pixels."""
    slope, offset = 1e-3 * np.transpose(
        [read_numbers(mapper, f"LinearScale{axis}", "FactorMmPerPixel OffsetMm", where) for axis in "XY"]
    )
    planes = sorted(
        (
            1e-3 * read_numbers(plane, "ZPosition", "Value", where)[0] / pixels_per_mm,
            read_numbers(plane, "Origin", "s_o t_o", where),
            read_numbers(plane, "NormalisationFactor", "nx ny", where),
            [
                read_numbers(plane, f"Coefficients{c.upper()}", " ".join(f"{c}_{p}" for p in POWERS), where)
                for c in "ab"
            ],
        )
        for plane in mapper.iter("PolynomialMapping")
    )
    if not planes:
        raise InputError(f"{where} has no PolynomialMapping.")
    z, centres, sizes, coefficients = map(np.array, zip(*planes, strict=True))
    if not (slope.all() and sizes.all() and np.diff(z).all()):
        raise InputError(f"{where} has a scale or a size of zero, or two planes at one z.")
    return PolynomialCamera(slope, offset, z, centres, sizes, coefficients)
