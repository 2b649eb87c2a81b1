"""Fitting a rendered scene, and scoring it against its truth."""

from unittest.mock import patch

import numpy as np

from nof_tf.settings import Settings
from nof_tf.training.fit import fit_pairs


def keeping_the_network():
    """Within this context a network that is trained is kept, however it fares on held-out pixels."""
    return patch.dict("nof_tf.training.stages.network.TRUE_WIN", {1.0: -np.inf, 0.5: -np.inf})


def fitted(scene, pairs=None, warm_start=None, **settings):
    fit = fit_pairs(pairs or scene.pairs, scene.rig, Settings(**{"preset": "fast"} | settings), warm_start)
    return fit, fit.time_steps(scene.rig.grid(2))


def error(scene, frames, names="uv"):
    """The mean endpoint error in px. Each pair needs a frame, with no NaN where the truth has none."""
    assert len(frames) == scene.pair_count, f"{len(frames)} frames for {scene.pair_count} pairs"
    found, true = (
        np.array([[frame.fields[name] for frame in side] for name in names])
        for side in (frames, scene.truth(scene.rig.grid(2)))
    )
    misses = np.linalg.norm(found - true, axis=0)[np.isfinite(true[0])]
    assert np.isfinite(misses).all(), f"{np.mean(~np.isfinite(misses)):.1%} of the vectors are missing"
    return misses.mean() * scene.pairs[0].dt / scene.rig.pixel_size
