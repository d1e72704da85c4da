"""The cut of the largest rank, for any graph.

With a number t_i for each vertex, let Y_ij = Γ_ij (t_i + t_j). Where each t_i is 0 or 1, the rank
of Y is twice that of a cut. Random t_i from a large field of characteristic 2 give Y its largest
rank. A Pfaffian of Y is linear in each t_i, so one of 0 and 1 keeps it from vanishing, and the t_i
can be rounded one by one.
"""

from __future__ import annotations

import random
from functools import cache

import numpy as np

from qgeg.check.stabilizer import Cuts
from qgeg.core.binary import mask_of
from qgeg.core.state import Array
from qgeg.run import Run

_ORDER, _POLYNOMIAL = 2**16 - 1, 0x1100B  # of the field's multiplicative group; x generates it
_DIGITS = np.arange(16) << 4 * np.arange(4)[:, None]  # in each of the four places
_RANDOM_CUTS = 16  # each reaches n/2 on a dense random graph with probability 0.29 or more
_LISTED_PARTIES = 10  # up to here every cut between groups is tried
_MOVES_PER_PARTY, _MOST_MOVES = 60, 3000


@cache
def _tables() -> tuple[Array, Array]:
    """Powers and logarithms. That of zero is so large that every sum with it finds a zero."""
    powers = [1]
    for _ in range(_ORDER - 1):
        doubled = 2 * powers[-1]
        powers.append(doubled ^ _POLYNOMIAL if doubled > _ORDER else doubled)
    logarithms = np.full(_ORDER + 1, 2 * _ORDER, np.int32)
    logarithms[powers] = np.arange(_ORDER)
    return np.array([*powers, *powers, *[0] * (2 * _ORDER + 1)], np.uint16), logarithms


def _times(first: Array, second: Array) -> Array:
    powers, logarithms = _tables()
    return np.asarray(powers.take(logarithms[first] + logarithms[second]))


def _inverse(number: Array) -> Array:
    powers, logarithms = _tables()
    return np.asarray(powers[_ORDER - logarithms[number]])


def _add_wedge(matrix: Array, first: Array, second: Array) -> None:
    """Add first · secondᵀ + second · firstᵀ."""
    for column, row in (first, second), (second, first):
        # Copying rows from a table for each hexadecimal digit is twice as fast as multiplying.
        rows, tables = np.flatnonzero(column), _times(_DIGITS[..., None], row)
        a, b, c, d = (table[column[rows] >> 4 * k & 15] for k, table in enumerate(tables))
        matrix[rows] ^= a ^ b ^ c ^ d


def _regular_part(matrix: Array, run: Run) -> tuple[Array, Array]:
    """The indices of a largest regular principal submatrix, and its inverse."""
    swept = np.zeros(len(matrix), bool)
    for i in range(len(matrix)):
        if swept[i] or not len(partners := np.flatnonzero(matrix[i] * ~swept)):
            continue
        if run.expired:
            break
        pair = [i, partners[0]]
        scale = _inverse(matrix[i, pair[1]])
        scaled = _times(matrix[pair], scale)
        _add_wedge(matrix, scaled[0], matrix[pair[1]].copy())
        scaled[:, pair] = np.diag([scale, scale])
        matrix[pair], matrix[:, pair] = scaled[::-1], scaled[::-1].T
        swept[pair] = True
    return np.flatnonzero(swept), matrix[np.ix_(swept, swept)]


def _by_rounding(edges: Array, rng: random.Random, run: Run) -> int:
    numbers = np.array([rng.getrandbits(16) for _ in edges], np.uint16)
    vertices, inverse = _regular_part(edges * (numbers[:, None] ^ numbers), run)
    side = 0
    for i, vertex in enumerate(vertices.tolist()):
        if run.expired:
            break
        image = np.bitwise_xor.reduce(inverse[edges[vertex, vertices]], axis=0)
        # Adding δ to t_i multiplies the Pfaffian by 1 + δ · image[i].
        target = int(_times(numbers[vertex], image[i]) == 1)
        change = numbers[vertex] ^ target
        scale = _times(change, _inverse(1 ^ _times(change, image[i])))
        _add_wedge(inverse, _times(inverse[i], scale), image)
        side |= target << vertex
    return side


def best_cut(edges: Array, rng: random.Random, run: Run) -> int:
    """One side of the best cut between single qubits, but for a chance of about n / 2¹⁷."""
    count = len(edges)
    cuts = Cuts(edges, list(zip(range(count))))
    sides = []
    for _ in range(_RANDOM_CUTS):
        sides.append(mask_of(rng.sample(range(count), count // 2)))
        if cuts.rank(sides[-1]) == count // 2 or run.expired:
            return max(sides, key=cuts.rank)
    return max([_by_rounding(edges, rng, run), *sides], key=cuts.rank)


def cut_between_groups(cuts: Cuts, goal: int, rng: random.Random, run: Run) -> int:
    """A good cut between parties of several qubits. The search ends early at the rank ``goal``."""
    side = mask_of(range(0, cuts.count, 2))
    listed = cuts.count <= _LISTED_PARTIES
    moves = 2 ** (cuts.count - 1) if listed else min(_MOVES_PER_PARTY * cuts.count, _MOST_MOVES)
    for move in range(moves):
        if cuts.rank(side) >= goal or run.expired:
            break
        new = move if listed else side ^ mask_of(rng.sample(range(cuts.count), 1 + move % 2))
        if cuts.rank(new) >= cuts.rank(side):
            side = new
    return side
