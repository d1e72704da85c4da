"""f = ‖Φ‖² − 2‖R†Φ‖_*, whose minimum over product columns of Φ is E_G − 1, in NumPy."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qgeg.core.fidelity import svd
from qgeg.core.products import kron, local_norms, split, tails
from qgeg.core.state import Array

ROUGH = 1e-8  # from this tolerance up, single precision serves
_LIGHTEST = 1e-7  # of the mean weight: lighter terms turn no faster than this one would


class Point(NamedTuple):
    """A point ``x`` (K amplitudes, then the local vectors as reals) and the objective there."""

    x: Array
    f: float
    gradient: Array
    scale: Array  # the diagonal preconditioner


class _Half:
    """The conjugate product vectors of some of the parties."""

    def __init__(self, bras: Array, dims: Sequence[int]) -> None:
        self._heads, self._tails = split(bras, dims), tails(bras, dims)
        self.bras = kron(self._heads[0], self._tails[0])

    def pulls(self, tensors: Array) -> list[Array]:
        """For each party, the tensors contracted with the vectors of all the others."""
        pulls = []
        for head, tail in zip(self._heads, self._tails, strict=True):
            tensors = tensors.reshape(len(head), len(tail), -1)
            pulls.append((tensors * tail).sum(axis=1))
            tensors = (tensors * head[:, None]).sum(axis=0)
        return pulls


class Objective:
    """The objective for one state and one number of terms, accurate enough for ``tol``.

    R is held as a matrix whose columns run over the last parties only. For a large state of low
    rank, the product vectors are then never formed in full.

    Attributes:
        noise: The relative rounding error of f.
    """

    def __init__(self, factor: Array, dims: Sequence[int], terms: int, tol: float) -> None:
        rank = factor.shape[1]
        self._rough, self._terms, self._dims = tol >= ROUGH, terms, dims
        self.noise = 1e-6 if self._rough else 1e-14
        cut = min(range(len(dims)), key=lambda n: rank * math.prod(dims[:n]) + math.prod(dims[n:]))
        # A party of dimension 1 in front keeps the left half from being empty.
        self._left, self._right = (1, *dims[:cut]), dims[cut:]
        matrix = np.ascontiguousarray(factor.T, np.complex64 if self._rough else complex)
        self._matrix = matrix.reshape(-1, math.prod(self._right))

    def unpack(self, x: Array) -> tuple[Array, Array]:
        """Views of the amplitudes and the local vectors."""
        return x[: self._terms], x[self._terms :].view(complex).reshape(-1, self._terms)

    def __call__(self, x: Array) -> Point:
        """Normalise the local vectors of ``x`` in place, and evaluate."""
        amplitudes, vectors = self.unpack(x)
        vectors /= local_norms(vectors, self._dims)
        bras = np.concatenate([amplitudes[None], vectors.conj()]).astype(self._matrix.dtype)
        left = _Half(bras[: sum(self._left)], self._left)
        right = _Half(bras[sum(self._left) :], self._right)
        remainder = (self._matrix @ right.bras).reshape(-1, *left.bras.shape)
        norm, isometry = self._polar((remainder * left.bras).sum(axis=1))
        weights = isometry.conj()
        first, *pulls = left.pulls((remainder * weights[:, None]).sum(axis=0))
        pulls += right.pulls(self._matrix.T @ kron(weights, left.bras))
        overlaps = first[0].real
        turns = 2 * (amplitudes * overlaps * vectors - np.concatenate(pulls))
        gradient = np.concatenate([2 * (amplitudes - overlaps), turns.view(float).ravel()])
        turning = (0.5 / (amplitudes**2 + _LIGHTEST / self._terms)).repeat(2)
        scale = np.concatenate([np.full(self._terms, 0.5), np.tile(turning, len(vectors))])
        return Point(x, float(amplitudes @ amplitudes - 2 * norm), gradient, scale)

    def _polar(self, overlap: Array) -> tuple[float, Array]:
        """The nuclear norm and the polar factor."""
        if not self._rough:
            left, singular, right = svd(overlap)
            return singular.sum(), left @ right
        # Three times faster, but blind to singular values below 3e-8 of the largest.
        squares, basis = np.linalg.eigh((overlap @ overlap.conj().T).astype(complex))
        singular = np.sqrt(np.abs(squares) + 1e-15 * squares[-1])
        basis = (basis / np.sqrt(singular)).astype(overlap.dtype)
        return singular.sum(), basis @ basis.conj().T @ overlap
