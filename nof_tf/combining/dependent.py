"""The fields that are functions of others, which interpolating or blending would put out of step."""

import numpy as np

from nof_tf.analysis.averages.resolved import resolved_share
from nof_tf.combining.resampling import Arrays
from nof_tf.results.quantities import QUANTITIES


def recomputed(fields: Arrays) -> Arrays:
    """Compute again those of the RMS velocities, `speed` and `resolved_share` that the (y, x) fields have."""
    variances = {name: QUANTITIES[name].variance for name in fields}
    new = {name: np.sqrt(np.maximum(fields[of], 0)) for name, of in variances.items() if of in fields}
    if "speed" in fields:
        new["speed"] = np.sqrt(sum(fields[name] ** 2 for name in "uvw" if name in fields))
    if {"resolved_share", "tke", "tke_total"} <= fields.keys():
        error = fields.get("tke_total_error", 0.0)
        new["resolved_share"] = resolved_share(fields["tke"], fields["tke_total"], error)
    return fields | new
