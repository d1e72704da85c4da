"""A mixed state as a chain of tensors (left, site, ancilla, right), under local channels.

`network` multiplies the channels out site by site, and is exact. `Sweeps` keeps the chain in
canonical form, and so finds the smallest bonds and ancillas, or the best ones within limits.

What `Sweeps` drops is bounded as follows. Each cut removes a vector of norm √w from a state of
norm at most 1, and later channels are isometries. The vectors that ancilla cuts remove are
orthogonal to each other, as nothing returns to the part of an ancilla that was cut. So the exact
purification is within √(Σ w) over the ancilla cuts, plus Σ √w over the bond cuts.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise

import numpy as np

from qgeg.core.gauge import times_bond
from qgeg.core.state import Array
from qgeg.simulation.chain import LARGEST_BOND, NoChainError
from qgeg.simulation.factorisations import qr, split
from qgeg.simulation.purified.channels import Parts, filled

NOISY_BOND = 32  # the most that the search and the proof handle in good time

_NETWORK_TENSOR = 2**18  # entries of one tensor of an exact network
_NETWORK_WORKSPACE = 2**22  # entries of two such tensors when they are merged
_SMALL_ANCILLAS = {2: LARGEST_BOND, 8: 64}  # ancilla: the bond that costs about as much with it
_CUT_ANCILLA = 32  # levels: one for no error, and 15 for each of two noisy pairs of qubits
_INEXACT = 1e-8  # a weight whose loss leaves a lower bound little room
_PRESELECTED = 2  # times as many levels as will stay, which are formed before the cut
_SAME_WEIGHT = 1e-6  # relative; a choice among equal weights would depend on their rounding
_GRAM_WEIGHT = 1e-8  # relative; a Gram matrix leaves such a weight half its digits
_ROUNDING_WEIGHT = 1e-13  # that a difference of squared norms can hide
_MOST_LOST = 0.02  # weight at one place; beyond it the chain no longer stands for the circuit
_ZERO = np.array([1, 0], complex).reshape(1, 2, 1, 1)


def _applied(part: Array, tensor: Array) -> Array:
    product = np.tensordot(part, tensor[:, : part.shape[3]], (3, 1)).transpose(0, 4, 1, 2, 5, 3, 6)
    return product.reshape(len(part) * len(tensor), 2, part.shape[2] * tensor.shape[2], -1)


def _times_right(tensor: Array, matrix: Array) -> Array:
    return (tensor.reshape(-1, len(matrix)) @ matrix).reshape(*tensor.shape[:3], -1)


def _span(parts: Parts) -> range:
    return range(min(parts), max(parts) + 1)


def _columns(tensor: Array) -> Array:
    """A tensor as a matrix with one column for each level of the ancilla."""
    return tensor.swapaxes(2, 3).reshape(-1, tensor.shape[2])


def _from_columns(columns: Array, like: Array) -> Array:
    return columns.reshape(*like.shape[:2], like.shape[3], -1).swapaxes(2, 3)


def _traced(tensor: Array) -> Array:
    """A tensor whose site has become part of its ancilla."""
    return tensor.reshape(len(tensor), 1, -1, tensor.shape[3])


def _merged(first: Array, second: Array) -> Array:
    """One tensor for two neighbours, of which one has a site of dimension 1."""
    product = np.tensordot(first, second, 1).swapaxes(2, 3)
    return product.reshape(len(first), first.shape[1] * second.shape[1], -1, second.shape[3])


def network_bonds(operators: Sequence[Parts], places: int) -> Array:
    """The logarithm of each bond of the exact network, from the left end to the right end."""
    bits = np.zeros(places + 1)
    for parts in operators:
        for left, right in zip(ordered := sorted(parts), ordered[1:], strict=False):
            bits[left + 1 : right + 1] += math.log2(len(parts[right]))
    return bits


def costly_operators(operators: Sequence[Parts], places: int) -> int:
    """How many times an operator may take a bond past the limit of hurried `Sweeps`."""
    bits, costly = np.zeros(places), 0
    for parts in operators:
        for left, right in pairwise(sorted(parts)):
            bits[left:right] += math.log2(len(parts[right]))
            costly += int((bits[left:right] > math.log2(NOISY_BOND / 2)).sum())
    return costly


def network_entries(operators: Sequence[Parts], places: int) -> float:
    """The size of the exact network, or infinity if some bond or tensor of it is too large."""
    bits, ancillas = network_bonds(operators, places), np.zeros(places)
    for parts in operators:
        for place, part in parts.items():
            ancillas[place] += math.log2(part.shape[2])
    heights = bits[:-1] + 1 + bits[1:]
    sizes = heights + np.minimum(heights, ancillas)
    if bits.max() > math.log2(NOISY_BOND) or sizes.max() > math.log2(_NETWORK_TENSOR):
        return math.inf
    return float((2**sizes).sum())


def network(
    operators: Sequence[Parts], places: int, traced: Collection[int], on_site: Callable[[], None]
) -> list[Array] | None:
    """The exact tensors without the ``traced`` places, or ``None`` if tracing takes too much."""
    stacks: list[list[Array]] = [[] for _ in range(places)]
    for parts in operators:
        for place, part in zip(span := _span(parts), filled(parts, span), strict=True):
            stacks[place].append(part)
    tensors: list[Array] = []
    for place, stack in enumerate(stacks):
        tensor = _ZERO
        for part in stack:
            if part.shape[2] > 1:
                tensor = _with_least_ancilla(tensor)
            tensor = _applied(part, tensor)
            tensor /= np.linalg.norm(tensor)
        tensor = _with_least_ancilla(_traced(tensor) if place in traced else tensor)
        if tensors and 1 in (tensor.shape[1], tensors[-1].shape[1]):
            if tensor.size * tensors[-1].size > _NETWORK_WORKSPACE * len(tensor) ** 2:
                return None
            tensor = _with_least_ancilla(_merged(tensors.pop(), tensor))
        tensors.append(tensor / np.linalg.norm(tensor))
        on_site()
    return tensors


def _with_least_ancilla(tensor: Array) -> Array:
    """An equivalent tensor whose ancilla is no larger than its other axes together."""
    if tensor.shape[2] ** 2 <= tensor.size:
        return tensor
    return _from_columns(np.transpose(np.linalg.qr(_columns(tensor).T, mode="r")), tensor)


class Sweeps:
    """A purification whose tensors are orthonormal towards ``centre``.

    Args:
        places: The length of the chain.
        entries: The size up to which a tensor may keep a large ancilla.
        hurried: Whether to halve the limits on bonds and ancillas, for a fifth of the time.

    Attributes:
        truncated: The share of the weight that was dropped.
    """

    def __init__(self, places: int, entries: int, *, hurried: bool = False) -> None:
        self._divisor = 2 if hurried else 1
        self.tensors, self.centre, self._entries = [_ZERO] * places, 0, entries
        self.truncated = self._ancilla_weight = self._bond_norm = 0.0
        self._lost = [0.0] * places

    @property
    def error(self) -> float:
        """A bound on the distance from the normalised chain to an exact purification."""
        sine = math.sqrt(self._ancilla_weight) + self._bond_norm
        return 2 * math.sin(math.asin(min(sine, 1.0)) / 2)

    def apply(self, parts: Parts) -> None:
        """Apply a channel.

        Raises:
            NoChainError: The limits on bonds and ancillas lose too much of the state.
        """
        span, tensors = _span(parts), self.tensors
        if len(span) == 1:  # an isometry, which keeps the canonical form
            tensors[span[0]] = _applied(parts[span[0]], tensors[span[0]])
            if tensors[span[0]].size > 4 * self._entries:
                self._move(span[0])
                self._cut_ancilla()
            return
        holder = max(parts, key=lambda place: parts[place].shape[2])
        self._move(holder)
        before, likeliest = np.linalg.norm(tensors[holder]), self._likeliest(parts[holder])
        for place, part in zip(span, filled(parts, span), strict=True):
            if place == holder and likeliest is not None:
                tensors[place] = _applied_to_some(part, tensors[place], likeliest)
            else:
                tensors[place] = _applied(part, tensors[place])
        self.centre = span[0]
        self._move(span[-1])
        if likeliest is not None:
            kept = (np.linalg.norm(tensors[self.centre]) / before) ** 2
            self._count_ancilla(abs(1 - float(kept)) + _ROUNDING_WEIGHT, holder)
        self._cut_back_to(span[0])

    def _likeliest(self, part: Array) -> Array | None:
        """Which pairs of a Kraus index and a level of the centre's ancilla to keep, unless all."""
        tensor = self.tensors[self.centre]
        height = 2 * len(part) * part.shape[4] * len(tensor) * tensor.shape[3]
        count = _PRESELECTED * self._ancilla_limit(height)
        if part.shape[2] == 1 or min(height, part.shape[2] * tensor.shape[2]) <= count:
            return None
        weights = np.outer(_level_weights(part), _level_weights(tensor))
        return weights >= np.sort(weights, axis=None)[-count] * (1 - _SAME_WEIGHT)

    def _ancilla_limit(self, height: int) -> int:
        """For a tensor whose other axes have this size. Large ancillas serve only exactness."""
        if self.truncated > _INEXACT and height**2 > self._entries:
            return _CUT_ANCILLA // self._divisor
        return max(_CUT_ANCILLA // self._divisor, min(height, self._entries // height))

    def finish(self, traced: Collection[int]) -> list[Array]:
        """The tensors without the ``traced`` places. Raises what `apply` does."""
        tensors = self.tensors
        for place in sorted(traced, reverse=True):
            self._move(place)
            tensors[place] = _traced(tensors[place])
            self._cut_ancilla()
            left = self.centre = max(place - 1, 0)
            tensors[left : left + 2] = [_merged(*tensors[left : left + 2])]
            self._lost[left : left + 2] = [max(self._lost[left : left + 2])]
            self._cut_ancilla()
        self._move(len(tensors) - 1)
        self._cut_back_to(0)
        return tensors

    def _move(self, target: int) -> None:
        tensors = self.tensors
        for i in range(self.centre, target):
            columns, rest = qr(tensors[i].reshape(-1, tensors[i].shape[3]))
            tensors[i] = columns.reshape(*tensors[i].shape[:3], -1)
            tensors[i + 1] = times_bond(rest, tensors[i + 1])
        for i in range(self.centre, target, -1):
            columns, rest = qr(tensors[i].reshape(len(tensors[i]), -1).T)
            tensors[i] = columns.T.reshape(-1, *tensors[i].shape[1:])
            tensors[i - 1] = _times_right(tensors[i - 1], rest.T)
        self.centre = target

    def _cut_back_to(self, first: int) -> None:
        self._cut_ancilla()
        while self.centre > first:
            self._cut_bond()
            self._cut_ancilla()

    def _cut_bond(self) -> None:
        """Move the centre one place to the left, over as small a bond as will do."""
        tensors, i = self.tensors, self.centre
        ancilla = max(tensors[i].shape[2], tensors[i - 1].shape[2])
        limit = max([NOISY_BOND, *(b for a, b in _SMALL_ANCILLAS.items() if ancilla <= a)])
        limit //= self._divisor
        rest, rows, lost = _leading(tensors[i].reshape(len(tensors[i]), -1), limit)
        self._bond_norm += math.sqrt(lost)
        self._count(lost, i, f"a bond passes the limit of {limit}")
        tensors[i] = rows.reshape(-1, *tensors[i].shape[1:])
        tensors[i - 1] = _times_right(tensors[i - 1], rest / np.linalg.norm(rest))
        self.centre -= 1

    def _cut_ancilla(self) -> None:
        tensor = self.tensors[self.centre]
        if tensor.shape[2] == 1:
            return
        columns = _columns(tensor)
        limit = self._ancilla_limit(len(columns))
        if columns.shape[1] > 2 * len(columns):
            columns = _columns(_with_least_ancilla(tensor))
        columns, _, lost = _leading(columns, limit)
        self._count_ancilla(lost, self.centre)
        self.tensors[self.centre] = _from_columns(columns / np.linalg.norm(columns), tensor)

    def _count_ancilla(self, lost: float, place: int) -> None:
        self._ancilla_weight += lost
        self._count(lost, place, f"an ancilla passes the limit of {_CUT_ANCILLA}")

    def _count(self, lost: float, place: int, cause: str) -> None:
        self.truncated += lost * (1 - self.truncated)
        self._lost[place] += lost
        if self._lost[place] > _MOST_LOST:
            raise NoChainError(cause)


def _level_weights(array: Array) -> Array:
    """The squared norm at each index of axis 2."""
    return np.linalg.norm(np.moveaxis(array, 2, 0).reshape(array.shape[2], -1), axis=1) ** 2


def _applied_to_some(part: Array, tensor: Array, pairs: Array) -> Array:
    """`_applied`, for the pairs of a Kraus index and an ancilla level that are marked."""
    pieces = [(part[:, :, [k]], tensor[:, :, row]) for k, row in enumerate(pairs) if row.any()]
    return np.concatenate([_applied(*piece) for piece in pieces], axis=2)


def _leading(matrix: Array, limit: int) -> tuple[Array, Array, float]:
    """`split`, by the quicker Gram matrix where the cut lies far above its rounding."""
    if min(matrix.shape) > limit:
        tall = len(matrix) > matrix.shape[1]
        gram = matrix.conj().T @ matrix if tall else matrix @ matrix.conj().T
        weights, vectors = np.linalg.eigh(gram)
        if weights[-limit - 1] > _GRAM_WEIGHT * weights[-1]:
            lost = float(weights[:-limit].sum() / weights.sum()) + _ROUNDING_WEIGHT
            vectors, roots = vectors[:, : -limit - 1 : -1], weights[: -limit - 1 : -1] ** 0.5
            if tall:
                return matrix @ vectors, vectors.conj().T, lost
            return vectors * roots, (vectors / roots).conj().T @ matrix, lost
    return split(matrix, limit)
