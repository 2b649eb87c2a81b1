"""One Gauss-Newton step for the detail: preconditioned conjugate gradients on its Fourier coefficients."""

from collections.abc import Callable, Mapping, Sequence

import tensorflow as tf

from nof_tf.fields.spectral import Basis, analyse, scaled, split, synthesise, turned
from nof_tf.losses.term import Term, square_weight

TOLERANCE = 1e-5  # of the first squared residual

Fields = dict[str, tf.Tensor]


@tf.function(jit_compile=True, autograph=False)
def step(
    coefficients: tf.Tensor,
    basis: Basis,
    names: str,
    precision: tf.Tensor,
    active: tf.Tensor,
    tensor: tf.Tensor,
    gradient: tf.Tensor,
    iterations: tf.Tensor,
    terms: tuple[Term, ...],
    weights: Sequence[tf.Tensor],
    derivatives: Mapping[str, tf.Tensor],
) -> tuple[tf.Tensor, tf.Tensor]:
    """Lower the sum of the data loss, the prior and the terms, each linearised at `coefficients`.

    Args:
        precision, active: the prior's weight on each coefficient, and 1 where it may change.
        tensor, gradient: the data loss on the nodes, as in `PooledLoss`, around the present field.
        weights: of each term, at each node.
        derivatives: what the terms need on the nodes, of the present field and of what is given.

    Returns:
        The change of the coefficients, and that of the displacement on the nodes.
    """
    velocity = names[: gradient.shape[1]]
    needs = list(dict.fromkeys([*velocity, *(n for term in terms for n in term.needs if n[0] in names)]))
    nodes = gradient.shape[2:]
    rows = [
        row
        for term, weight in zip(terms, weights, strict=True)
        for row in _rows(term, weight, derivatives, names)
    ]

    def gathered(data: list[tf.Tensor], residuals: list[tf.Tensor]) -> tf.Tensor:
        fields = dict(zip(velocity, data, strict=True))
        for (_, slopes, weight), residual in zip(rows, residuals, strict=True):
            for need, slope in slopes.items():
                fields[need] = fields.get(need, 0.0) + slope * (weight * residual)
        return analyse(list(fields.values()), basis, names, list(fields))

    def normal(direction: tf.Tensor) -> tf.Tensor:
        d = dict(zip(needs, synthesise(direction, basis, names, needs, nodes), strict=True))
        data = _pulled(tensor, [d[name] for name in velocity])
        residuals = [sum(slope * d[need] for need, slope in slopes.items()) for _, slopes, _ in rows]
        return gathered(data, residuals) + scaled(direction, precision)

    slope = gathered(tf.unstack(gradient, axis=1), [residual for residual, _, _ in rows])
    slope += scaled(coefficients, precision)
    diagonal = precision + _data_diagonal(tensor, names) + sum(_diagonal(row, basis, names) for row in rows)
    preconditioner = tf.math.divide_no_nan(active, diagonal)
    change = _conjugate_gradients(normal, -slope, preconditioner, basis, iterations)
    return change, tf.stack(synthesise(change, basis, names, list(velocity), nodes), axis=1)


def _pulled(tensor: tf.Tensor, velocity: list[tf.Tensor]) -> list[tf.Tensor]:
    return [sum(tensor[:, i, j] * one for j, one in enumerate(velocity)) for i in range(len(velocity))]


def stiffness(
    terms: Sequence[tuple[Term, tf.Tensor]], derivatives: Mapping[str, tf.Tensor], basis: Basis, names: str
) -> tf.Tensor:
    """About the weight that the terms put on each coefficient's square, as the prior's precision does."""
    rows = (row for term, weight in terms for row in _rows(term, weight, derivatives, names))
    return sum(_diagonal(row, basis, names) for row in rows)


Row = tuple[tf.Tensor, Fields, tf.Tensor]  # a residual, its slope by each need, and its weight


def _rows(term: Term, weight: tf.Tensor, derivatives: Mapping[str, tf.Tensor], names: str) -> list[Row]:
    inputs = {need: derivatives[need] for need in term.needs if need[0] in names}
    with tf.GradientTape(persistent=True) as tape:
        tape.watch(inputs)
        residuals = term.residuals({**derivatives, **inputs})
    return [
        (
            residual,
            {need: slope for need, slope in tape.gradient(residual, inputs).items() if slope is not None},
            weight * square_weight(term, residual),
        )
        for residual in residuals
    ]


def _data_diagonal(tensor: tf.Tensor, names: str) -> tf.Tensor:
    """The data loss is 1 in the plane; w is held more or less firmly, by the cameras' angles."""
    plane = tf.reduce_mean(tensor[:, 0, 0] + tensor[:, 1, 1]) / 2
    shares = {"u": 1.0, "v": 1.0, "p": 0.0, "w": tf.reduce_mean(tensor[:, -1, -1]) / (plane + 1e-12)}
    return tf.stack([shares[name] for name in names])[:, None, None]


def _diagonal(row: Row, basis: Basis, names: str) -> tf.Tensor:
    """What a residual adds to the diagonal, if its slopes vary at random about their means."""
    _, slopes, weight = row
    total = tf.reduce_sum(weight) + 1e-30
    ones = tf.ones_like(basis.direction[0], tf.complex64)
    mean_part, spread_part = 0.0, 0.0
    for need, slope in slopes.items():
        name, axes = split(need)
        channels = tf.stack(turned([ones * float(name == other) for other in names], basis.direction))
        symbol = basis.differentiated(channels, axes)
        mean = tf.reduce_sum(weight * slope) / total
        if "t" in axes:
            rates = tf.reduce_sum(basis.time_slope**2, axis=0)[:, None, None, None]
            spread_part += _squared(symbol) * mean**2 * rates
            symbol = -1j * scaled(symbol, basis.sweep)
        mean_part += scaled(symbol, mean)
        spread_part += _squared(symbol) * tf.reduce_sum(weight * (slope - mean) ** 2) / total
    return (_squared(mean_part) + spread_part) * tf.reduce_mean(weight)


def _squared(values: tf.Tensor) -> tf.Tensor:
    return tf.math.real(values) ** 2 + tf.math.imag(values) ** 2


def _conjugate_gradients(
    normal: Callable[[tf.Tensor], tf.Tensor],
    target: tf.Tensor,
    preconditioner: tf.Tensor,
    basis: Basis,
    iterations: tf.Tensor,
) -> tf.Tensor:
    def dot(a: tf.Tensor, b: tf.Tensor) -> tf.Tensor:
        products = tf.math.real(a) * tf.math.real(b) + tf.math.imag(a) * tf.math.imag(b)
        return tf.reduce_sum(products * basis.multiplicity)

    def advance(
        count: tf.Tensor, solution: tf.Tensor, residual: tf.Tensor, direction: tf.Tensor, size: tf.Tensor
    ) -> tuple[tf.Tensor, ...]:
        response = normal(direction)
        length = tf.math.divide_no_nan(size, dot(direction, response))
        residual -= scaled(response, length)
        guided = scaled(residual, preconditioner)
        new_size = dot(residual, guided)
        solution += scaled(direction, length)
        return count + 1, solution, residual, guided + scaled(direction, new_size / size), new_size

    first = scaled(target, preconditioner)
    start = dot(target, first)
    return tf.while_loop(
        lambda count, *state: (count < iterations) & (state[-1] > TOLERANCE * start),
        advance,
        (tf.constant(0), tf.zeros_like(target), target, first, start),
    )[1]
