"""Product vectors, and separable states as mixtures of them.

A batch of K product vectors is one ``(sum(dims), K)`` array of *local vectors*: the parties' unit
vectors stacked in a column. With the batch index last, every operation runs over long rows.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from qgeg.core.partitions import Partition, finest
from qgeg.core.state import Array


def balanced_cut(dims: Sequence[int]) -> int:
    """How many leading parties make up the most nearly square matrix."""
    return min(range(1, len(dims)), key=lambda n: math.prod(dims[:n]) + math.prod(dims[n:]))


def split(vectors: Array, dims: Sequence[int]) -> list[Array]:
    """Views of each party's ``(d, K)`` block of the local vectors."""
    return [vectors[start:stop] for start, stop in pairwise(accumulate(dims, initial=0))]


def kron(left: Array, right: Array) -> Array:
    """The Kronecker product of matching columns."""
    return (left[:, None] * right).reshape(len(left) * len(right), left.shape[1])


def small_kron(first: Array, second: Array) -> Array:
    """`numpy.kron` of two matrices, which takes several times as long on small ones."""
    return (first[:, None, :, None] * second[:, None]).reshape(len(first) * len(second), -1)


def tails(vectors: Array, dims: Sequence[int]) -> list[Array]:
    """For each party, the product of the local vectors of all later parties."""
    products = [np.ones((1, vectors.shape[1]), vectors.dtype)]
    for block in split(vectors, dims)[:0:-1]:
        products.append(kron(block, products[-1]))
    return products[::-1]


def expand(vectors: Array, dims: Sequence[int]) -> Array:
    """The product vectors in full, as the columns of a new ``(D, K)`` array."""
    return kron(vectors[: dims[0]], tails(vectors, dims)[0])


def pulls(
    bras: Array, dims: Sequence[int], tensors: Array, later: list[Array] | None = None
) -> tuple[Array, Array]:
    """Columns contracted with all their ``bras``; and, stacked, with all but each party's.

    ``later`` is ``tails(bras, dims)``, if that is at hand.
    """
    pulled = []
    for head, tail in zip(split(bras, dims), later or tails(bras, dims), strict=True):
        tensors = tensors.reshape(len(head), len(tail), -1)
        pulled.append((tensors * tail).sum(axis=1))
        tensors = (tensors * head[:, None]).sum(axis=0)
    return tensors[0], np.concatenate(pulled)


def local_norms(vectors: Array, dims: Sequence[int]) -> Array:
    """The norm of each local vector, repeated to the shape of ``vectors``."""
    starts = list(accumulate(dims[:-1], initial=0))
    squares = np.add.reduceat(vectors.real**2 + vectors.imag**2, starts)
    return np.sqrt(squares).repeat(dims, axis=0)


def local_overlaps(bras: Array, kets: Array, dims: Sequence[int]) -> Array:
    """The inner product of each local vector with its match, repeated to their shape."""
    starts = list(accumulate(dims[:-1], initial=0))
    return np.add.reduceat(bras.conj() * kets, starts).repeat(dims, axis=0)


def rotate_locally(vectors: Array, dims: Sequence[int], unitaries: Sequence[Array]) -> Array:
    """Local vectors, after one unitary on each party."""
    return np.concatenate(
        [u @ block for u, block in zip(unitaries, split(vectors, dims), strict=True)]
    )


def rotate_rows(columns: Array, dims: Sequence[int], unitaries: Sequence[Array]) -> Array:
    """``(D, K)`` columns, after one unitary on each party. They are not copied if all are 1."""
    for party, unitary in enumerate(unitaries):
        if not np.array_equal(unitary, np.eye(len(unitary))):
            tensor = columns.reshape(math.prod(dims[:party]), dims[party], -1)
            columns = (unitary @ tensor).reshape(columns.shape)
    return columns


def marginal(factor: Array, dims: Sequence[int], party: int) -> Array:
    """The density matrix of one party."""
    tensor = factor.reshape(math.prod(dims[:party]), dims[party], -1)
    return (tensor @ tensor.conj().swapaxes(1, 2)).sum(axis=0)


def random_products(dims: Sequence[int], count: int, rng: np.random.Generator) -> Array:
    """Local vectors of ``count`` Haar-random product vectors."""
    vectors = rng.standard_normal((sum(dims), 2 * count)).view(complex)
    return vectors / local_norms(vectors, dims)


def overlaps(left: Array, right: Array, dims: Sequence[int]) -> Array:
    """The matrix of squared overlaps between two batches of product vectors."""
    blocks = zip(split(left, dims), split(right, dims), strict=True)
    amplitudes = np.ones((left.shape[1], right.shape[1]), complex)
    for bras, kets in blocks:
        amplitudes *= bras.conj().T @ kets
    return amplitudes.real**2 + amplitudes.imag**2


class Term(NamedTuple):
    """One term of a mixture: its weight, its blocks of parties, and a unit ket for each block."""

    weight: float
    partition: Partition
    kets: list[Array]


@dataclass(frozen=True, eq=False)
class Mixture:
    """A separable state: K product vectors and their probabilities.

    Attributes:
        dims: The dimension of each party.
        weights: Shape ``(K,)``, positive, with sum 1.
        vectors: Local vectors, shape ``(sum(dims), K)``.
    """

    dims: tuple[int, ...]
    weights: Array
    vectors: Array

    def factor(self) -> Array:
        """Φ of shape ``(D, K)`` with σ = ΦΦ†."""
        products = expand(self.vectors, self.dims)
        products *= np.sqrt(self.weights)
        return products

    columns = factor

    def terms(self) -> Iterator[Term]:
        """Each product vector, with its weight."""
        partition = finest(len(self.dims))
        for weight, vector in zip(self.weights.tolist(), self.vectors.T, strict=True):
            yield Term(weight, partition, split(vector, self.dims))

    def rotated(self, unitaries: Sequence[Array]) -> Mixture:
        """The state after one unitary on each party."""
        return Mixture(self.dims, self.weights, rotate_locally(self.vectors, self.dims, unitaries))
