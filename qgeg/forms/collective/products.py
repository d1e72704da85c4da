"""Product states of n qubits, averaged over all permutations, in the blocks of total spin."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qgeg.core.state import Array
from qgeg.forms.collective.spin import coherent, opposite


class Products(NamedTuple):
    """K product states. Each puts its qubits in g groups, and all of a group in one ket.

    One group gives a spin-coherent state. Otherwise the first group is no larger than the second,
    and any further group is a single qubit.

    Attributes:
        counts: Shape ``(K, g)``: the size of each group, at least 1.
        kets: Shape ``(K, g, 2)``: the unit ket of each group.
    """

    counts: Array
    kets: Array

    def take(self, which: Array | slice) -> Products:
        """Some of the states."""
        return Products(self.counts[which], self.kets[which])

    def joined(self, other: Products) -> Products:
        """These states, and then the other ones."""
        return Products(*map(np.concatenate, zip(self, other, strict=True)))

    def shifted(self, steps: Array) -> Products:
        """Each ket a as a + step · a⊥ / √count, not normalised."""
        shifts = (steps / np.sqrt(self.counts))[..., None] * opposite(self.kets)
        return Products(self.counts, self.kets + shifts)

    def moved(self, steps: Array) -> Products:
        """`shifted`, with unit kets."""
        kets = self.shifted(steps).kets
        return Products(self.counts, kets / np.linalg.norm(kets, axis=2, keepdims=True))

    def regrouped(self, groups: int) -> Products:
        """The same states with more groups, which are split off the largest one."""
        counts, kets = self.counts.copy(), self.kets
        rows = np.arange(len(counts))
        while counts.shape[1] < groups:
            largest = counts.argmax(axis=1)
            counts[rows, largest] -= 1
            counts = np.hstack([counts, np.ones_like(counts[:, :1])])
            kets = np.hstack([kets, kets[rows, largest, None]])
        return Products(counts, kets).in_order()

    def in_order(self) -> Products:
        """The same states, with the smaller of the first two groups first."""
        order = np.indices(self.counts.shape)[1]
        order[:, :2] = np.argsort(self.counts[:, :2], axis=1, kind="stable")
        rows = np.arange(len(order))[:, None]
        return Products(self.counts[rows, order], self.kets[rows, order])

    def columns(self, blocks: int) -> list[Array]:
        """For each of the first blocks, a factor of each state's part in it: (side, K, copies)."""
        if self.counts.shape[1] == 1:
            n = int(self.counts[0, 0])
            lower = [np.zeros((n + 1 - 2 * p, len(self.kets), 1)) for p in range(1, blocks)]
            return [coherent(n, self.kets[:, 0])[..., None], *lower]
        columns = _two_groups(self.counts[:, :2], self.kets[:, 0], self.kets[:, 1], blocks)
        for group in range(2, self.counts.shape[1]):
            columns = _with_qubit(columns, self.kets[:, group], blocks)
        return columns


def _two_groups(counts: Array, a: Array, b: Array, blocks: int) -> list[Array]:
    """At depth p, p pairs ab form singlets, and the other qubits are symmetrised."""
    smaller, n = counts[:, 0], int(counts[0].sum())
    singlet = a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
    deepest = int(smaller.max())
    columns = [
        np.zeros((n + 1 - 2 * p, len(a), 1), complex)
        for p in range(min(blocks, n // 2 + 1) - 1, deepest, -1)
    ]
    # From the deepest block up, each block adds a pair: ab if a state has an a left, or else bb.
    first = np.where((np.arange(deepest)[:, None] < smaller)[:, None], a.T, b.T)
    up, down = first[:, 0], first[:, 1]
    pairs = np.stack([up * b[:, 0], up * b[:, 1] + down * b[:, 0], down * b[:, 1]], axis=1)
    rest = coherent(n - 2 * deepest, b)
    for p in range(deepest, -1, -1):
        if p < deepest:
            rest = _with_pair(rest, pairs[p])
        if p < blocks:
            columns.append((rest * (_singlet_weights(n, p)[smaller] * singlet**p))[..., None])
    return columns[::-1]


def _with_pair(columns: Array, pair: Array) -> Array:
    """`_raised` twice, for the amplitudes of two qubits with 0, 1 and 2 of them down."""
    side = len(columns)
    raised = np.zeros((side + 2, columns.shape[1]), complex)
    for down, roots in enumerate(_pair_roots(side)):
        term = columns * pair[down]
        term *= roots
        raised[down : down + side] += term
    return raised


@lru_cache(maxsize=1024)
def _pair_roots(side: int) -> Array:
    """The Clebsch–Gordan coefficients for adding two qubits."""
    down = np.arange(1, side + 1)[:, None]
    up = down[::-1]
    return np.sqrt(
        np.array([up * (up + 1), up * down, down * (down + 1)]) / (side * (side + 1)) + 0j
    )


@lru_cache(maxsize=1024)
def _singlet_weights(n: int, p: int) -> Array:
    """The normalisation at depth p, for each size of the first group."""
    ways = [math.comb(k, p) * math.comb(n - k, p) for k in range(n // 2 + 1)]
    return np.sqrt([count / math.comb(n - p + 1, p) for count in ways])


@lru_cache(maxsize=1024)
def _roots(side: int) -> Array:
    """The Clebsch–Gordan coefficients for adding one qubit."""
    return np.sqrt(np.arange(side + 1) / side)[:, None, None]


def _raised(columns: Array, kets: Array) -> Array:
    """The part of ``columns ⊗ ket`` whose spin is higher by 1/2."""
    roots = _roots(len(columns))
    raised = np.zeros((len(columns) + 1, *columns.shape[1:]), complex)
    raised[:-1] = roots[:0:-1] * kets[:, :1] * columns
    raised[1:] += roots[1:] * kets[:, 1:] * columns
    return raised


def _lowered(columns: Array, kets: Array) -> Array:
    """The part whose spin is lower by 1/2."""
    roots = _roots(len(columns))[1:-1]
    return roots[::-1] * kets[:, 1:] * columns[:-1] - roots * kets[:, :1] * columns[1:]


def _with_qubit(columns: list[Array], kets: Array, blocks: int) -> list[Array]:
    parts = [[_raised(block, kets)] for block in columns] + [[]]
    for p, block in enumerate(columns[: blocks - 1]):
        if len(block) > 1:
            parts[p + 1].append(_lowered(block, kets))
    return [np.concatenate(part, axis=2) for part in parts if part]
