"""Checking a proof. This module imports nothing that finds one, and trusts no solver.

For any matrix B, any δ > 0, Z = BB† + δ and every separable σ,

    F(τ, σ) ≤ tr(τ Z⁻¹) · tr(σ Z) ≤ tr(τ Z⁻¹) · (t + δ),    where t ≥ ‖B†φ‖² for all product φ.

`cut_ceiling` and `extension_ceiling` prove a t, and `lower_bound` does the rest. For any complex128
arrays of the right shapes with entries below 1e30, which `Certificate` insists on, they return a
true number or raise ValueError.

Rounding: a complex sum of n products errs by at most `_rounding(n)` times the sum of their
magnitudes (Higham, Accuracy and Stability of Numerical Algorithms, sections 3.1 and 3.6). For a
product XY that is at most `_rounding(n)` ‖X‖ ‖Y‖ in norm. All norms here are Frobenius norms.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache, reduce
from itertools import combinations_with_replacement
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Block: TypeAlias = tuple[tuple[int, ...], Array]  # copies transposed per party; G with Q = GG†

_EPS = float(np.finfo(float).eps)


def _rounding(terms: int) -> float:
    return 2 * (terms + 8) * _EPS


def _square(matrix: Array) -> float:
    """‖matrix‖², rounded up. Summing row by row keeps the error small in a huge array."""
    flat = np.ravel(matrix)
    step = math.isqrt(flat.size) + 1
    rows = (flat[start : start + step] for start in range(0, flat.size, step))
    return math.fsum(np.vdot(row, row).real for row in rows) * (1 + _rounding(step))


def _top_eigenvalue(matrix: Array) -> float:
    """An upper bound on the eigenvalues of the Hermitian matrix with this lower triangle."""
    size = len(matrix)
    slack = _rounding(size) * math.sqrt(2 * _square(matrix)) + 1e-300
    guess = np.linalg.eigvalsh(matrix)[-1] + 4 * slack
    # If Cholesky completes, A + E is positive with ‖E‖₂ ≤ rounding · tr A (Higham, section 10.1).
    shifted = guess * np.eye(size) - matrix
    np.linalg.cholesky(shifted)
    return float(guess + slack + 2 * _rounding(size) * shifted.trace().real)


def cut_ceiling(root: Array, dims: Sequence[int], side: Sequence[int]) -> float:
    """A t from one cut: ⟨ab|BB†|ab⟩ ≤ ⟨a|tr_rest BB†|a⟩, a Schmidt coefficient for a ket."""
    rest = [party for party in range(len(dims) + 1) if party not in side]
    rows = math.prod(dims[party] for party in side)
    matrix = root.reshape(*dims, -1).transpose(*side, *rest).reshape(rows, -1)
    return _top_eigenvalue(matrix @ matrix.conj().T) + 2 * _rounding(matrix.shape[1]) * _square(
        root
    )


def multisets(dim: int, copies: int) -> dict[tuple[int, ...], int]:
    """The basis of the symmetric subspace: sorted words, each with its number of orderings."""
    return {
        word: math.factorial(copies) // math.prod(map(math.factorial, Counter(word).values()))
        for word in combinations_with_replacement(range(dim), copies)
    }


@lru_cache(maxsize=64)
def _split(dim: int, copies: int, moved: int) -> Array:
    """The isometry φ^k ↦ φ^(k−b) ⊗ φ^b between symmetric subspaces, with three axes."""
    stay, move, whole = (multisets(dim, n) for n in (copies - moved, moved, copies))
    column = {word: index for index, word in enumerate(whole)}
    isometry = np.zeros((len(stay), len(move), len(whole)))
    for row, first in enumerate(stay):
        for middle, second in enumerate(move):
            word = tuple(sorted(first + second))
            isometry[row, middle, column[word]] = (stay[first] * move[second] / whole[word]) ** 0.5
    return isometry


def embed(dims: Sequence[int], level: Sequence[int], moved: Sequence[int]) -> Array:
    """All parties' splits together: axes (stay, move) for each party, then the whole."""
    splits = [_split(*party) for party in zip(dims, level, moved, strict=True)]
    matrix = reduce(np.kron, [split.reshape(-1, split.shape[2]) for split in splits])
    return matrix.reshape(*(n for split in splits for n in split.shape[:2]), -1)


