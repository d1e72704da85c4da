"""Finding a state's symmetry in its numbers. One that holds only roughly is not taken."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from qgeg.core.products import marginal, rotate_rows
from qgeg.core.state import Array, State
from qgeg.core.symmetry import Symmetry, classes, local_rows, permutations

_EXACT = 1e-13  # of the largest eigenvalue, in each entry: a hundred times the rounding of reading
_COMMUTES = 1e-11  # the relative size of a commutator that makes a candidate for a charge
_MOST_PHASES = 512  # in an orbit. More charges than that would be too many terms to write out.
_MOST_GENERATORS = 512  # of local unitaries, among which charges in other bases are looked for
# A smaller state is solved in the time of 30 looks, and a lower rank needs few terms anyway.
_LEAST_DIMENSION, _LEAST_RANK = 16, 8


def find(state: State) -> Symmetry | None:
    """`group_of` the state, unless the search for the closest state is quick without it."""
    size = len(state.factor)
    if size < _LEAST_DIMENSION or state.rank < max(_LEAST_RANK, math.isqrt(size)):
        return None
    return group_of(state)


def group_of(state: State) -> Symmetry | None:
    """The largest group that is found in the given local bases or in the state's own."""
    dims, factor = state.party_dims, state.factor
    best = _in_bases(factor, dims, [np.eye(dim, dtype=complex) for dim in dims])
    if (bases := _own_bases(factor, dims)) is not None:
        turned = rotate_rows(factor, dims, [basis.conj().T for basis in bases])
        best = max(best, _in_bases(turned, dims, bases), key=lambda group: group.order)
    return best if best.order > 1 else None


def _own_bases(factor: Array, dims: tuple[int, ...]) -> list[Array] | None:
    """Bases that diagonalise the marginals and one conserved charge, if they are new.

    A local symmetry commutes with each marginal, so it is diagonal where that is not degenerate.
    """
    operators = [marginal(factor, dims, party) for party in range(len(dims))]
    if (charge := _charge(factor, dims)) is not None:
        operators = [a + b for a, b in zip(operators, charge, strict=True)]
    diagonal = [np.abs(np.triu(operator, 1)).max() < _EXACT for operator in operators]
    if all(diagonal):
        return None
    return [
        np.eye(len(operator), dtype=complex) if stays else np.linalg.eigh(operator)[1]
        for operator, stays in zip(operators, diagonal, strict=True)
    ]


