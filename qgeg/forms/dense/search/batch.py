"""The first round of `mixed`, for one small state or many tiny ones at once.

Most of them need no second round, and nearly all their time would go into calls rather than
arithmetic. A state that this round does not settle is left to `mixed`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qgeg import kernels
from qgeg.core.fidelity import ROUNDING_VALUE
from qgeg.core.products import Mixture, random_products
from qgeg.core.state import Array, State
from qgeg.forms.dense.search import peaks, spectators
from qgeg.forms.dense.search.landscape import RELAXATION
from qgeg.forms.dense.search.mixed.rounds import Descended
from qgeg.forms.dense.search.mixed.schedule import EFFORT
from qgeg.forms.dense.search.mixed.sets import Products
from qgeg.forms.dense.search.mixed.stopping import NOISE
from qgeg.forms.dense.search.mixed.tangent import LEAST_GAIN, LEAST_HEIGHT
from qgeg.forms.estimate import Estimate

MOST_DIMENSION = 6  # up to here one descent nearly always arrives
# Up to here it often does within so many steps, and takes less time than a look for symmetry.
_MOST_ALONE, _STEPS_ALONE = 16, 160

_STARTS, _SWEEPS = 32, 40  # of the search for missing terms. Z has a handful of peaks at most.
_LEAST_SINGULAR = 1e-9  # of R†Φ: with less, the terms may miss a part of the state


def suits(state: object) -> bool:
    """Whether a state is worth batching."""
    tiny = isinstance(state, State) and len(state.factor) <= MOST_DIMENSION and state.rank > 1
    return tiny and kernels.compiled is not None


def suits_alone(state: State) -> bool:
    """Whether a state that is too large for a batch is worth a `first_round`."""
    small = MOST_DIMENSION < len(state.factor) <= _MOST_ALONE and state.rank > 1
    return small and kernels.compiled is not None and not spectators.find(state)


def first_round(state: State, rng: np.random.Generator) -> Estimate | Descended:
    """The estimate if one descent arrives and no term is missing, or else where it ended."""
    assert kernels.compiled is not None
    dims, count = state.party_dims, max(EFFORT.first_terms, EFFORT.terms_per_rank * state.rank)
    products = Products(dims)
    terms = products.draw(count, rng)
    stacks = terms.amplitudes[None], terms.vectors[None]  # views, which the descent moves
    ((history, settled),) = kernels.compiled.descend_each(
        state.factor[None], dims, *stacks, EFFORT.cold_descent, _STEPS_ALONE
    )
    if settled:
        weights, kept = terms.heaviest_first()
        columns = products.expand(kept) * np.sqrt(weights)
        value, singular, root = _evaluated(state.factor, columns)
        if value <= NOISE or _is_highest(root, singular, dims, rng, len(history)):
            return _estimate(state, Mixture(dims, weights, kept.vectors), float(value), history)
    return Descended(terms, history)


def estimates(
    states: Sequence[State], rng: np.random.Generator, start: object = None
) -> list[Estimate | None]:
    """An estimate for each state that one round settles. They share their parties and rank."""
    assert kernels.compiled is not None
    dims, factors = states[0].party_dims, np.array([state.factor for state in states])
    count, terms = len(states), EFFORT.terms_per_rank * factors.shape[1]
    amplitudes = np.full((count, terms), terms**-0.5)
    vectors = np.repeat(random_products(dims, terms, rng)[None], count, axis=0)
    if isinstance(start, Mixture) and len(start.weights) == terms:
        amplitudes[0], vectors[0] = np.sqrt(start.weights), start.vectors
    descents = kernels.compiled.descend_each(
        factors, dims, amplitudes, vectors, EFFORT.cold_descent, EFFORT.warm_steps
    )

    weights = amplitudes**2 / (amplitudes**2).sum(axis=1, keepdims=True)
    columns = _expanded(vectors, dims) * np.sqrt(weights)[:, None]
    values, singular, roots = _evaluated(factors, columns)
    optimal, entangled = values <= NOISE, np.flatnonzero(values > NOISE)
    if len(entangled):
        complete = _nothing_is_missing(roots[entangled], singular[entangled], dims, rng)
        optimal[entangled] = complete & (singular[entangled, -1] > _LEAST_SINGULAR)

    order = np.argsort(-weights)
    weights, vectors = (
        np.take_along_axis(weights, order, 1),
        np.take_along_axis(vectors, order[:, None], 2),
    )
    found: list[Estimate | None] = [None] * count
    for index, (value, (history, settled)) in enumerate(
        zip(values.tolist(), descents, strict=True)
    ):
        if settled and optimal[index] and weights[index, -1] > 0:
            mixture = Mixture(dims, weights[index], vectors[index])
            found[index] = _estimate(states[index], mixture, value, history)
    return found


def _evaluated(factors: Array, columns: Array) -> tuple[Array, Array, Array]:
    """For one R and Φ or stacks of them: the value, the eigenvalues of S, and a root† root = Z."""
    bras = factors.conj().swapaxes(-1, -2)
    left, singular, right = np.linalg.svd(bras @ columns, full_matrices=False)
    norms = singular.sum(axis=-1, keepdims=True)
    # As in `fidelity_and_value`, a distance keeps the digits of a small value.
    values = (np.abs(factors @ (left @ right) - norms[..., None] * columns) ** 2).sum(axis=(-1, -2))
    singular = np.maximum(singular * norms, _LEAST_SINGULAR)
    roots = (left / np.sqrt(singular)[..., None, :]).conj().swapaxes(-1, -2) @ bras
    return values * (values > ROUNDING_VALUE), singular, roots


def _estimate(state: State, mixture: Mixture, value: float, history: Array) -> Estimate:
    history = np.minimum(np.maximum(np.minimum.accumulate(history), value), 1.0)
    history[-1] = value
    return Estimate(state, mixture, value, 1 - value, "settled", len(history), history)


def _is_highest(
    root: Array, singular: Array, dims: tuple[int, ...], rng: np.random.Generator, steps: int
) -> bool:
    """Whether a thorough search finds no peak of Z = root† root that promises a gain."""
    if singular[-1] <= _LEAST_SINGULAR:
        return False
    slope = root.conj().T @ root
    floor = np.linalg.eigvalsh(slope)[0] if len(root) == len(slope) else 0.0
    slope.flat[:: len(slope) + 1] -= floor
    starts, sweeps = EFFORT.starts_per_entry * slope.size, EFFORT.spare_sweeps + steps
    climb = peaks.Climb(rng, starts, sweeps, lambda: False)
    heights, vectors = peaks.of_blocks([(slice(0, len(slope)), slope)], dims, climb)
    if heights.max() + floor <= LEAST_HEIGHT:
        return True
    return bool(_gain_nothing(root, singular, kernels.expand(vectors, dims)))


def _gain_nothing(roots: Array, singular: Array, kets: Array) -> Array:
    """Whether none of the kets promises a gain, as `Tangent` judges that."""
    parts = np.abs(roots @ kets) ** 2
    excess, stiffness = parts.sum(axis=-2) - 1, (parts / singular[..., None]).sum(axis=-2)
    return (np.maximum(excess, 0) ** 2 <= LEAST_GAIN * stiffness).all(axis=-1)


def _expanded(vectors: Array, dims: tuple[int, ...]) -> Array:
    """``(states, D, K)`` from ``(states, sum(dims), K)``."""
    kets = kernels.expand(vectors.swapaxes(0, 1).reshape(sum(dims), -1), dims)
    return kets.reshape(math.prod(dims), len(vectors), -1).swapaxes(0, 1)


def _nothing_is_missing(
    roots: Array, singular: Array, dims: tuple[int, ...], rng: np.random.Generator
) -> Array:
    """For each Z = root† root, whether no peak promises a gain."""
    assert kernels.compiled is not None
    levels, bases = np.linalg.eigh(roots.conj().swapaxes(1, 2) @ roots)
    rows = (bases[..., 1:] * np.sqrt(levels[:, None, 1:] - levels[:, None, :1])).swapaxes(1, 2)
    shape = (rows.shape[1], *dims)
    starts = np.tile(random_products(shape, _STARTS, rng), len(roots))
    tensors = np.ascontiguousarray(rows.reshape(len(roots), -1).T).repeat(_STARTS, axis=1)
    kernels.compiled.ascend(tensors, shape, starts, _SWEEPS, RELAXATION)
    kets = kernels.expand(starts[shape[0] :], dims).reshape(-1, len(roots), _STARTS).swapaxes(0, 1)
    return _gain_nothing(roots, singular, kets)
