"""Thin factors R of ρ = RR†, and what counts as a zero eigenvalue."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from qgeg.core.fidelity import svd
from qgeg.core.limits import TRACE_FIRST, require_memory
from qgeg.core.state import Array

_EPS = 2.0**-52
_CHUNK = 2**16  # entries that are worked on at a time
_PROBES = 8


def rounding_level(dimension: int) -> float:
    """The size, relative to the largest, up to which an eigenvalue is rounding error."""
    return (2 + math.log2(dimension)) * _EPS


def compress(factor: Array, largest: float = 0.0) -> Array:
    """A factor of the same matrix with orthogonal columns, longest first, none of them noise.

    For a part of a matrix, ``largest`` is the whole's longest column, which sets the noise.
    """
    return compress_with_loss(factor, largest)[0]


def compress_with_loss(factor: Array, largest: float = 0.0) -> tuple[Array, float]:
    """`compress`, and the share of the trace that it drops."""
    height, width = factor.shape
    if width > 2 * height:
        # QR, as a Gram matrix would lose half the digits of the short columns. Chunks stay in
        # the cache and spare a copy of the whole.
        step = max(_CHUNK // height, 8 * height)
        chunks = (factor[:, start : start + step].T for start in range(0, width, step))
        return compress_with_loss(
            np.vstack([np.linalg.qr(chunk, mode="r") for chunk in chunks]).T, largest
        )
    left, singular, _ = svd(factor)
    rank = np.count_nonzero(
        singular > math.sqrt(rounding_level(height)) * max(singular[0], largest)
    )
    lost = float(singular[rank:] @ singular[rank:] / (singular @ singular)) if rank else 0.0
    return left[:, :rank] * singular[:rank], lost


def _times(matrix: Any, columns: Array) -> Array:
    """``matrix @ columns``, without a complex copy of a whole real or single-precision matrix."""
    if not isinstance(matrix, np.ndarray):
        return matrix @ columns
    return np.vstack([matrix[row : row + 128] @ columns for row in range(0, len(matrix), 128)])


def least_rank(matrix: Any) -> int:
    """tr(ρ)² / tr(ρ²), a lower bound on the rank of a dense or CSR matrix."""
    rows = matrix if isinstance(matrix, np.ndarray) else [matrix.data]
    squares = sum(np.linalg.norm(row.astype(complex)) ** 2 for row in rows)
    return max(1, int(abs(matrix.diagonal().sum(dtype=complex)) ** 2 / squares))


def low_rank(matrix: Any, rank: int, error: float) -> tuple[Array, Array] | None:
    """Orthonormal columns Q and a small B with ``matrix = Q B Q†``, if there are such.

    Args:
        matrix: Square and finite, dense or sparse, with entries of moderate size.
        rank: A lower bound on its rank.
        error: What may be missed, in Frobenius norm and in trace, relative to the whole.
    """
    size = matrix.shape[0]
    rng = np.random.default_rng(0)  # a fixed sketch: reading must not depend on the seed
    probes = rng.standard_normal((size, _PROBES))
    images = _times(matrix, probes)
    scale = np.linalg.norm(images)
    trace = matrix.diagonal().sum(dtype=complex)
    width = rank + 12
    while width <= size // 16:
        require_memory(
            16 * size * width * 5,
            f"A density matrix of dimension {size} and rank near {width}",
            TRACE_FIRST,
        )
        basis = np.linalg.qr(_times(matrix, rng.standard_normal((size, width))))[0]
        basis = np.linalg.qr(_times(matrix, basis))[0]
        core = basis.conj().T @ _times(matrix, basis)
        missed = np.linalg.norm(images - basis @ (core @ (basis.conj().T @ probes)))
        if missed <= error * scale and abs(trace - core.trace()) <= 4 * error * abs(trace):
            return basis, core
        width *= 2
    return None


def residual_norm(matrix: Any, left: Array, right: Array) -> float:
    """A bound on the trace norm of ``matrix − left @ right``, from every entry."""
    size = matrix.shape[0]
    squares, step = 0.0, max(1, 4 * _CHUNK // size)
    for row in range(0, size, step):
        rows = matrix[row : row + step]
        missed = left[row : row + step] @ right
        missed -= rows if isinstance(rows, np.ndarray) else rows.toarray()
        squares += np.vdot(missed, missed).real
    return math.sqrt(size * squares)
