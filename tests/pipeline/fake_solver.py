"""A stand-in for nof_tf.training.fit that takes no time, and whose fields tell what it was given.

u is the mean of the first camera's first image, v the pair's time, and vorticity the warm start. With solids,
the wall is a floor that tuning pairs put one unit higher, and its shear rate is u.
"""

import os
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nof_tf.records import SUBGRID, MeanFlow, SideStart, TimeStep, WarmStart

CURVE = [(0.01, 1.0, 9.0), (0.1, 1.2, 2.0), (1.0, 5.0, 1.0)]


@dataclass
class Model:
    def save(self, path):
        Path(path).write_bytes(b"a model")


class Fit:
    mean, scatter = (), False

    def __init__(self, pairs, rig, settings, warm_start):
        seen = [(pair.t, float(pair.views[0].a.mean())) for pair in pairs]
        self.seen = (
            [(seen[0][0], np.mean([level for _, level in seen if level]))] if settings.steady else seen
        )
        warm_start = warm_start and warm_start.side(0).hyperparameters
        self.rig, self.given, self.walled = rig, warm_start, bool(pairs[0].solids)
        self.pixels = settings.resolution_in_pixels(rig.pixel_size if rig.unit == "m" else None)
        first = seen[0][1]
        self.chosen = {"smoothing": warm_start["smoothing"] if warm_start else first} if first else {}
        l_curve = CURVE if settings.penalty_weight == "l-curve" else []
        if l_curve:
            self.chosen["penalty_weight"] = 0.1
        self.warm_start = WarmStart((SideStart(self.chosen),), l_curve)

    def time_steps(self, grid):
        return [self._frame(t, level, grid) for t, level in self.seen]

    def model(self):
        return Model()

    def _frame(self, t, level, grid):
        values = {"u": level, "v": t, "vorticity": self.given["smoothing"] if self.given else -1}
        values |= {"w": 0} if self.rig.components == 3 else {}
        values |= {"resolution": self.pixels * self.rig.pixel_size} if self.pixels else {}
        fields = {name: np.full(grid.shape, v if level else np.nan, np.float32) for name, v in values.items()}
        fields["valid"] = np.full(grid.shape, level > 0, np.uint8)
        chosen = self.chosen | ({"resolution": self.pixels} if self.pixels and level else {})
        frame = TimeStep(t, fields, chosen, () if level else ("The images are black.",))
        if self.mean:
            extras = {SUBGRID: np.full((1, 4, 2, 2), level, np.float32)} if self.scatter else {}
            frame = replace(frame, chosen=frame.chosen | {"mean_level": self.mean[0].trend[0]}, extras=extras)
        if not (self.walled and level):
            return frame
        wall = floor(grid.x, grid.y[0] + (self.given is None), level)
        return replace(frame, wall=wall, chosen=frame.chosen | {"wall_shift": -1.25, "wall_thickness": 4.0})


def floor(x, y, shear_rate):
    """A level wall, whose last point is not valid."""
    same = {"y": y, "normal_x": 0.0, "normal_y": 1.0, "shift": -1.25, "piece": 0, "shear_rate": shear_rate}
    valid = (np.arange(len(x)) < len(x) - 1).astype(np.uint8)
    return {"x": x, "valid": valid} | {name: np.full(len(x), value) for name, value in same.items()}


def learn_mean(pairs, rig, settings):
    """Its trend is the sample's mean brightness."""
    return (
        MeanFlow(
            np.zeros(1, complex),
            np.array([np.mean([p.views[0].a.mean() for p in pairs])]),
            np.zeros(0),
            np.zeros(0),
        ),
    )


def fit_pairs(pairs, rig, settings, warm_start=None, mean=(), subgrid=False):
    """FAKE_LOG names a file that lists each fit. While the file FAKE_GATE exists, fits from t = 5 on wait."""
    if log := os.environ.get("FAKE_LOG"):
        with Path(log).open("a") as file:
            file.write(f"{os.getpid()} {pairs[0].t}\n")
    while pairs[0].t >= 5 and Path(os.environ.get("FAKE_GATE", "no gate")).exists():
        time.sleep(0.02)
    fit = Fit(pairs, rig, settings, warm_start)
    fit.mean, fit.scatter = mean, subgrid
    return fit


def expected_seconds(rig, settings, pairs):
    return 5400.0 * pairs
