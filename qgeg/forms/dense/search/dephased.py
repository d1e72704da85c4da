"""The state dephased in a product basis, which is separable. It limits what a search returns.

Two bases are tried: the computational one, and that of the eigenvectors of each party's marginal.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import reduce

import numpy as np

from qgeg.core.products import Mixture, small_kron
from qgeg.core.state import Array, State

_BETTER = 1e-12  # relative, in the fidelity. A smaller gain is a tie, and the search's state stays.
_DIAGONAL = 1e-13  # a marginal with no larger entry off its diagonal keeps the computational basis
_LARGE_KET, _ROUGH_DIAGONAL = 2**16, 1e-6  # from here on single precision halves time and memory
_GROUP_DIMENSION = 16  # parties are taken together up to here, to save passes over a large state
_LARGEST_MARGINAL = 2**10  # a larger party keeps the computational basis
_MOST_ENTRIES = 2**24  # of the terms written out in full, unless fewer terms would be worse


def evaluation_work(factor: Array) -> float:
    """Roughly the operations that the fidelity with one dephased state takes."""
    size, rank = factor.shape
    return (30.0 * rank + 12.0 * size) * rank**2 / (1 if factor.imag.any() else 3)


def most_fidelity(state: State) -> float:
    """A limit on the fidelity of both dephased states, for much less than `evaluation_work`."""
    both = (factor for factor, _ in _in_both_bases(state))
    return max(_fidelity_ceiling(factor, _probabilities(factor)) for factor in both)


def likeliest_basis_state(state: State) -> Mixture:
    """The most probable state of the computational basis: a separable state at no cost."""
    row = np.array([_probabilities(state.factor).argmax()])
    return _mixture(state.party_dims, [None] * len(state.party_dims), row, np.ones(1))


def better_than(state: State, fidelity: float) -> tuple[Mixture, float] | None:
    """A mixture of basis states and its fidelity, if a dephased state beats ``fidelity``.

    It is at least as close as both dephased states. For a ket it is a single basis state.
    """
    found = None
    for factor, bases in _in_both_bases(state):
        weights = _probabilities(factor)
        if state.rank == 1:
            rows = np.array([weights.argmax()])
            own = float(weights[rows[0]])
        elif _fidelity_ceiling(factor, weights) > fidelity * (1 + _BETTER):
            rows, own = _needed_rows(factor, weights)
        else:
            continue
        if own <= fidelity * (1 + _BETTER):
            continue
        mixture = _mixture(state.party_dims, bases, rows, weights[rows].astype(float))
        if weights.dtype == np.float32:
            own = float(abs(np.vdot(mixture.factor(), state.factor)) ** 2)
        if own > fidelity * (1 + _BETTER):
            fidelity = min(1.0, own)
            found = mixture, fidelity
    return found


def _probabilities(factor: Array) -> Array:
    parts = np.ascontiguousarray(factor).view(factor.real.dtype)
    return np.einsum("ij,ij->i", parts, parts)


def _fidelity_ceiling(factor: Array, weights: Array) -> float:
    """A limit on the fidelity that needs no decomposition: tr √M ≤ Σ √M_ii for M = R†σR."""
    return float(np.sqrt(weights @ np.abs(factor) ** 2).sum() ** 2)


def _needed_rows(factor: Array, weights: Array) -> tuple[Array, float]:
    """The basis states to mix, and the fidelity. Of very many, the less probable are left out."""
    factor = factor if factor.imag.any() else factor.real

    def fidelity(rows: Array) -> float:
        overlaps = factor[rows] * np.sqrt(weights[rows] / weights[rows].sum())[:, None]
        return float(np.linalg.svd(overlaps, compute_uv=False).sum() ** 2)

    rows = np.argsort(-weights)[: np.count_nonzero(weights)]
    best = whole = fidelity(rows)
    while len(rows) * len(factor) > _MOST_ENTRIES and len(rows) > 1:
        if (fewer := fidelity(half := rows[: len(rows) // 2])) < whole:
            break
        rows, best = half, fewer
    return rows, best


def _in_both_bases(state: State) -> Iterator[tuple[Array, list[Array | None]]]:
    """The factor in each product basis, and the basis of each party unless it is the given one."""
    yield state.factor, [None] * len(state.party_dims)
    bases: list[Array | None] = []
    rough = state.rank == 1 and len(state.factor) >= _LARGE_KET
    turned = state.factor.astype(np.complex64) if rough else state.factor
    for dims in _groups(state.party_dims):
        # Each group of parties in turn is the first axis, and is then moved to the end.
        matrix = turned.reshape(math.prod(dims), -1)
        own = _eigenbases(matrix, dims, _ROUGH_DIAGONAL if rough else _DIAGONAL)
        bases += own
        if all(basis is None for basis in own):
            turned = matrix.T
        else:
            each = [np.eye(d) if u is None else u for d, u in zip(dims, own, strict=True)]
            turned = matrix.T @ reduce(small_kron, each).conj().astype(matrix.dtype)
    if any(basis is not None for basis in bases):
        yield turned.reshape(state.rank, -1).T, bases


def _groups(dims: tuple[int, ...]) -> list[list[int]]:
    groups: list[list[int]] = []
    for dim in dims:
        if not groups or math.prod(groups[-1]) * dim > _GROUP_DIMENSION:
            groups.append([])
        groups[-1].append(dim)
    return groups


def _eigenbases(matrix: Array, dims: list[int], diagonal: float) -> list[Array | None]:
    """For each party in the rows of a factor, its marginal's eigenvectors if they are new."""
    if len(matrix) > _LARGEST_MARGINAL:
        return [None]
    joint, marginals = (matrix @ matrix.conj().T).astype(complex), []
    for party, dim in enumerate(dims):
        shape = math.prod(dims[:party]), dim, math.prod(dims[party + 1 :])
        marginals.append(np.einsum("aibajb->ij", joint.reshape(*shape, *shape)))
    return [np.linalg.eigh(own)[1] if _off_diagonal(own) > diagonal else None for own in marginals]


def _off_diagonal(matrix: Array) -> float:
    sizes = np.abs(matrix)
    sizes.flat[:: len(matrix) + 1] = 0
    return float(sizes.max())


def _mixture(
    dims: tuple[int, ...], bases: list[Array | None], rows: Array, weights: Array
) -> Mixture:
    vectors = [
        np.arange(dim)[:, None] == levels if basis is None else basis[:, levels]
        for dim, basis, levels in zip(dims, bases, np.unravel_index(rows, dims), strict=True)
    ]
    return Mixture(dims, weights / weights.sum(), np.concatenate(vectors, dtype=complex))
