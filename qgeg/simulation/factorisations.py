"""The factorisations that a chain needs for each gate, with little overhead on small matrices."""

from __future__ import annotations

from functools import cache
from types import ModuleType

import numpy as np

from qgeg.adapters.qiskit.tensor import ROUNDING_AMPLITUDE
from qgeg.core import fidelity
from qgeg.core.state import Array

# Entries. Up to here NumPy's wrappers cost about as much as LAPACK does, or many times more, and
# SciPy's BLAS starts no threads.
_SMALL = 1024


@cache
def _lapack() -> ModuleType:
    from scipy.linalg import lapack

    return lapack


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The thin singular value decomposition."""
    if matrix.size <= _SMALL:
        left, singular, right, failed = _lapack().zgesdd(matrix, full_matrices=False)
        if not failed:
            return left, singular, right
    return fidelity.svd(matrix)


def qr(matrix: Array) -> tuple[Array, Array]:
    """Orthonormal columns, and the matrix in their basis."""
    if matrix.size > _SMALL:
        return np.linalg.qr(matrix)
    reflectors, scales, _, _ = _lapack().zgeqrf(matrix)
    columns = _lapack().zungqr(reflectors[:, : len(scales)], scales, overwrite_a=True)[0]
    return columns, columns.conj().T @ matrix


def cut(matrix: Array, limit: int | None = None) -> tuple[Array, Array, Array, float]:
    """`svd` without the singular values at rounding level or past ``limit``, and their norm."""
    left, singular, right = svd(matrix)
    rank = np.count_nonzero(singular[:limit] > ROUNDING_AMPLITUDE * singular[0])
    if rank == len(singular):
        return left, singular, right, 0.0
    dropped = singular[rank:]
    return left[:, :rank], singular[:rank], right[:rank], float(dropped @ dropped) ** 0.5


def split(matrix: Array, limit: int | None = None) -> tuple[Array, Array, float]:
    """Columns and orthonormal rows whose product is the `cut` matrix, and the share dropped."""
    left, singular, right, dropped = cut(matrix, limit)
    return left * singular, right, dropped**2 / (dropped**2 + float(singular @ singular))
