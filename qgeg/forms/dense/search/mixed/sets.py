"""The sets of terms: products of all parties, or of the blocks of several partitions."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qgeg import kernels
from qgeg.core.partitions import Partition, block_dims
from qgeg.core.products import Mixture, expand, pulls, random_products
from qgeg.core.separable import PartitionMixture, Separable, block_rows
from qgeg.core.state import Array
from qgeg.core.terms import Shape, Terms
from qgeg.forms.dense.search import peaks
from qgeg.forms.dense.search.mixed.slope import Slope
from qgeg.forms.dense.search.peaks import Climb

_FEWEST_STARTS = 8  # for each partition: one register of the compiled ascent
_FEWEST_TERMS = 2  # likewise, at the start. The search for missing terms shifts them later.
# Z is quicker to climb on as a matrix up to this dimension, or this multiple of its rank.
_MATRIX_DIMENSION, _MATRIX_RANKS = 16, 3


class Products:
    """The `TermSet` of products of all parties."""

    def __init__(self, dims: tuple[int, ...]) -> None:
        self.dims, self.shapes = dims, [Shape(dims)]

    def draw(self, count: int, rng: np.random.Generator) -> Terms:
        vectors = random_products(self.dims, count, rng)
        return Terms(np.full(count, count**-0.5), vectors, np.zeros(count, np.int64))

    def expand(self, terms: Terms) -> Array:
        return kernels.expand(terms.vectors, self.dims)

    def pull_back(self, terms: Terms, tensors: Array) -> tuple[Array, Array]:
        return pulls(terms.vectors.conj(), self.dims, tensors)

    def peaks(self, slope: Slope, climb: Climb) -> Terms:
        if math.prod(self.dims) <= max(_MATRIX_DIMENSION, _MATRIX_RANKS * slope.rank):
            blocks, floor = slope.blocks
            heights, vectors = peaks.of_blocks(blocks, self.dims, climb)
        else:
            rows, floor = slope.root
            heights, vectors = peaks.of_root(rows, self.dims, climb)
        return Terms(heights + floor, vectors, np.zeros(len(heights), np.int64))

    def mixture(self, terms: Terms) -> Separable:
        weights, terms = terms.heaviest_first()
        return Mixture(self.dims, weights, terms.vectors)

    def inherit(self, mixture: Separable) -> Terms | None:
        plain = getattr(mixture, "written_out", mixture)
        if not isinstance(plain, Mixture):
            return None
        return Terms(np.sqrt(plain.weights), plain.vectors, np.zeros(len(plain.weights), np.int64))


class Partitions:
    """The `TermSet` of products over the blocks of any one of several partitions."""

    def __init__(self, dims: tuple[int, ...], partitions: Sequence[Partition]) -> None:
        self.dims, self._partitions = dims, tuple(partitions)
        self._rows = [block_rows(dims, partition) for partition in partitions]
        blocks = [block_dims(dims, partition) for partition in partitions]
        self.shapes = list(map(Shape, blocks, self._rows))
        self._height = max(map(sum, blocks))

    def _terms(self, kind: int, amplitudes: Array, vectors: Array) -> Terms:
        filled = np.zeros((self._height, len(amplitudes)), complex)
        filled[: len(vectors)] = vectors
        return Terms(amplitudes, filled, np.full(len(amplitudes), kind, np.int64))

    def draw(self, count: int, rng: np.random.Generator) -> Terms:
        each = max(_FEWEST_TERMS, math.ceil(count / len(self.shapes)))
        amplitudes = np.full(each, (each * len(self.shapes)) ** -0.5)
        return Terms.joined(
            *(
                self._terms(kind, amplitudes, random_products(shape.dims, each, rng))
                for kind, shape in enumerate(self.shapes)
            )
        )

    def expand(self, terms: Terms) -> Array:
        kets = np.empty((math.prod(self.dims), len(terms.kinds)), terms.vectors.dtype)
        for kind, own in terms.by_kind():
            blocks = self.shapes[kind].dims
            kets[self._rows[kind][:, None], own] = expand(terms.vectors[:, own], blocks)
        return kets

    def pull_back(self, terms: Terms, tensors: Array) -> tuple[Array, Array]:
        overlaps, pulled = np.empty(len(terms.kinds), tensors.dtype), np.zeros_like(terms.vectors)
        for kind, own in terms.by_kind():
            blocks, columns = self.shapes[kind].dims, tensors[self._rows[kind][:, None], own]
            bras = terms.vectors[:, own].conj()
            overlaps[own], pulled[: sum(blocks), own] = pulls(bras, blocks, columns)
        return overlaps, pulled

    def peaks(self, slope: Slope, climb: Climb) -> Terms:
        (rows, floor), found = slope.root, []
        each = climb._replace(starts=max(_FEWEST_STARTS, climb.starts // len(self.shapes)))
        for kind, (shape, order) in enumerate(zip(self.shapes, self._rows, strict=True)):
            heights, vectors = peaks.of_root(rows[:, order], shape.dims, each)
            found.append(self._terms(kind, heights + floor, vectors))
            if climb.stop():
                break
        return Terms.joined(*found)

    def mixture(self, terms: Terms) -> Separable:
        weights, terms = terms.heaviest_first()
        return PartitionMixture(self.dims, self._partitions, terms.kinds, weights, terms.vectors)

    def inherit(self, mixture: Separable) -> Terms | None:
        kind_of = {partition: kind for kind, partition in enumerate(self._partitions)}
        if not isinstance(mixture, PartitionMixture) or not kind_of.keys() >= {*mixture.partitions}:
            return None
        terms = self._terms(0, np.sqrt(mixture.weights), mixture.vectors[: self._height])
        kinds = np.array([kind_of[partition] for partition in mixture.partitions], np.int64)
        return terms._replace(kinds=kinds[mixture.kinds])
