"""The set of terms for two parties whose kets have a limited Schmidt rank.

A term is one unit vector of the whole space, a single block. The descent cuts it back to that rank
after every step.
"""

from __future__ import annotations

import math

import numpy as np

from qgeg.core.products import random_products
from qgeg.core.separable import PartitionMixture, Separable
from qgeg.core.state import Array, State
from qgeg.core.terms import Shape, Terms
from qgeg.forms.dense.search.mixed.sets import Products
from qgeg.forms.dense.search.mixed.slope import Slope
from qgeg.forms.dense.search.mixed.stopping import NOISE
from qgeg.forms.dense.search.peaks import Climb
from qgeg.kernels.schmidt_rank import truncated
from qgeg.run import Run, Solution, StopReason

BOTH_PARTIES = ((0, 1),)

# Z has far fewer local maxima on these kets than on products, and a step costs an eigenproblem.
_MOST_STARTS, _MOST_SWEEPS = 128, 60
_CANDIDATES, _MOST_SUBSPACE_SWEEPS = 4, 20_000  # for a subspace, after the first sweeps
_FRESH_SHARE = 1e-6  # of a random ket in a warm start, which may be orthogonal to the subspace


def mixture_of(dims: tuple[int, ...], weights: Array, kets: Array) -> PartitionMixture:
    """The mixture of these unit columns, each as one block of both parties."""
    return PartitionMixture(dims, (BOTH_PARTIES,), np.zeros(len(weights), np.int64), weights, kets)


def closest_to_ket(state: State, rank: int) -> PartitionMixture:
    """The ket with all but its largest Schmidt coefficients dropped."""
    ket = truncated(state.factor, state.party_dims, rank)[0]
    return mixture_of(state.party_dims, np.ones(1), ket)


def closest_to_subspace(
    space: State, rank: int, rng: np.random.Generator, run: Run, start: Separable | None
) -> Solution:
    """The ket of this Schmidt rank with the largest projection on a subspace.

    It projects and truncates in turn, from many starts, and then goes on with the best of them.
    """
    dims, basis = space.party_dims, space.factor
    kets = basis @ random_products([space.rank], _MOST_STARTS, rng)
    if start is not None:
        kets[:, 0] += start.factor()[:, 0] / _FRESH_SHARE
    reason: StopReason = "max_iterations"
    record = 0.0
    for sweep in range(_MOST_SUBSPACE_SWEEPS):
        kets = truncated(kets, dims, rank)[0]
        heights = np.linalg.norm(overlaps := basis.conj().T @ kets, axis=0) ** 2
        best, gain, record = kets[:, [heights.argmax()]], heights.max() - record, heights.max()
        if run.report(np.array([1 - record])) or (sweep > _MOST_SWEEPS and gain < NOISE):
            reason = "max_time" if run.expired else "settled"
            break
        candidates = np.argsort(-heights)[: None if sweep < _MOST_SWEEPS else _CANDIDATES]
        kets = basis @ overlaps[:, candidates]
    return Solution(mixture_of(dims, np.ones(1), best), reason)


class SchmidtRankKets(Products):
    """The `TermSet` of the kets of at most this Schmidt ``rank``."""

    def __init__(self, dims: tuple[int, ...], rank: int) -> None:
        super().__init__((math.prod(dims),))
        self._parties, self._rank = dims, rank
        self.shapes = [Shape(self.dims, schmidt=(dims, rank))]

    def _truncated(self, kets: Array) -> Array:
        return truncated(kets, self._parties, self._rank)[0]

    def draw(self, count: int, rng: np.random.Generator) -> Terms:
        terms = super().draw(count, rng)
        return terms._replace(vectors=self._truncated(terms.vectors))

    def peaks(self, slope: Slope, climb: Climb) -> Terms:
        # Z − floor is positive, so multiplying by it and truncating can only raise ⟨φ|Z|φ⟩.
        rows, floor = slope.root
        kets = random_products(self.dims, min(climb.starts, _MOST_STARTS), climb.rng)
        for _ in range(min(climb.sweeps, _MOST_SWEEPS)):
            kets = self._truncated(rows.T @ (rows.conj() @ kets) + 1e-30 * kets)
            if climb.stop():
                break
        heights = np.linalg.norm(rows.conj() @ kets, axis=0) ** 2
        return Terms(heights + floor, kets, np.zeros(len(heights), np.int64))

    def mixture(self, terms: Terms) -> Separable:
        weights, terms = terms.heaviest_first()
        return mixture_of(self._parties, weights, self._truncated(terms.vectors))

    def inherit(self, mixture: Separable) -> Terms | None:
        if not isinstance(mixture, PartitionMixture):
            return None
        kets = mixture.factor() / np.sqrt(mixture.weights)
        return Terms(
            np.sqrt(mixture.weights), self._truncated(kets), np.zeros(kets.shape[1], np.int64)
        )
