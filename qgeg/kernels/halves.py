"""Two quicker ways to the objective for plain products, which never form a term in full.

Each term is the product of a left half and a right half.
"""

from __future__ import annotations

import math

import numpy as np

from qgeg.core.products import balanced_cut, expand, kron, pulls, tails
from qgeg.core.state import Array
from qgeg.core.target import Target
from qgeg.core.terms import Terms, TermSet
from qgeg.kernels.objective import Objective, is_rough

_ALPHA = (1 + 1j) / 2
_ROUNDING = 1e-8  # of σ's small eigenvalues in single precision. Noisy circuits gave 2e-9.


class ThinObjective(Objective):
    """For a state of low rank.

    R is held as a matrix whose columns run over the last parties only.
    """

    def __init__(self, target: Target, term_set: TermSet, terms: Terms, tol: float) -> None:
        super().__init__(target, term_set, terms, tol)
        dims, factor = term_set.shapes[0].dims, self._target.sectors[0][0].factor
        cut = thin_cut(dims, target.rank)
        self._left, self._right = dims[:cut], dims[cut:]
        self._matrix = np.ascontiguousarray(factor.T).reshape(-1, math.prod(self._right))

    def _align(self, terms: Terms) -> tuple[float, Array, Array]:
        bras, rows = terms.vectors.conj(), sum(self._left)
        left_tails, right_tails = tails(bras[:rows], self._left), tails(bras[rows:], self._right)
        left = kron(bras[: self._left[0]], left_tails[0])
        right = kron(bras[rows : rows + self._right[0]], right_tails[0])
        remainder = (self._matrix @ right).reshape(-1, *left.shape)
        amplitudes = terms.amplitudes.astype(bras.real.dtype)
        norm, isometry = self._polar((remainder * left).sum(axis=1) * amplitudes)
        weights = isometry.conj()
        near, far = (remainder * weights[:, None]).sum(axis=0), self._matrix.T @ kron(weights, left)
        overlaps, first = pulls(bras[:rows], self._left, near, left_tails)
        _, second = pulls(bras[rows:], self._right, far, right_tails)
        return norm, overlaps.real, np.concatenate([first, second])


def thin_cut(dims: tuple[int, ...], rank: int) -> int:
    """How many leading parties `ThinObjective` sets beside the rank; 0 if it gains nothing."""
    return min(range(len(dims)), key=lambda n: rank * math.prod(dims[:n]) + math.prod(dims[n:]))


class HermitianObjective(Objective):
    """For a state of high rank. It forms σ and Z, in real arithmetic.

    A Hermitian H is held as the real matrix X = Re H + Im H, so that H = αX + α*Xᵀ with
    α = (1 + i)/2. This serves as a Pauli basis does, for any dimensions: the sum over the terms
    takes 6D²K real operations, in place of 20D²K.
    """

    def __init__(self, target: Target, term_set: TermSet, terms: Terms, tol: float) -> None:
        super().__init__(target, term_set, terms, tol)
        dims = term_set.shapes[0].dims
        self._halves = dims[: balanced_cut(dims)], dims[balanced_cut(dims) :]
        self._factor = np.ascontiguousarray(self._target.sectors[0][0].factor)
        self._bras = np.ascontiguousarray(self._factor.conj().T)

    @staticmethod
    def resolves(target: Target, tol: float) -> bool:
        """Whether a descent can reach ``tol``, although σ's small eigenvalues lose digits."""
        if not is_rough(target, tol):
            return target.centre is not None
        # Those of ρ stand in for them, since the closest state's are seldom much smaller.
        eigenvalues = np.linalg.norm(target.sectors[0][0].factor, axis=0) ** 2
        return bool(_ROUNDING**2 * np.mean(1 / eigenvalues) <= tol)

    def _align(self, terms: Terms) -> tuple[float, Array, Array]:
        vectors = np.split(terms.vectors, [sum(self._halves[0])])
        kets = [expand(own, dims) for own, dims in zip(vectors, self._halves, strict=True)]
        amplitudes = terms.amplitudes.astype(kets[0].real.dtype)
        left, right = _projectors(kets[0]), _projectors(kets[1])
        sizes = len(kets[0]), len(kets[1])
        sigma = _joined(left @ (right * amplitudes**2).T, *sizes)
        norm, inverse = self._inverse_root(_between(self._bras, sigma, self._factor), 0)
        slope = _parted(_between(self._factor, inverse.real + inverse.imag, self._bras), *sizes)
        images = _applied(slope @ right, kets[0]), _applied(slope.T @ left, kets[1])
        (overlaps, first), (_, second) = (
            pulls(own.conj(), dims, image * amplitudes)
            for own, dims, image in zip(vectors, self._halves, images, strict=True)
        )
        return norm, overlaps.real, np.concatenate([first, second])


def _projectors(kets: Array) -> Array:
    """The real form of each column's projector, as a column."""
    real, imag = kets.real.copy(), kets.imag.copy()
    projectors = kron(real + imag, real)
    projectors += kron(imag - real, imag)
    return projectors


def _applied(matrices: Array, kets: Array) -> Array:
    """Each column of ``kets`` times the Hermitian matrix whose real form is that column."""
    stack, parts = matrices.reshape(len(kets), *kets.shape), np.array([kets.real, kets.imag])
    plain, flipped = (
        np.einsum("ijk,pjk->pik", stack, parts),
        np.einsum("jik,pjk->pik", stack, parts),
    )
    return _ALPHA * (plain[0] + 1j * plain[1]) + _ALPHA.conjugate() * (flipped[0] + 1j * flipped[1])


def _joined(products: Array, left: int, right: int) -> Array:
    """The real form of Σ P ⊗ Q, from the sum of the outer products of those of P and Q."""
    tensor = products.reshape(left, left, right, right)
    straight, crossed = tensor.transpose(0, 2, 1, 3), tensor.transpose(0, 3, 1, 2)
    plus, minus = ((crossed + sign * straight).reshape(left * right, -1) for sign in (1, -1))
    return (plus + minus.T) / 2


def _parted(matrix: Array, left: int, right: int) -> Array:
    """The adjoint of `_joined`, applied to the real form of a Hermitian matrix."""
    tensor = matrix.reshape(left, right, left, right)
    parted = tensor.imag.transpose(0, 2, 1, 3) + tensor.real.transpose(0, 2, 3, 1)
    return parted.reshape(left**2, right**2)


def _between(bras: Array, real_form: Array, kets: Array) -> Array:
    """B†HB, from B†, the real form of H, and B."""
    product = bras @ (real_form @ kets.view(real_form.dtype)).view(kets.dtype)
    product *= _ALPHA
    return product + product.conj().T
