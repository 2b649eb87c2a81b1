"""Fitting a rendered scene, and scoring it against its truth."""

import numpy as np

from nof_tf.settings import Settings
from nof_tf.training.fit import fit_pairs


def fitted(scene, pairs=None, hint=None, **settings):
    fit = fit_pairs(pairs or scene.pairs, scene.rig, Settings(**{"preset": "fast"} | settings), hint)
    return fit, fit.frames(scene.rig.grid(2))


def error(scene, frames, names="uv"):
    """The mean endpoint error in pixels."""
    truths = scene.truth(scene.rig.grid(2))
    misses = [[f.fields[n] - t.fields[n] for n in names] for f, t in zip(frames, truths, strict=False)]
    return np.nanmean(np.linalg.norm(misses, axis=1)) * scene.pairs[0].dt / scene.rig.pixel_size
