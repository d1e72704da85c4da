"""f = ‖Φ‖² − 2 Σ_q ‖M_q‖_*, whose minimum over the terms in Φ is E_G − 1, in NumPy."""

from __future__ import annotations

import math
from itertools import count
from typing import NamedTuple

import numpy as np

from qgeg.core.fidelity import large_eigh, svd
from qgeg.core.state import Array
from qgeg.core.target import Target
from qgeg.core.terms import Terms, TermSet
from qgeg.kernels.constants import LIGHTEST, NOISE, ROUGH, ROUGH_EXPANDED, ROUGH_NOISE

_LARGE_GRAM = 64  # rows


def is_rough(target: Target, tol: float) -> bool:
    """Whether single precision serves for a descent to this tolerance."""
    return tol >= (ROUGH if target.centre is None else ROUGH_EXPANDED)


class Point(NamedTuple):
    """A point ``x`` (K amplitudes, then the local vectors as reals) and the objective there."""

    x: Array
    f: float
    gradient: Array
    scale: Array  # the diagonal preconditioner


class Objective:
    """The objective for one target and the kinds of some terms, accurate enough for ``tol``.

    Attributes:
        noise: The relative rounding error of f.
    """

    def __init__(self, target: Target, term_set: TermSet, terms: Terms, tol: float) -> None:
        self._rough, self._set, self._kinds = is_rough(target, tol), term_set, terms.kinds
        self.noise = ROUGH_NOISE if self._rough else NOISE
        self._target = target.single if self._rough else target
        self._dtype = np.dtype(np.complex64 if self._rough else complex)
        self._curvatures = [
            (1 / (np.outer(s, s) * np.add.outer(s, s))).astype(np.float32 if self._rough else float)
            for s in target.centre or ()
        ]
        # Which local vector each entry belongs to. The zeros at a column's end join its last one.
        firsts = np.zeros((len(term_set.shapes), len(terms.vectors)), int)
        for row, shape in zip(firsts, term_set.shapes, strict=True):
            row[np.cumsum((0, *shape.dims[:-1]))] = 1
        self._owners = (firsts[terms.kinds].cumsum() - 1).reshape(len(terms.kinds), -1).T.copy()

    def pack(self, terms: Terms) -> Array:
        """The terms as one real vector."""
        return np.concatenate([terms.amplitudes, terms.vectors.view(float).ravel()])

    def unpack(self, x: Array) -> Terms:
        """The inverse of `pack`, as views."""
        terms = len(self._kinds)
        return Terms(x[:terms], x[terms:].view(complex).reshape(-1, terms), self._kinds)

    def __call__(self, x: Array) -> Point:
        """Normalise the local vectors of ``x`` in place, and evaluate."""
        amplitudes, vectors, _ = terms = self.unpack(x)
        squares = np.bincount(self._owners.ravel(), (vectors.real**2 + vectors.imag**2).ravel())
        vectors /= np.sqrt(squares)[self._owners]
        norm, overlaps, pulled = self._align(terms._replace(vectors=vectors.astype(self._dtype)))
        turns = 2 * amplitudes * (overlaps * vectors - pulled)
        gradient = np.concatenate([2 * (amplitudes - overlaps), turns.view(float).ravel()])
        turning = (0.5 / (amplitudes**2 + LIGHTEST / len(amplitudes))).repeat(2)
        scale = np.concatenate([np.full(len(amplitudes), 0.5), np.tile(turning, len(vectors))])
        return Point(x, float(amplitudes @ amplitudes - 2 * norm), gradient, scale)

    def _align(self, terms: Terms) -> tuple[float, Array, Array]:
        """Σ ‖M_q‖_*, and what `TermSet.pull_back` gives for the best decomposition, R U."""
        columns = self._set.expand(terms)
        columns *= terms.amplitudes.astype(columns.real.dtype)
        parts, factor = self._target.overlaps(columns), self._target.plain
        if factor is not None and (self._rough or self._curvatures):
            norm, inverse = self._inverse_root(gram(parts[0][:, 0]), 0)
            decomposition = factor @ inverse @ parts[0][:, 0]  # in this order U is never formed
        else:
            norms, isometries = zip(*map(self._polar, parts, count()), strict=True)
            norm, decomposition = math.fsum(norms), self._target.combine(isometries)
        overlaps, pulled = self._set.pull_back(terms, decomposition)
        return norm, overlaps.real, pulled

    def _polar(self, overlap: Array, sector: int = 0) -> tuple[float, Array]:
        """The nuclear norm and the polar factor, with the first axis for the rows."""
        matrix = overlap.reshape(len(overlap), -1)
        if self._rough or self._curvatures:
            norm, inverse = self._inverse_root(gram(matrix), sector)
            return norm, (inverse @ matrix).reshape(overlap.shape)
        left, singular, right = svd(matrix)
        return singular.sum(), (left @ right).reshape(overlap.shape)

    def _inverse_root(self, product: Array, sector: int) -> tuple[float, Array]:
        """tr G^½ and G^−½ for G = MM†: expanded around the centre, or else roughly."""
        if self._target.centre is None:
            # A third of an SVD's time, but blind to singular values below 3e-8 of the largest.
            squares, basis = large_eigh(product.astype(np.result_type(product, float)))
            singular = np.sqrt(np.abs(squares) + 1e-15 * squares[-1])
            basis = (basis / np.sqrt(singular)).astype(product.dtype)
            return singular.sum(), basis @ basis.conj().T
        singular = self._target.centre[sector]
        diagonal = product.diagonal().real - singular**2
        np.fill_diagonal(product, diagonal)
        inverse = -self._curvatures[sector] * product
        norm = (singular + diagonal / (2 * singular)).sum() + np.vdot(product, inverse).real / 4
        np.fill_diagonal(inverse, inverse.diagonal() + 1 / singular)
        return norm, inverse


def gram(matrix: Array) -> Array:
    """MM†. NumPy sees the symmetry only in real products, where it halves the work."""
    if matrix.dtype.kind == "f" or len(matrix) < _LARGE_GRAM:
        return matrix @ matrix.conj().T
    parts = np.ascontiguousarray(matrix).view(matrix.real.dtype)
    skew = matrix.imag.copy() @ matrix.real.copy().T
    return parts @ parts.T + 1j * (skew - skew.T)