def _charge(factor: Array, dims: tuple[int, ...]) -> list[Array] | None:
    """Hermitian h_j with [Σ h_j, ρ] = 0, not all multiples of 1, if there are such."""
    unknowns = sum(dim**2 for dim in dims)
    if unknowns > _MOST_GENERATORS:
        return None
    rng = np.random.default_rng(0)  # the symmetry must not depend on the seed
    probes = rng.standard_normal((len(factor), 2 + 2 * unknowns // len(factor)))
    pair = np.stack([probes, factor @ (factor.conj().T @ probes)])
    # Each generator |a⟩⟨b| of each party, on the probes x and on ρx.
    images = []
    for party, dim in enumerate(dims):
        tensor = pair.reshape(2, math.prod(dims[:party]), dim, -1)
        images.append(
            np.einsum("ac,slbr->abslcr", np.eye(dim), tensor).reshape(dim**2, *pair.shape)
        )
    both = np.concatenate(images).transpose(1, 2, 3, 0).reshape(2, len(factor), -1)
    commutators = (both[1] - factor @ (factor.conj().T @ both[0])).reshape(-1, unknowns)
    triangle = np.linalg.qr(commutators, mode="r")
    count = np.count_nonzero(
        np.linalg.svd(triangle, compute_uv=False) <= _COMMUTES * np.linalg.norm(pair[1])
    )
    if count <= len(dims):  # each party's identity is among them
        return None
    null = np.linalg.svd(triangle)[2][-count:]
    generic = (null @ rng.standard_normal(2 * unknowns).view(complex)) @ null.conj()
    parts = np.split(generic, np.cumsum([dim**2 for dim in dims[:-1]]))
    matrices = [part.reshape(dim, dim) for part, dim in zip(parts, dims, strict=True)]
    return [matrix + matrix.conj().T for matrix in matrices]


def _in_bases(factor: Array, dims: tuple[int, ...], bases: Sequence[Array]) -> Symmetry:
    """The diagonal charges and the moves of a factor that is written in these bases."""
    factor = factor if factor.imag.any() else factor.real.copy()
    tol, diagonal = _EXACT * np.linalg.norm(factor[:, 0]) ** 2, np.linalg.norm(factor, axis=1) ** 2
    moves, images = _candidates(dims)
    hopeful = np.flatnonzero(np.abs(diagonal[images] - diagonal).max(axis=1) <= tol).tolist()
    # One column of ρ mostly shows that there is no charge and no conjugation, and spares the rest.
    column = factor @ factor[diagonal.argmax()].conj()
    if hopeful == [0] and np.abs(column).min() > tol and np.abs(column.imag).max() > tol:
        return Symmetry.trivial(dims)
    rho = factor @ factor.conj().T
    charges, moduli = _diagonal_charges(np.abs(rho) > tol, dims)
    labels, plain, conjugating = classes(dims, charges, moduli), [0], []
    for index in hopeful:
        image = images[index]
        if len(np.unique(labels * len(labels) + labels[image])) > labels.max() + 1:
            continue  # it turns a charge into one that was left out
        moved = rho[np.ix_(image, image)] if index else rho
        if index and np.abs(moved - rho).max() <= tol:
            plain.append(index)
        if np.abs(moved.conj() - rho).max() <= tol:
            conjugating.append(index)
    group = moves[plain]
    products = group[:, group].reshape(-1, group.shape[1])
    if len({bytes(move) for move in products}) > len(group):  # some hold just within `tol`
        return Symmetry(dims, tuple(bases), charges, moduli, moves[:1], moves[:0])
    coset = len(conjugating) == len(plain)
    return Symmetry(dims, tuple(bases), charges, moduli, group, moves[conjugating if coset else []])


@lru_cache(maxsize=8)
def _candidates(dims: tuple[int, ...]) -> tuple[Array, Array]:
    """Every shift and reflection of a ring, also with the levels reversed; and its permutation."""
    levels, parties = np.split(np.arange(sum(dims)), np.cumsum(dims[:-1])), np.arange(len(dims))
    rings = [np.roll(parties[::way], shift) for way in (1, -1) for shift in parties]
    moves = {
        tuple(np.concatenate([levels[party][::way] for party in ring])): None
        for way in (1, -1)
        for ring in rings
        if tuple(dims[party] for party in ring) == dims
    }
    table = np.array(list(moves), np.int64)
    return table, permutations(dims, table)


def _diagonal_charges(coupled: Array, dims: tuple[int, ...]) -> tuple[Array, Array]:
    """The charges, and their moduli, that are equal on any two ``coupled`` basis states.

    They begin as the number of parties on each level. Each coupled pair that they still tell apart
    is a relation among them, and is brought into Smith's normal form with the earlier ones.
    """
    rows = local_rows(dims)
    charges: Array = np.delete(np.eye(sum(dims), dtype=np.int64), rows[:, 0], axis=0)
    moduli: Array = np.zeros(
        len(charges), np.int64
    )  # 0 for a charge that is conserved as an integer
    if coupled.all():
        return charges[:0], moduli[:0]
    while len(charges):
        totals = charges[:, rows].sum(axis=1)
        reduced = np.where(moduli[:, None], totals % np.maximum(moduli, 1)[:, None], totals)
        labels = np.unique(reduced, axis=1, return_inverse=True)[1].ravel()
        if not (broken := coupled & (labels[:, None] != labels)).any():
            moduli = np.where(moduli, moduli, np.ptp(totals, axis=1) + 1)
            break
        first, second = np.unravel_index(broken.argmax(), broken.shape)
        relations = np.vstack([np.diag(moduli), totals[:, first] - totals[:, second]])
        moduli = _diagonalise(relations, charges)
        charges, moduli = charges[moduli != 1], moduli[moduli != 1]
    order = np.argsort(moduli)
    kept = order[: np.count_nonzero(np.log2(np.sort(moduli)).cumsum() <= math.log2(_MOST_PHASES))]
    return charges.take(kept, 0) % moduli.take(kept)[:, None], moduli.take(kept)


def _diagonalise(relations: Array, charges: Array) -> Array:
    """Euclid's algorithm on rows and columns. The charges follow the columns, in place."""
    for corner in range(relations.shape[1]):
        rest, own = relations[corner:, corner:], charges[corner:]
        while rest[1:, 0].any() or rest[0, 1:].any():
            sizes = np.where(rest, np.abs(rest), np.iinfo(np.int64).max)
            row, column = divmod(int(sizes.argmin()), rest.shape[1])
            rest[[0, row]] = rest[[row, 0]]
            rest[:, [0, column]], own[[0, column]] = rest[:, [column, 0]], own[[column, 0]]
            rest[1:] -= np.outer(rest[1:, 0] // rest[0, 0], rest[0])
            times = rest[0, 1:] // rest[0, 0]
            rest[:, 1:] -= np.outer(rest[:, 0], times)
            own[1:] -= np.outer(times, own[0])
    return np.abs(relations.diagonal())