def on_one_copy(root: Array, dims: Sequence[int], level: Sequence[int]) -> Array:
    """C: the operator BB† acting on one copy of each party."""
    embedding = embed(dims, level, [1] * len(dims))
    moved = range(1, 2 * len(dims), 2)
    half = np.tensordot(root.conj().reshape(*dims, -1), embedding, (range(len(dims)), moved))
    half = half.reshape(-1, embedding.shape[-1])
    return half.conj().T @ half


def transposing_order(parties: int) -> list[int]:
    """The order of an operator's axes, as `embed` lays them out, that transposes what moved."""
    axes = 2 * parties
    return [(axis + axes * (axis % 2)) % (2 * axes) for axis in range(2 * axes)]


def pulled_back(block: Block, dims: Sequence[int], level: Sequence[int]) -> Array:
    """L†(GG†). It is nonnegative on product vectors, as ‖G†(φ^(k−b) ⊗ conj(φ)^b)‖² is."""
    moved, factor = block
    embedding = embed(dims, level, moved)
    shape, order = embedding.shape[:-1], transposing_order(len(dims))
    positive = factor @ factor.conj().T
    transposed = positive.reshape(shape * 2).transpose(order).reshape(positive.shape)
    matrix = embedding.reshape(len(factor), embedding.shape[-1])
    return matrix.T @ transposed @ matrix


def extension_ceiling(
    root: Array, dims: Sequence[int], level: Sequence[int], blocks: Sequence[Block]
) -> float:
    """A t from symmetric extensions: the top eigenvalue of C + Σ L†(GG†)."""
    total = on_one_copy(root, dims, level)
    # Each entry of C is a sum of squares over the other copies, and L† is a contraction in norm.
    others = math.prod(math.comb(d + k - 2, k - 1) for d, k in zip(dims, level, strict=True))
    shared = len(blocks) + 4 * len(dims)  # the additions here, and the isometries' own entries
    error = _rounding(2 * len(root) + others * root.shape[1] + shared) * others * _square(root)
    for block in blocks:
        total += pulled_back(block, dims, level)
        rows, columns = block[1].shape
        error += _rounding(2 * rows + columns + shared) * _square(block[1])
    return _top_eigenvalue(total) + 2 * error


def lower_bound(factor: Array, root: Array, ceiling: float, doubt: float) -> float:
    """A bound on E_G for every state within ``doubt``, in trace norm, of τ = RR† / ‖R‖².

    For any Y, tr(R† Z⁻¹ R) ≤ ‖Y‖² + ‖R − BY‖² / δ. So Y and δ may be found by any means.
    """
    basis, singular, right = np.linalg.svd(root, full_matrices=False)
    # Z ≥ δ + floor, which limits what the doubt can do to tr(τ Z⁻¹).
    floor = 0.0
    if root.shape[1] >= len(root):
        error = 2 * _rounding(root.shape[1]) * _square(root)
        floor = max(0.0, -_top_eigenvalue(-root @ root.conj().T) - error)
    inside = basis.conj().T @ factor
    outside = _square(factor - basis @ inside) + (4 * _rounding(root.shape[1])) ** 2
    deltas = ceiling * np.logspace(-16, 2, 145)
    traces = (1 / np.add.outer(deltas, singular**2)) @ (np.abs(inside) ** 2).sum(axis=1)
    estimates = (ceiling + deltas) * (traces + outside / deltas + doubt / (deltas + floor))
    delta = float(deltas[estimates.argmin()])

    fit = right.conj().T @ (inside * (singular / (singular**2 + delta))[:, None])
    weight = _square(factor)
    misfit = math.sqrt(_square(factor - root @ fit))
    misfit += _rounding(root.shape[1]) * (math.sqrt(_square(root) * _square(fit)) + weight**0.5)
    weight *= 1 - 3 * _rounding(math.isqrt(factor.size) + 1)  # now rounded down
    trace = (_square(fit) + misfit**2 / delta) / weight + doubt / (delta + floor)
    fidelity = (ceiling + delta) * trace * (1 + _rounding(0))
    if not fidelity > 0:
        raise ValueError("The certificate's numbers are out of range.")
    return max(0.0, 1 - fidelity - _EPS)
