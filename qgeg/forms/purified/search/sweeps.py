"""Sweeps that raise the overlap of Ψ with a purification of a Markov mixture.

At site j the mixture is in a hidden state c. An instrument for that c acts on a quantum memory and
on the remainder of the ancilla. It gives the next hidden state k, a choice r among kets, and a new
memory. The overlap is linear in each site's bras, instruments and gate, and the best of each is a
polar factor. The instruments follow from the rest, so they are not stored.

Axes:
    bras: (c, k, r, site), of unit norm for each c
    left environment: (c, memory, bond and carrier)
    right environment: (k, bond and carrier, memory)
    gated tensor: (bond and carrier, remainder, site, bond and carrier)
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence

import numpy as np

from qgeg.core.gauge import triangle
from qgeg.core.state import Array
from qgeg.forms.purified.search.ancillas import adjoint, gated

_SINGLE = np.complex64  # enough for the search. `overlap` computes the value in double precision.
_TINY = 1e-30
_RANK_FLOOR = 1e-12  # of the largest squared singular value: a polar factor ignores less
_FAINT = 1e-2  # of the old entries: new levels of a memory then cost no overlap
_ENVIRONMENT_MOMENTUM = 0.5  # as a share of the momentum; with all of it, the sweeps diverge
# A site's work: its calls of NumPy, and the entries of polar factors and of products in one unit.
_CALLS, _POLAR_RATE, _PRODUCT_RATE = 0.7, 1400, 1e6


def polar(matrices: Array) -> Array:
    """The contraction W of largest Re tr(W†X), for each matrix X of a stack."""
    if matrices.shape[-2] < matrices.shape[-1]:
        return polar(matrices.swapaxes(-1, -2)).swapaxes(-1, -2)
    kind, matrices = matrices.dtype, matrices.astype(complex)
    # For these small, tall matrices this is three times as fast as an SVD.
    weights, kets = np.linalg.eigh(adjoint(matrices) @ matrices)
    scales = (weights.clip(0) + _RANK_FLOOR * weights[..., -1:] + _TINY**4) ** -0.5
    return (matrices @ ((kets * scales[..., None, :]) @ adjoint(kets))).astype(kind)


def advanced(left: Array, tensor: Array) -> Array:
    """The left environment times a gated tensor, as (c, memory and remainder, site, bond)."""
    joined = left.reshape(-1, len(tensor)) @ tensor.reshape(len(tensor), -1)
    return joined.reshape(len(left), -1, *tensor.shape[2:])


def surroundings(reached: Array, right: Array) -> Array:
    """All but one site's bras and instruments, as (c, k, site, new memory and inputs)."""
    states, inputs, site, bond = reached.shape
    joined = reached.reshape(-1, bond) @ right.swapaxes(0, 1).reshape(bond, -1)
    joined = joined.reshape(states, inputs, site, len(right), -1).transpose(0, 3, 2, 4, 1)
    return joined.reshape(states, len(right), site, -1)


def instruments(bras: Array, around: Array, inputs: int) -> Array:
    """The best contraction for each c, as (c, k and r and new memory, inputs)."""
    return polar((bras @ around).reshape(len(bras), -1, inputs)).conj()


def transfer(bras: Array, instrument: Array) -> Array:
    """Bras and instruments as one matrix, from (c, inputs, site) to (k, new memory)."""
    states, following, choices, site = bras.shape
    joined = bras.swapaxes(2, 3) @ instrument.reshape(states, following, choices, -1)
    joined = joined.reshape(states, following, site, -1, instrument.shape[2])
    return joined.transpose(0, 4, 2, 1, 3).reshape(-1, following * joined.shape[3])


def next_left(step: Array, reached: Array, following: int) -> Array:
    """The left environment after a site, from `transfer` and `advanced`."""
    bond = reached.shape[3]
    return (step.T @ reached.reshape(-1, bond)).reshape(following, -1, bond)


def unit_bras(bras: Array) -> Array:
    """Normalised for each hidden state. One that is never reached gets arbitrary bras."""
    bras = bras + _TINY**0.5
    rows = bras.reshape(len(bras), -1)
    return bras * (np.vecdot(rows, rows).real ** -0.5)[:, None, None, None]


