"""The CPU's primitives behind `stencils.py` and `sampling.py`, which define them in TensorFlow.

All arrays are float32, and contiguous in C order.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from nof_tf.imaging.pixels.compiling import compiled


@compiled
def interpolated(nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Interpolate (y, x) nodes to n times as many points each way, by (n, 6) weights of six nodes."""
    count, width = len(weights), nodes.shape[1] - 5
    wide = np.empty((len(nodes), width * count), np.float32)
    part = np.empty(width, np.float32)
    for y in range(len(nodes)):
        row, out = nodes[y], wide[y]
        for phase in range(count):
            _six(row, row[1:], row[2:], row[3:], row[4:], row[5:], weights[phase], part)
            for x in range(width):
                out[np.uint64(x * count + phase)] = part[x]
    pixels = np.empty(((len(nodes) - 5) * count, width * count), np.float32)
    for y in range(len(pixels)):
        n = y // count
        near = wide[n], wide[n + 1], wide[n + 2], wide[n + 3], wide[n + 4], wide[n + 5]
        _six(*near, weights[y % count], pixels[y])
    return pixels


@compiled
def _six(a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, weights: np.ndarray, out: np.ndarray) -> None:
    """Write the weighted sum of six (n,) rows to `out`."""
    wa, wb, wc, wd, we, wf = weights[0], weights[1], weights[2], weights[3], weights[4], weights[5]
    for x in range(len(out)):
        out[x] = wa * a[x] + wb * b[x] + wc * c[x] + wd * d[x] + we * e[x] + wf * f[x]


@compiled
def pool(first: np.ndarray, second: np.ndarray, cell: int, nodes: np.ndarray, margin: int) -> None:
    """Write the means of a product of (y, x) images under tents to the nodes past a margin.

    The nodes are `cell` px apart, which is 2 or 4. `second` may be a single row.
    """
    height, width = first.shape
    line, following = np.zeros(width + cell, np.float32), np.zeros(width + cell, np.float32)
    tent, slope = np.empty(2 * cell, np.float32), np.float32(1 / cell**2)
    for phase in range(2 * cell):
        tent[phase] = (cell - abs(phase - cell)) * slope
    for top in range(0, height, cell):
        own, passed, out = line[cell:], following[cell:], nodes[margin + top // cell, margin:]
        for y in range(top, top + cell, 2):
            a, b, c, d = first[y], second[y % len(second)], first[y + 1], second[(y + 1) % len(second)]
            rising, falling = tent[y - top], tent[cell + y - top]
            for x in range(width):
                lower = c[x] * d[x]
                both = a[x] * b[x] + lower
                own[x] += falling * both - slope * lower
                passed[x] += rising * both + slope * lower
        if cell == 4:  # spelt out, so that it takes vector instructions
            far, middle, near, centre = tent[1], tent[2], tent[3], tent[4]
            for x in range(width // 4):
                outer = far * (line[4 * x + 1] + line[4 * x + 7]) + middle * (
                    line[4 * x + 2] + line[4 * x + 6]
                )
                out[x] = outer + near * (line[4 * x + 3] + line[4 * x + 5]) + centre * line[4 * x + 4]
        else:
            for x in range(width // 2):
                out[x] = tent[1] * (line[2 * x + 1] + line[2 * x + 3]) + tent[2] * line[2 * x + 2]
        line, following = following, line
        for x in range(len(following)):
            following[x] = 0


@compiled
def sampled(
    prepared: np.ndarray, column: np.ndarray, row: np.ndarray, polynomials: np.ndarray, border: int
) -> np.ndarray:
    """Read an image with a `border` at (y, x) fractional pixels, through 4 × 4 taps.

    `polynomials` gives the four taps' weights from the fraction of a pixel, as (power, tap).
    """
    (height, width), count = prepared.shape, column.shape[1]
    values, corners = np.empty(column.shape, np.float32), np.empty(count, np.int32)
    across, down = np.empty(count, np.float32), np.empty(count, np.float32)
    first, margin = np.float32(1), np.float32(border)
    last_column, last_row = np.float32(width - 3), np.float32(height - 3)
    for y in range(len(column)):
        columns, rows, out = column[y], row[y], values[y]
        for x in range(count):
            c, r = columns[x] + margin, rows[x] + margin
            c, r = (c if c > first else first), (r if r > first else first)  # NaN too stays inside
            c, r = (c if c < last_column else last_column), (r if r < last_row else last_row)
            left, top = np.int32(c), np.int32(r)
            across[x], down[x] = c - np.float32(left), r - np.float32(top)
            corners[x] = np.int32((top - 1) * np.int32(width) + left - 1)
        for x in range(count):
            out[x] = _sixteen(
                prepared.ctypes.data, corners[x], width, polynomials.ctypes.data, across[x], down[x]
            )
    return values


@intrinsic
def _sixteen(_: Any, image: Any, corner: Any, width: Any, polynomials: Any, across: Any, down: Any) -> Any:
    """Sum 4 × 4 pixels from the index `corner` on, each row as one vector of four.

    Numba makes vectors only of a loop's steps, which would here gather each pixel singly, at a third of the
    speed. `image` and `polynomials` are addresses.
    """

    def generate(context: Any, build: Any, signature: Any, arguments: Any) -> Any:
        image, corner, width, polynomials, across, down = arguments
        four, lanes = ir.VectorType(ir.FloatType(), 4), ir.VectorType(ir.IntType(32), 4)
        fused = ("contract",)

        def load(address: Any, index: Any) -> Any:
            place = build.add(address, build.mul(index, width.type(4)))
            return build.load(build.inttoptr(place, four.as_pointer()), align=4, typ=four)

        def shuffled(vector: Any, *order: int) -> Any:
            return build.shuffle_vector(vector, vector, lanes(list(order)))

        def weights(fraction: Any) -> Any:
            fraction = shuffled(build.insert_element(four(None), fraction, lanes.element(0)), 0, 0, 0, 0)
            total = load(polynomials, width.type(12))
            for index in (8, 4, 0):
                term = load(polynomials, width.type(index))
                total = build.fadd(build.fmul(total, fraction, flags=fused), term, flags=fused)
            return total

        index, of_rows, total = build.sext(corner, width.type), weights(down), None
        for tap in range(4):
            term = build.fmul(load(image, index), shuffled(of_rows, *[tap] * 4), flags=fused)
            total, index = build.fadd(total, term, flags=fused) if total else term, build.add(index, width)
        total = build.fmul(total, weights(across))
        total = build.fadd(total, shuffled(total, 2, 3, 2, 3))
        return build.extract_element(build.fadd(total, shuffled(total, 1, 1, 3, 3)), lanes.element(0))

    return types.float32(image, types.int32, types.int64, polynomials, types.float32, types.float32), generate


@compiled
def within(column: np.ndarray, row: np.ndarray, height: int, width: int) -> np.ndarray:
    """Give 1 at the (y, x) fractional pixels that lie in an image of this size, and 0 at the others."""
    found = np.empty(column.shape, np.float32)
    first, right, bottom = np.float32(-0.5), np.float32(width - 0.5), np.float32(height - 0.5)
    for y in range(len(column)):
        c, r, out = column[y], row[y], found[y]
        for x in range(len(out)):
            out[x] = np.float32((c[x] >= first) & (c[x] < right) & (r[x] >= first) & (r[x] < bottom))
    return found
