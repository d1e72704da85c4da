"""A factor of a large density matrix in a fraction of the time that its eigenvectors take.

It is the pivoted Cholesky factor L, times a unitary that brings the leading eigenvectors to the
front. A search that is short of time uses only those, and needs the rest just to evaluate.
"""

from __future__ import annotations

import math

import numpy as np

from qgeg.core.factors import residual_norm, rounding_level
from qgeg.core.state import Array
from qgeg.core.threads import within_limit

LEAST_DIMENSION = 1024  # below it, the eigenvectors take under a second

# The choice is made by fixed rates, those of a slow core, so that a call can be repeated exactly.
_SECONDS_PER_CUBE = 4e-9  # for the eigenvectors, times D³
_SECONDS_PER_LEADING = 4e-9  # for each leading one, times D²
_FULL_SHARE, _LEADING_SHARE = 1 / 3, 1 / 8  # of the time, that either may take
_FEWEST_LEADING = 32
_LOW_RANK = 1 / 16  # of D: a sketch finds such a factor sooner, and whole
_MOST_MISSED = 1e-11  # in trace norm. More is negative weight, which needs a repair.
_BLOCK = 64  # of LAPACK's workspace


def is_hurried(size: int, max_time: float) -> bool:
    """Whether a complex matrix's eigenvectors would take too much of the time."""
    return size >= LEAST_DIMENSION and _SECONDS_PER_CUBE * size**3 > _FULL_SHARE * max_time


def hurried_factor(matrix: Array, max_time: float) -> tuple[Array, float] | None:
    """A factor of a Hermitian matrix of trace 1, and a bound on its error in trace norm.

    Returns ``None`` if the matrix is not positive, or has a low rank.
    """
    from scipy.linalg import lapack

    size = len(matrix)
    with within_limit():
        least = rounding_level(size) * matrix.diagonal().real.max()
        lower, pivots, rank, _ = lapack.zpstrf(matrix, tol=least, lower=True)
        if rank <= _LOW_RANK * size:
            return None
        lower, left_out = np.tril(lower[:, :rank]), pivots[rank:] - 1
        rest = matrix[np.ix_(left_out, left_out)]
        missed = residual_norm(rest, lower[rank:], lower[rank:].conj().T) if len(rest) else 0.0
        if not missed <= _MOST_MISSED:
            return None
        wanted = _LEADING_SHARE * max_time / (_SECONDS_PER_LEADING * size**2)
        leading = int(min(max(wanted, _FEWEST_LEADING), rank // 2))
        factor = _leading_first(lower, leading)[np.argsort(pivots)]
    # Cholesky's method errs by a few D·ε in Frobenius norm, and each reflection moves L by as much.
    return factor, missed + 32 * size * (math.sqrt(size) + leading) * np.finfo(float).eps


def _leading_first(factor: Array, count: int) -> Array:
    """The factor times a unitary, so that its first columns are about the largest eigenvectors."""
    from scipy.linalg import lapack

    rng, rough = np.random.default_rng(0), factor.astype(np.complex64)
    images = rng.standard_normal((count, 2 * len(factor)), np.float32).view(np.complex64)
    rows = np.linalg.qr((images @ rough).conj().T)[0]
    rows = (np.linalg.qr(rough @ rows)[0].conj().T @ rough).conj().T
    reflections, scales, *_ = lapack.zgeqrf(rows.astype(complex), lwork=_BLOCK * count)
    work = _BLOCK * (len(factor) + 2 * _BLOCK)
    factor, *_ = lapack.zunmqr("R", "N", reflections, scales, factor, work, overwrite_c=True)
    head = factor[:, :count]
    head[:] = head @ np.linalg.eigh(head.conj().T @ head)[1]
    return factor[:, np.argsort(-np.linalg.norm(factor, axis=0))]
