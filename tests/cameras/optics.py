"""Cameras with known answers, and the images they take."""

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from nof_tf.cameras.model import PinholeCamera


def make_camera(
    yaw=0.0, pitch=0.0, roll=0.0, *, size=(320, 256), view=0.06, distance=0.3, k1=0.0, tilt=0.0, at=(0, 0, 0)
):
    """A camera that looks at `at` from z > 0 and sees `view` metres across. Angles are degrees."""
    turn = Rotation.from_euler("YXZ", [yaw, 180 - pitch, roll], degrees=True).inv()
    focal = size[0] * distance / view
    K = [[focal, 0, size[0] / 2 + 3], [0, focal, size[1] / 2 - 2], [0, 0, 1]]
    distortion = [k1, *[0] * 12, np.radians(tilt)]
    tvec = np.array([0, 0, distance]) - turn.apply(at)
    return PinholeCamera.from_arrays("camera", size, K, distortion, turn.as_rotvec(), tvec)


def miss(found, true, depth=0.0, shift=(0.0, 0.0)):
    """The RMS pixels between two cameras' projections, amid the image and up to `depth` off the sheet."""
    x, y = true.to_sheet(*np.meshgrid(*(np.linspace(0.2 * side, 0.8 * side, 7) for side in true.image_size)))
    z = np.array([-depth, 0, depth])[:, None, None]
    errors = np.subtract(found.project(x - shift[0], y - shift[1], z), true.project(x, y, z))
    return float(np.sqrt((errors**2).sum(0).mean()))


def save(folder, images):
    """Write 1.png, 2.png and so on."""
    folder.mkdir(parents=True, exist_ok=True)
    for number, image in enumerate(images, 1):
        assert cv2.imwrite(str(folder / f"{number}.png"), image)
    return folder
