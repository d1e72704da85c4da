"""Parties that are uncorrelated with all the others.

For ρ = ρ' ⊗ τ, the closest separable state is that of ρ' times τ: tracing τ out cannot lower F.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qgeg.core.factors import compress
from qgeg.core.products import Mixture, split
from qgeg.core.separable import Separable
from qgeg.core.state import Array, Layout, State

_EXACT = 1e-14  # the relative residual of a product: some tens of roundings
_NEARLY = 1e-12  # in products of probabilities, for the first test
_LARGEST = 32  # the look takes this many times the state's memory, and so would the terms


def _reduced(factor: Array, dims: Sequence[int], kept: Sequence[int]) -> Array:
    """A wide factor of the state of these parties."""
    moved = np.moveaxis(factor.reshape(*dims, -1), kept, range(len(kept)))
    return moved.reshape(math.prod(dims[party] for party in kept), -1)


def _by_corners(factor: Array, dims: Sequence[int]) -> list[int]:
    """A quick first test: the parties whose first and last level are independent of the rest's."""
    spans = [(dim - 1) * math.prod(dims[party + 1 :]) for party, dim in enumerate(dims)]
    rows = factor[[0, -1, *spans, *(-1 - span for span in spans)]]
    first, last, *mixed = (np.abs(rows) ** 2).sum(axis=1).tolist()
    return [
        party
        for party, dim in enumerate(dims)
        if dim <= _LARGEST and abs(first * last - mixed[party] * mixed[len(dims) + party]) < _NEARLY
    ]


def find(state: State) -> list[int]:
    """The parties whose state is a tensor factor of the whole."""
    dims, factor = state.party_dims, state.factor
    if len(dims) < 3:  # the search is as quick as the look
        return []
    if not (candidates := _by_corners(factor, dims)):
        return []
    probe = np.random.default_rng(0).standard_normal(len(factor))
    image, found = factor @ (probe @ factor).conj(), []
    for party in candidates:
        dim, before = dims[party], math.prod(dims[:party])
        own = factor.reshape(before, dim, -1).swapaxes(0, 1).reshape(dim, -1)
        slices = own.reshape(dim, -1, state.rank)  # the others' state is the sum of their squares
        tensor = (
            (own @ own.conj().T @ probe.reshape(before, dim, -1)).swapaxes(1, 2).reshape(-1, dim)
        )
        product = (slices @ (tensor.conj().T @ slices).conj().swapaxes(1, 2)).sum(axis=0)
        residual = product.reshape(before, -1, dim).swapaxes(1, 2).ravel() - image
        if np.linalg.norm(residual) <= _EXACT * np.linalg.norm(image):
            found.append(party)
    return list(range(len(dims))) if len(found) == len(dims) - 1 else found


def without(state: State, spectators: Sequence[int]) -> State:
    """The state of the other parties."""
    others = [party for party in range(len(state.party_dims)) if party not in spectators]
    factor = np.ascontiguousarray(compress(_reduced(state.factor, state.party_dims, others)))
    layout = Layout("numpy", state.party_dims, tuple(zip(others)), ket=False)
    return State(factor / np.linalg.norm(factor), layout)


def start_without(start: Separable | None, spectators: Sequence[int]) -> Mixture | None:
    """An earlier mixture on the other parties, with each of their terms once."""
    if not isinstance(start, Mixture):
        return None
    blocks = [
        b for party, b in enumerate(split(start.vectors, start.dims)) if party not in spectators
    ]
    vectors, owners = np.unique(np.concatenate(blocks), axis=1, return_inverse=True)
    weights = np.bincount(owners.ravel(), start.weights)
    return Mixture(tuple(map(len, blocks)), weights, np.ascontiguousarray(vectors))


def rejoined(state: State, spectators: Sequence[int], rest: Mixture | None) -> Mixture:
    """The product of the others' mixture, if there are others, and each spectator's own state."""
    dims = state.party_dims
    others = [party for party in range(len(dims)) if party not in spectators]
    weights, blocks = np.ones(1), {}
    if rest is not None:
        weights, blocks = (
            rest.weights,
            dict(zip(others, split(rest.vectors, rest.dims), strict=True)),
        )
    for party in spectators:
        own = compress(_reduced(state.factor, dims, [party]))
        norms = np.linalg.norm(own, axis=0)
        blocks = {other: block.repeat(len(norms), axis=1) for other, block in blocks.items()}
        blocks[party] = np.tile(own / norms, len(weights))
        weights = np.outer(weights, norms**2).ravel()
    vectors = np.concatenate([blocks[party] for party in range(len(dims))])
    return Mixture(dims, weights / weights.sum(), vectors)