class Ascent:
    """The bras, gates and environments of a search. Lists are by position, or by bond from 0."""

    def __init__(
        self,
        tensors: Sequence[Array],
        gates: Sequence[Array],
        bras: Sequence[Array],
        rights: Sequence[Array] = (),
    ) -> None:
        self.tensors = [tensor.astype(_SINGLE) for tensor in tensors]
        self.gates = [gate.astype(_SINGLE) for gate in gates]
        self.bras = [unit_bras(array).astype(_SINGLE) for array in bras]
        self._gated = list(map(gated, self.tensors, self.gates))
        self._lefts: list[Array] = [np.ones((1, 1, 1), _SINGLE)] * (len(tensors) + 1)
        self.rights = list(rights) or self._first_rights(max(map(len, gates)))
        self._earlier: dict[tuple[str, int], Array] = {}

    def _first_rights(self, memory: int) -> list[Array]:
        """The root of the bond's state, given the hidden state and the kets that led to it."""
        chain = self._gated
        roots = [np.ones((1, 1), complex)]
        for tensor in reversed(chain):
            rows = (tensor @ roots[-1]).reshape(len(tensor), -1)
            roots.append(triangle(rows.T).T / np.linalg.norm(rows))
        rights, given = [np.ones((1, 1, 1), _SINGLE)], np.ones((1, 1, 1), complex)
        for tensor, bras, root in zip(chain, self.bras, roots[-2::-1], strict=True):
            reached = advanced(given, tensor)
            rows = np.einsum("ckrs,cisb->kcrib", bras, reached, optimize=True)
            rows = rows.reshape(len(rows), -1, len(root))
            seen = rows @ root
            weights, kets = np.linalg.eigh(adjoint(seen) @ seen)
            weights, kets = weights[:, : -memory - 1 : -1], kets[..., : -memory - 1 : -1]
            weights = weights.clip(0) + _RANK_FLOOR * weights.max() + _TINY
            shares = np.sqrt(weights / weights.sum(1, keepdims=True))
            rights.append((root @ kets * shares[:, None]).astype(_SINGLE))
            given = adjoint(seen @ kets / np.sqrt(weights[:, None])) @ rows
            given /= np.linalg.norm(given) + _TINY
        rights[-1] = np.ones_like(rights[-1])
        return rights

    @property
    def states(self) -> int:
        """The number of hidden states."""
        return self.bras[0].shape[1]

    @property
    def work(self) -> float:
        """The cost of a round trip, in units of about a millisecond on a slow core."""
        total = 0.0
        for tensor, bras, right in zip(self._gated, self.bras, self.rights, strict=False):
            (bond, remainder, site, _), memory = tensor.shape, right.shape[2]
            inputs, outputs = memory * remainder, memory * self.states
            products = inputs * (site * bond * (bond + outputs) + inputs * outputs * bras.shape[2])
            total += _CALLS + len(bras) * (inputs**2 / _POLAR_RATE + products / _PRODUCT_RATE)
        return total

    def copy(self) -> Ascent:
        """An independent search without momentum. No array is ever changed in place."""
        twin = copy.copy(self)
        twin.gates, twin.bras, twin.rights = list(self.gates), list(self.bras), list(self.rights)
        twin._gated, twin._lefts, twin._earlier = list(self._gated), list(self._lefts), {}
        return twin

    def split(self, noise: float, rng: np.random.Generator) -> None:
        """Make two of each hidden state, with bras that differ by the relative ``noise``."""
        for position, bras in enumerate(self.bras):
            bras = np.repeat(np.repeat(bras, 2, 1), 2 if position else 1, 0)
            self.bras[position] = perturbed(bras, noise, rng).astype(_SINGLE)
            self.rights[position + 1] = np.repeat(self.rights[position + 1], 2, 0)
        self._earlier.clear()

    @property
    def memory(self) -> int:
        """The largest dimension of the instruments' memory."""
        return max(right.shape[2] for right in self.rights)

    def shrink_memory(self, levels: int) -> None:
        """After a round trip, keep the levels of each memory that add most to the overlap."""
        for bond, (left, right) in enumerate(zip(self._lefts, self.rights, strict=True)):
            if right.shape[2] > levels:
                shares = left.astype(complex) @ right
                kets = np.linalg.eigh(adjoint(shares) @ shares)[1]
                self.rights[bond] = right @ kets[..., -levels:].astype(_SINGLE)
        self._earlier.clear()

    def grow_memory(self, levels: int, rng: np.random.Generator) -> None:
        """Give each memory faint random levels, until it has this many."""
        for bond, right in enumerate(self.rights[1:-1], 1):
            if (missing := min(levels, right.shape[1]) - right.shape[2]) > 0:
                faint = _FAINT * np.abs(right).mean(axis=(1, 2), keepdims=True)
                new = faint * rng.standard_normal((*right.shape[:2], missing))
                self.rights[bond] = np.concatenate([right, new], axis=2, dtype=_SINGLE)
        self._earlier.clear()

    def round_trip(self, momentum: float, expired: Callable[[], bool]) -> float | None:
        """Sweep right and back. Returns the bits on the small chain, or ``None`` if cut short."""
        positions, logarithm = range(len(self.tensors)), 0.0
        for position in positions:
            if expired():
                return None
            self._step_right(position, momentum)
        for position in reversed(positions):
            if expired():
                return None
            logarithm += math.log2(self._step_left(position, momentum, move_gate=True))
        return -2 * logarithm

    def settle(self) -> None:
        """A round trip with fixed gates, in which every hidden state counts as equally promising.

        Differences between them multiply along the chain. Before each has found its kets, those
        would let one branch of a state like GHZ take all the hidden states.
        """
        positions = range(len(self.tensors))
        for position in positions:
            self._step_right(position, 0)
        for position in reversed(positions):
            self._step_left(position, 0, move_gate=False)
            right = self.rights[position]
            self.rights[position] = right / (
                np.linalg.norm(right, axis=(1, 2))[:, None, None] + _TINY
            )
        self._earlier.clear()

    def _ahead(self, name: str, position: int, now: Array, momentum: float) -> Array:
        """The array, carried on along its change since the last visit."""
        before = self._earlier.get((name, position), now)
        self._earlier[name, position] = now
        return now + momentum * (now - before)

    def _step_right(self, position: int, momentum: float) -> None:
        right = self.rights[position + 1]
        right = self._ahead("right", position, right, _ENVIRONMENT_MOMENTUM * momentum)
        reached = advanced(self._lefts[position], self._gated[position])
        left = next_left(
            self._improve_bras(position, reached, right, momentum), reached, len(right)
        )
        self._lefts[position + 1] = left / (_norm(left) + _TINY)

    def _step_left(self, position: int, momentum: float, *, move_gate: bool) -> float:
        """Returns the factor that is taken out of the new environment."""
        left = self._ahead(
            "left", position, self._lefts[position], _ENVIRONMENT_MOMENTUM * momentum
        )
        right, joined = self.rights[position + 1], self._gated[position]
        if move_gate:
            gate = self._ahead("gate", position, self.gates[position], momentum)
            joined = gated(self.tensors[position], gate)
        step = self._improve_bras(position, advanced(left, joined), right, momentum)
        beyond = step @ right.swapaxes(1, 2).reshape(step.shape[1], -1)
        beyond = beyond.reshape(len(left) * left.shape[1], -1)
        if move_gate:
            joined = self._improve_gate(position, left.reshape(len(beyond), -1).T @ beyond)
        right = (beyond @ joined.reshape(len(joined), -1).T).reshape(left.shape).swapaxes(1, 2)
        norm = _norm(right) + _TINY
        self.rights[position] = right / norm
        return norm

    def _improve_bras(self, position: int, reached: Array, right: Array, momentum: float) -> Array:
        """Take the best instruments, then the best bras for them. Returns their `transfer`."""
        around = surroundings(reached, right)
        bras = self._ahead("bras", position, self.bras[position], momentum)
        instrument = instruments(bras, around, reached.shape[1])
        pull = instrument.reshape(*bras.shape[:3], -1) @ around.swapaxes(2, 3)
        self.bras[position] = unit_bras(pull.conj())
        return transfer(self.bras[position], instrument)

    def _improve_gate(self, position: int, around: Array) -> Array:
        """The gated tensor, with the best gate for what is ``around`` that tensor."""
        tensor, gate = self.tensors[position], self.gates[position]
        left, site, ancilla, right = tensor.shape
        outputs = len(gate) * gate.shape[1]
        around = around.reshape(left, outputs, site * right, -1).transpose(1, 3, 0, 2)
        pull = around.reshape(-1, left * site * right) @ tensor.swapaxes(2, 3).reshape(-1, ancilla)
        pull = pull.reshape(outputs, -1, ancilla).swapaxes(1, 2).reshape(outputs, -1)
        self.gates[position] = polar(pull).conj().reshape(gate.shape)
        self._gated[position] = gated(tensor, self.gates[position])
        return self._gated[position]


def _norm(array: Array) -> float:
    return math.sqrt(np.vdot(array, array).real)


def perturbed(bras: Array, noise: float, rng: np.random.Generator) -> Array:
    """Each bra moved at random, by about ``noise`` times its length."""
    kick = rng.standard_normal(bras.shape) + 1j * rng.standard_normal(bras.shape)
    lengths = np.linalg.norm(bras, axis=3, keepdims=True)
    return unit_bras(bras + noise / math.sqrt(2 * bras.shape[3]) * lengths * kick)
