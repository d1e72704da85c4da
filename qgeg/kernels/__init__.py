"""The two hot loops. Each exists in NumPy and in C, and this module picks one.

C wins where calls would cost more than arithmetic. NumPy takes the large problems, where
threaded BLAS does the work, and all of them if the install found no compiler.
"""

from __future__ import annotations

from collections.abc import Callable

from qgeg.core.state import Array
from qgeg.kernels import ascent, descent
from qgeg.kernels.compiled import builds

compiled = next(reversed(builds()), None)

_COMPILED_FACTOR = 2**13  # entries of R


def ascender(size: int) -> Callable[..., Array]:
    """The faster `ascend` for tensors of this size."""
    # The C version holds several tensors at once, one per lane.
    return compiled.ascend if compiled and size <= 2**16 else ascent.ascend


def descender(factor: Array) -> Callable[..., bool]:
    """The faster `descend` for this state."""
    return compiled.descend if compiled and factor.size <= _COMPILED_FACTOR else descent.descend
