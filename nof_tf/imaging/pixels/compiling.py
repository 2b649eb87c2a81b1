"""Compiling loops over pixels and nodes for the CPU, with Numba.

Numba keeps the machine code beside Python's own bytecode, or in the user's cache folder if that place is
read-only. It notices a change only in a function's own file, so a loop calls no loop from another module.
"""

from collections.abc import Callable
from typing import Any

import numba

# Sums may be reordered, which lets the compiler use vector instructions. NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz", "arcp"}}


def compiled(loop: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function of arrays when it is first called. It then runs without Python's lock."""
    try:
        return numba.njit(loop, cache=True, **_OPTIONS)
    except RuntimeError:  # no folder can be written, so each process compiles for itself
        return numba.njit(loop, **_OPTIONS)
