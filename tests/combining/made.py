"""Results of a known flow, written directly in any axes."""

import numpy as np

from nof_tf.records import Grid, TimeStep
from nof_tf.results.result import units_for, write_result

SI = units_for("m", "s")
STEP = 1e-3


def grid(left=0.0, bottom=0.0, columns=30, rows=24, step=STEP):
    """Make a grid from its bottom-left point, given in mm."""
    return Grid(left / 1000 + step * np.arange(columns), bottom / 1000 + step * np.arange(rows))


def rotation(degrees=0.0, flip=""):
    """Return the (3, 3) matrix whose rows are the new axes, as seen from the laboratory's."""
    angle = np.radians(degrees)
    rows = np.array([[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
    return rows.round(15) * [[-1 if flip == axis else 1] for axis in "xyz"]


def velocity(x, y, t, axes=None, zero=(0, 0)):
    """Compute the (3, ...) velocity of some waves of about 20 mm, in these axes. It has no symmetry."""
    axes = rotation() if axes is None else axes
    place = np.tensordot(axes.T, np.broadcast_arrays(x, y, 0.0), 1)
    x, y = 1000 * place[0] + zero[0], 1000 * place[1] + zero[1]
    u = 3 + np.sin(0.25 * x + 0.15 * y) + 0.5 * np.sin(0.2 * y + 1.3 * t)
    v = 1 + np.cos(0.3 * y - 0.1 * x) + 0.3 * np.sin(0.2 * x + 2.1 * t) + 0.2 * np.sin(1.3 * t)
    u += 0.4 * np.sin(0.15 * x + 0.9 * t)
    return np.tensordot(axes, [u, v, np.sin(0.1 * x + 0.7 * t) + 0.2 * u], 1)


def steps(on, count=5, axes=None, zero=(0, 0), floor=None):
    """Make the steps of that flow. `floor` is the x, in mm in the laboratory, of points on a wall there."""
    axes, (x, y), h = rotation() if axes is None else axes, np.meshgrid(on.x, on.y), 1e-7
    for t in range(count):

        def flow(x, y, t=t):
            return velocity(x, y, t, axes, zero)

        along_x, along_y = (flow(x + h, y) - flow(x, y)) / h, (flow(x, y + h) - flow(x, y)) / h
        fields = dict(zip("uvw", flow(x, y), strict=True)) | {"valid": np.ones(x.shape, np.uint8)}
        fields |= {"vorticity": along_x[1] - along_y[0], "divergence": along_x[0] + along_y[1]}
        wall = {}
        if floor is not None:
            normal = axes @ [0, 1, 0]
            tangent = np.array([normal[1], -normal[0], 0])
            points = axes[:2, :2] @ [floor - zero[0], 0 * floor + 2 - zero[1]] / 1000
            points = points[:, np.argsort(tangent[:2] @ points)]
            shear = (flow(*points + h * normal[:2, None]) - flow(*points)) / h
            wall = {"x": points[0], "y": points[1], "shear_rate": tangent @ shear, "shear_rate_w": shear[2]}
            same = {"normal_x": normal[0], "normal_y": normal[1], "shift": 1e-5, "piece": 0, "valid": 1}
            wall |= {name: np.full(len(floor), value) for name, value in same.items()}
        yield TimeStep(float(t), fields, wall=wall)


def write(path, on, change=lambda step: None, units=SI, settings=None, **options):
    """Write that flow as a result, after `change` has had each step."""
    made = list(steps(on, **options))
    for step in made:
        change(step)
    write_result(path, on, made, units, settings=settings)
    return path
