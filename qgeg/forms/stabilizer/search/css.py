"""The exact answer for a state that one-qubit Clifford gates turn into a CSS state.

A CSS state has generators that each hold only X or only Z. Those of X span a code of dimension k,
and ρ(A) is the rank of its columns A. Then

    the cut at A has                      ρ(A) + ρ(not A) − k    bits, and
    Z on R with X elsewhere gives         |not R| + 2 ρ(R) − k   random bits.

By the matroid union theorem the largest of the first is the least of the second, and augmenting
paths find both. This covers every graph with two colours, and every surface and colour code.
"""

from __future__ import annotations

import random
from collections.abc import Sequence

import numpy as np

from qgeg.core.binary import echelon, mask_of, matrix_of, ones, rows_of, solution
from qgeg.core.state import Array
from qgeg.forms.stabilizer.search.bases import Bases
from qgeg.run import Run

_SPARE_EQUATIONS = 96  # each leaves a false solution alive with probability 7/8 at most
_DRAWS = 32  # of solutions, of which at least a quarter are projections if any is


def css_letters(edges: Array, rng: random.Random) -> tuple[Bases, Bases] | None:
    """For a connected graph, the letters that play X and Z on each qubit, if there are any.

    They are the images and kernels of projections (x, z) ↦ (ax + bz, cx + (1 + a)z), one on each
    qubit, that together keep the stabilizer group {(u, Γu)}. With a, b and c as diagonal matrices,
    that means aΓ + Γa + ΓbΓ + c = Γ. The diagonal of this equation gives c, and the edges of a
    spanning tree give a. Random disjoint u and v stand in for the rest, which must hold for b.
    """
    count, rows = len(edges), rows_of(edges)
    along_tree, everyone = _along_tree(rows), (1 << count) - 1
    us = [rng.getrandbits(count) for _ in range(count + _SPARE_EQUATIONS)]
    vs = [rng.getrandbits(count) & ~u for u in us]
    drawn = list(zip(us, _times(us, edges), vs, _times(vs, edges), strict=True))
    of_a = _times([u & gv ^ gu & v for u, gu, v, gv in drawn], matrix_of(along_tree, count + 1))
    basis = echelon(  # bit 0 is the constant term
        part ^ (gu & gv) << 1 ^ (gu & v).bit_count() & 1
        for part, (_, gu, v, gv) in zip(of_a, drawn, strict=True)
    )
    for _ in range(0 if 0 in basis else _DRAWS):
        found = solution(basis, rng.getrandbits(count + 1) | 1)
        a, b, c = _parities(along_tree, found), found >> 1, _parities(rows, found >> 1)
        if not b & c:  # the determinant
            d = everyone ^ a
            return Bases(a | b & d, c & a | d), Bases(d | b & a, c & d | a)
    return None


def _along_tree(rows: list[int]) -> list[int]:
    """Each a_i in terms of 1 and b. Taking a_0 = 0 only decides which letter plays X."""
    forms, reached, queue = [0] * len(rows), 1, [0]
    for parent in queue:
        for child in ones(rows[parent] & ~reached):
            forms[child] = forms[parent] ^ (rows[parent] & rows[child]) << 1 ^ 1
            queue.append(child)
        reached |= rows[parent]
    return forms


def _times(vectors: list[int], matrix: Array) -> list[int]:
    """Each vector times a matrix of bits, by BLAS."""
    sums = matrix_of(vectors, len(matrix)).astype(np.float32) @ matrix.astype(np.float32)
    return rows_of(sums.astype(np.int32) & 1 > 0)


def _parities(rows: list[int], vector: int) -> int:
    return mask_of(i for i, row in enumerate(rows) if (row & vector).bit_count() & 1)


def solve_css(edges: Array, as_x: Bases, as_z: Bases, run: Run) -> tuple[int, Bases]:
    """One side of the best cut, and the best bases. They are poorer if the time runs out."""
    words = [row & as_z.x ^ as_z.z & 1 << vertex for vertex, row in enumerate(rows_of(edges))]
    form = echelon(words)
    for column in sorted(form):
        _pivot(form, column, column)
    forms, everyone = (form, dict(form)), (1 << len(edges)) - 1
    masks = [mask_of(form)] * 2
    while (reached := _augment(forms, masks, everyone)) is None:
        if run.expired:
            reached = everyone if 2 * len(form) < len(edges) else 0
            break
    pairs = zip(as_x, as_z, strict=True)
    return masks[0], Bases(*(x & ~reached | z & reached for x, z in pairs))


def _pivot(form: dict[int, int], leaving: int, entering: int) -> None:
    """Exchange a column of a basis. Each of its columns has its only one in the row of its key."""
    row, bit = form.pop(leaving), 1 << entering
    for column, other in form.items():
        if other & bit:
            form[column] = other ^ row
    form[entering] = row


def _augment(forms: Sequence[dict[int, int]], masks: list[int], everyone: int) -> int | None:
    """Make two bases of the columns cover one more; or else return the R that forbids it.

    ``masks`` holds the columns of each basis, and changes with them.
    """
    first, second = masks
    reached = frontier = everyone & ~(first | second)
    replaced_by: dict[int, tuple[int, int]] = {}
    while frontier:
        before = reached
        for index, form in enumerate(forms):
            for column, row in form.items():
                if not row & frontier or reached >> column & 1:
                    continue
                replaced_by[column] = index, next(ones(row & frontier))
                reached |= 1 << column
                if (first & second) >> column & 1:
                    # The path is a shortest one, so no exchange on it spoils another.
                    while column in replaced_by:
                        held, entering = replaced_by[column]
                        _pivot(forms[held], column, entering)
                        masks[held] ^= 1 << column | 1 << entering
                        column = entering
                    return None
        frontier = reached ^ before
    return reached
