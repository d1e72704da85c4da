"""Local maxima of ⟨φ|Z|φ⟩ on product vectors, climbed from random starts."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from qgeg import kernels
from qgeg.core.products import expand, local_norms, random_products
from qgeg.core.state import Array
from qgeg.forms.dense.search.landscape import RELAXATION, WORK_PER_LOOK, Landscape
from qgeg.kernels import ascent

Blocks: TypeAlias = Sequence[tuple[Array | slice, Array]]

# After each share of the sweeps, the lower half of the starts is given up,
_STAGES = (0.25, 0.25, 0.5)
_FEWEST_KEPT = 128  # unless that would leave fewer than this.
_REAL = 1e-10  # an imaginary part that single precision cannot see


class Climb(NamedTuple):
    """How hard to search, and a function that says when the time is up."""

    rng: np.random.Generator
    starts: int
    sweeps: int
    stop: Callable[[], bool]


def _highest(heights: Array, vectors: Array, most: int) -> tuple[Array, Array]:
    order = np.argsort(-heights)[:most]
    return heights[order], vectors.take(order, axis=1)


def _ascend(
    advance: Callable[[Array, int], Array],
    vectors: Array,
    cost: int,
    climb: Climb,
    highest: Callable[[Array, Array, int], tuple[Array, Array]] = _highest,
) -> tuple[Array, Array]:
    """The heights and vectors that ``advance(vectors, sweeps)`` leads to."""
    heights, most = None, climb.starts
    for share in _STAGES if most > _FEWEST_KEPT else (1,):
        if heights is not None:
            most = max(_FEWEST_KEPT, most // 2)
            heights, vectors = highest(heights, vectors, most)
        sweeps = math.ceil(share * climb.sweeps)
        stride = max(1, WORK_PER_LOOK // (cost * vectors.shape[1]))
        for done in range(0, sweeps, stride):
            heights = advance(vectors, min(stride, sweeps - done))
            if climb.stop():
                return heights, vectors
    assert heights is not None
    return heights, vectors


def of_root(rows: Array, dims: Sequence[int], climb: Climb) -> tuple[Array, Array]:
    """Heights and local vectors for Z = BB†, where ``rows`` is B^T."""
    # The purifying index is one more party, so the search for pure states serves here too.
    dims = (len(rows), *dims)
    landscape = Landscape.of(np.ascontiguousarray(rows), dims)
    heights, vectors = _ascend(
        landscape.climb, random_products(dims, climb.starts, climb.rng), landscape.cost, climb
    )
    return heights, vectors[len(rows) :]


def of_blocks(blocks: Blocks, dims: Sequence[int], climb: Climb) -> tuple[Array, Array]:
    """The same for a positive Z, given as rows and diagonal blocks.

    The climb runs in single precision. That finds a peak's place to about 1e-6, and so its height,
    which is then taken in double precision, to 1e-12.
    """
    compiled = kernels.climbs_compiled([len(block) for _, block in blocks])
    return (_compiled if compiled else _threaded)(blocks, dims, climb)


def _compiled(blocks: Blocks, dims: Sequence[int], climb: Climb) -> tuple[Array, Array]:
    assert kernels.compiled is not None
    size, (rows, matrix) = math.prod(dims), blocks[0]
    if not isinstance(rows, slice) or len(matrix) < size:
        matrix = np.zeros((size, size), complex)
        for rows, block in blocks:
            matrix[(rows, rows) if isinstance(rows, slice) else (rows[:, None], rows)] = block
    advance = partial(kernels.compiled.climb, matrix, dims, relaxation=RELAXATION)
    highest = partial(kernels.compiled.highest, dims)
    starts = climb.rng.standard_normal((sum(dims), 2 * climb.starts)).view(complex)
    _, vectors = highest(*_ascend(advance, starts, matrix.size, climb, highest), climb.starts)
    return advance(vectors, 0, single=False), vectors


def _threaded(blocks: Blocks, dims: Sequence[int], climb: Climb) -> tuple[Array, Array]:
    real = all(np.abs(block.imag).max() < _REAL for _, block in blocks)  # then half the work
    # Z of a barely entangled state is so near its floor that single precision would underflow.
    unit = max(block.trace().real for _, block in blocks) or 1.0
    rough = [
        (rows, (z.real / unit).astype("f") if real else (z.conj() / unit).astype("F"))
        for rows, z in blocks
    ]
    ascender = kernels.ascender(math.prod(dims))
    advance = partial(ascent.climb, rough, dims, relaxation=RELAXATION, ascender=ascender)
    cost = sum(block.size for _, block in blocks)
    _, vectors = _ascend(advance, random_products(dims, climb.starts, climb.rng), cost, climb)
    vectors /= local_norms(vectors, dims)
    kets = expand(vectors, dims)
    parts = [(kets[rows].conj() * (block @ kets[rows])).real.sum(axis=0) for rows, block in blocks]
    return np.sum(parts, axis=0), vectors
