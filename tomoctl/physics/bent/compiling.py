"""How the parts of the one bent-ray kernel are compiled."""

from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np

from tomoctl.core.jit import F

# Without reference counts, threads that share an array do not fight over its counter.
_INTERNAL = {
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
}

# A plain literal would make Numba compile a routine once more, for that one value.
integer = cast(Callable[[Any], int], np.int64)


def routine(function: F) -> F:
    """A part of a kernel: it allocates nothing, and only compiled code may call it."""
    return cast(F, numba.njit(**_INTERNAL)(function))


def formula(function: F) -> F:
    """A `routine` of an inner loop, whose machine code is copied into each caller."""
    return cast(F, numba.njit(forceinline=True, **_INTERNAL)(function))
