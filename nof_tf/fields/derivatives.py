"""Derivatives of a point-wise function by automatic differentiation.

The fields take columns by unstacking and join them by stacking. Under XLA the gradient of a slice, a pad or
a concatenation cannot be differentiated further.
"""

from collections.abc import Callable, Sequence

import tensorflow as tf

from nof_tf.fields.spectral import DerivativeName, split

Function = Callable[[tf.Tensor], tf.Tensor]


def derivatives(
    function: Function, points: tf.Tensor, names: str, needs: Sequence[DerivativeName]
) -> dict[str, tf.Tensor]:
    """Differentiate a function from (n, 3) points (x, y, t) to (n, names), giving each need as (n,)."""
    lower = list(dict.fromkeys(need[:-1].rstrip("_") if "_" in need else need for need in needs))
    if not any("_" in need for need in needs):
        values = tf.unstack(function(points), axis=1)
        return {need: values[names.index(need)] for need in needs}
    with tf.GradientTape(persistent=True) as tape:
        tape.watch(points)
        known = derivatives(function, points, names, lower)
    gradients: dict[str, list[tf.Tensor]] = {}
    wanted = {}
    for need in needs:
        axes, parent = split(need)[1], need[:-1].rstrip("_")
        if axes and parent not in gradients:
            gradients[parent] = tf.unstack(tape.gradient(known[parent], points), axis=1)
        wanted[need] = gradients[parent]["xyt".index(axes[-1])] if axes else known[need]
    return wanted
