"""Uhlmann fidelity from factors: square roots of the states would lose half the digits."""

from __future__ import annotations

import numpy as np

from qgeg.core.state import Array
from qgeg.core.threads import within_limit

ROUNDING_VALUE = 1e-28  # the value that rounding the amplitudes can give to a product state
# From this rank on, an SVD without vectors saves much time. It is accurate for values above this.
_HIGH_RANK, _SMALL_VALUE = 128, 1e-3
_LARGE_EIGENPROBLEM = 256  # a smaller one is not worth the import of SciPy


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The thin singular value decomposition, also where divide and conquer fails to converge."""
    if matrix.shape[0] < matrix.shape[1]:  # LAPACK is a quarter faster on the tall matrix
        right, singular, left = svd(matrix.T)
        return left.T, singular, right.T
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        import scipy.linalg

        with within_limit():
            return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def large_eigh(matrix: Array) -> tuple[Array, Array]:
    """`numpy.linalg.eigh`. For a large complex matrix, more workspace nearly halves its time."""
    if len(matrix) < _LARGE_EIGENPROBLEM or matrix.dtype.char != "D":
        return np.linalg.eigh(matrix)
    from scipy.linalg import lapack

    size = len(matrix)
    with within_limit():
        values, vectors, failed = lapack.zheevd(matrix, lower=True, lwork=size * (size + 128))
    return np.linalg.eigh(matrix) if failed else (values, vectors)


def _polar(factor: Array, other: Array) -> tuple[Array, float]:
    """The polar factor and the nuclear norm of ``factor† @ other``, padded to full row rank."""
    overlap = factor.conj().T @ other
    missing = overlap.shape[0] - overlap.shape[1]
    if missing > 0:
        overlap = np.pad(overlap, ((0, 0), (0, missing)))
    left, singular, right = svd(overlap)
    return left @ right, float(singular.sum())


def align(factor: Array, other: Array) -> tuple[Array, float]:
    """Uhlmann's optimum: the factor of ``factor @ factor†`` nearest to ``other``, and √F.

    The returned factor has the columns of ``other``, then more if the rank needs them.
    """
    isometry, root = _polar(factor, other)
    return factor @ isometry, root


def fidelity_and_value(factor: Array, other: Array) -> tuple[float, float]:
    """F and 1 − F for two factors of unit norm, each accurate when it is the small one."""
    if factor.shape[1] >= _HIGH_RANK:
        root = float(np.linalg.svd(factor.conj().T @ other, compute_uv=False).sum())
        if 1 - root**2 > _SMALL_VALUE:
            return root**2, 1 - root**2
    isometry, root = _polar(factor, other)
    if root**2 <= 0.5:
        return root**2, 1 - root**2
    residual = factor @ (isometry / root)
    residual[:, : other.shape[1]] -= other
    value = root**2 * float(np.vdot(residual, residual).real)
    return 1 - value, value if value > ROUNDING_VALUE else 0.0
