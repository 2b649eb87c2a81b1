"""One Gauss-Newton step for the Fourier modes: preconditioned conjugate gradients on their coefficients."""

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
    structure_tensor: tf.Tensor,
    gradient: tf.Tensor,
    iterations: tf.Tensor,
    terms: tuple[Term, ...],
    weights: Sequence[tf.Tensor],
    derivatives: Mapping[str, tf.Tensor],
) -> tuple[tf.Tensor, tf.Tensor]:
    """Lower the sum of the data term, the prior and the further terms, each linearised at `coefficients`.

    Args:
        coefficients: of the Fourier modes less the prior's centre, (time mode, channel, ky, kx).
        precision, active: the prior's weight on each coefficient, and 1 where it may change.
        structure_tensor, gradient: of the data term at the present field, as in `LinearisedDataTerm`.
        weights: of each term at each node, (t, y, x).
        derivatives: what the terms need of the present field and of the walls, each (t, y, x).

    Returns:
        The change of the coefficients, and that of the (t, component, y, x) displacement in px.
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
        for (_, jacobian, weight), residual in zip(rows, residuals, strict=True):
            for need, partial in jacobian.items():
                fields[need] = fields.get(need, 0.0) + partial * (weight * residual)
        return analyse(list(fields.values()), basis, names, list(fields))

    def normal(direction: tf.Tensor) -> tf.Tensor:
        d = dict(zip(needs, synthesise(direction, basis, names, needs, nodes), strict=True))
        data = _pulled(structure_tensor, [d[name] for name in velocity])
        residuals = [sum(partial * d[need] for need, partial in jacobian.items()) for _, jacobian, _ in rows]
        return gathered(data, residuals) + scaled(direction, precision)

    total = gathered(tf.unstack(gradient, axis=1), [residual for residual, _, _ in rows])
    total += scaled(coefficients, precision)
    diagonal = (
        precision
        + _data_diagonal(structure_tensor, names)
        + sum(_diagonal(row, basis, names) for row in rows)
    )
    preconditioner = tf.math.divide_no_nan(active, diagonal)
    change = _conjugate_gradients(normal, -total, preconditioner, basis, iterations)
    return change, tf.stack(synthesise(change, basis, names, list(velocity), nodes), axis=1)


def _pulled(structure_tensor: tf.Tensor, velocity: list[tf.Tensor]) -> list[tf.Tensor]:
    """Multiply the (t, y, x) components of a velocity by the structure tensor at each node."""
    return [
        sum(structure_tensor[:, i, j] * one for j, one in enumerate(velocity)) for i in range(len(velocity))
    ]


def stiffness(
    terms: Sequence[tuple[Term, tf.Tensor]], derivatives: Mapping[str, tf.Tensor], basis: Basis, names: str
) -> tf.Tensor:
    """Estimate the terms' weight on each coefficient's square, (time mode, channel, ky, kx)."""
    rows = (row for term, weight in terms for row in _rows(term, weight, derivatives, names))
    return sum(_diagonal(row, basis, names) for row in rows)


Row = tuple[tf.Tensor, Fields, tf.Tensor]  # a residual, its derivative by each need, and its weight


def _rows(term: Term, weight: tf.Tensor, derivatives: Mapping[str, tf.Tensor], names: str) -> list[Row]:
    """Linearise a term: give each of its (t, y, x) residuals, with its Jacobian and its weight."""
    inputs = {need: derivatives[need] for need in term.needs if need[0] in names}
    with tf.GradientTape(persistent=True) as tape:
        tape.watch(inputs)
        residuals = term.residuals({**derivatives, **inputs})
    return [
        (
            residual,
            {
                need: partial
                for need, partial in tape.gradient(residual, inputs).items()
                if partial is not None
            },
            weight * square_weight(term, residual),
        )
        for residual in residuals
    ]


def _data_diagonal(structure_tensor: tf.Tensor, names: str) -> tf.Tensor:
    """Estimate the data term's weight on each channel, (channel, 1, 1).

    It is 1 in the plane. The cameras' angles decide how firmly w is held.
    """
    plane = tf.reduce_mean(structure_tensor[:, 0, 0] + structure_tensor[:, 1, 1]) / 2
    shares = {
        "u": 1.0,
        "v": 1.0,
        "p": 0.0,
        "w": tf.reduce_mean(structure_tensor[:, -1, -1]) / (plane + 1e-12),
    }
    return tf.stack([shares[name] for name in names])[:, None, None]


def _diagonal(row: Row, basis: Basis, names: str) -> tf.Tensor:
    """Estimate what one residual adds to the diagonal, (time mode, channel, ky, kx).

    Its Jacobian is taken to vary at random about its mean.
    """
    _, jacobian, weight = row
    total = tf.reduce_sum(weight) + 1e-30
    ones = tf.ones_like(basis.direction[0], tf.complex64)
    mean_part, spread_part = 0.0, 0.0
    for need, partial in jacobian.items():
        name, axes = split(need)
        channels = tf.stack(turned([ones * float(name == other) for other in names], basis.direction))
        symbol = basis.differentiated(channels, axes)
        mean = tf.reduce_sum(weight * partial) / total
        if "t" in axes:
            rates = tf.reduce_sum(basis.time_derivative**2, axis=0)[:, None, None, None]
            spread_part += _squared(symbol) * mean**2 * rates
            symbol = -1j * scaled(symbol, basis.sweep)
        mean_part += scaled(symbol, mean)
        spread_part += _squared(symbol) * tf.reduce_sum(weight * (partial - mean) ** 2) / total
    return (_squared(mean_part) + spread_part) * tf.reduce_mean(weight)


def _squared(values: tf.Tensor) -> tf.Tensor:
    """Compute the squared modulus of each complex value."""
    return tf.math.real(values) ** 2 + tf.math.imag(values) ** 2


def _conjugate_gradients(
    normal: Callable[[tf.Tensor], tf.Tensor],
    target: tf.Tensor,
    preconditioner: tf.Tensor,
    basis: Basis,
    iterations: tf.Tensor,
) -> tf.Tensor:
    """Solve normal(x) = target for coefficients, (time mode, channel, ky, kx)."""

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
