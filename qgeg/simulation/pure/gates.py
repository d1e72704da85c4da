"""From a circuit's steps to the few gates that a chain has to see.

Gates in a row on one pair of wires become one, a swap only renames its wires, and a qubit that is
not entangled is followed as a ket of its own.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from qgeg.adapters.qiskit.circuits import Step
from qgeg.adapters.qiskit.tensor import ROUNDING_AMPLITUDE
from qgeg.core.products import small_kron
from qgeg.core.state import Array
from qgeg.simulation.factorisations import cut, svd

_ZERO = np.array([1, 0], complex)
_ONE = np.eye(2, dtype=complex)
_EXCHANGED = [0, 2, 1, 3]
_STRONG = 1e-2  # a relative operator Schmidt value; products of six such stay above rounding


class Gate(NamedTuple):
    """An operator of norm at most 1 that keeps the norm of the state that it meets.

    Attributes:
        matrix: Square; or one column, for a state prepared on sites in |0⟩; or `RESET`.
        sites: Most significant first.
        bits: About what it adds to the logarithm of a bond. For a gate on two sites, the next
            whole number is the most that it can add.
    """

    matrix: Array
    sites: tuple[int, ...]
    bits: float = 1


RESET = np.empty((0, 0))


def controls(gate: Gate) -> list[int]:
    """The positions among a gate's sites whose bit it never changes."""
    if gate.matrix.shape[1] < 2:
        return []
    rows, columns = gate.matrix.nonzero()
    changed, width = int(np.bitwise_or.reduce(rows ^ columns)), len(gate.sites)
    return [i for i in range(width) if not changed >> (width - 1 - i) & 1]


def blocks(matrix: Array, position: int) -> Array:
    """A matrix with the axes (out, in) of one site first, and then the matrix on the others."""
    half, before = len(matrix) // 2, 1 << position
    tensor = matrix.reshape(before, 2, half // before, before, 2, -1)
    return tensor.transpose(1, 4, 0, 2, 3, 5).reshape(2, 2, half, half)


def paired(steps: Sequence[Step]) -> list[Gate]:
    """The steps, with those in a row on one wire or one pair multiplied out.

    A one-wire gate before or after a pair stays apart, so that the pair keeps its `controls`.
    """
    gates: list[Gate] = []
    waiting: dict[int, Array] = {}
    pair_at: dict[int, int] = {}  # the index of the last gate on a wire, if that is on a pair
    for step in steps:
        matrix, wires = step.kraus[0] if len(step.kraus) == 1 else RESET, step.wires[::-1]
        if (inputs := matrix.shape[1]) == 2:
            earlier = waiting.get(wires[0])
            waiting[wires[0]] = matrix if earlier is None else matrix @ earlier
        elif inputs == 4 and (index := pair_at.get(wires[0], -1)) == pair_at.get(wires[1]):
            earlier, (first, second), _ = gates[index]
            if first in waiting or second in waiting:
                earlier = small_kron(waiting.pop(first, _ONE), waiting.pop(second, _ONE)) @ earlier
            if first != wires[0]:
                matrix = matrix[_EXCHANGED][:, _EXCHANGED]
            gates[index] = Gate(matrix @ earlier, (first, second))
        else:
            for wire in wires:
                if wire in waiting:
                    gates.append(Gate(waiting.pop(wire), (wire,)))
                pair_at.pop(wire, None)
            if inputs == 4:
                pair_at[wires[0]] = pair_at[wires[1]] = len(gates)
            gates.append(Gate(matrix, wires))
    return gates + [Gate(matrix, (wire,)) for wire, matrix in waiting.items()]


def on_sites(gates: Sequence[Gate], site_of: dict[int, int]) -> Iterator[Gate]:
    """The gates on sites instead of wires. A swap within a gate only changes ``site_of``."""
    pairs = {gate.matrix.tobytes(): gate.matrix for gate in gates if gate.matrix.shape == (4, 4)}
    stack = np.array(list(pairs.values())).reshape(-1, 4, 4)
    bits = dict(
        zip(pairs, zip(_bits(stack), _bits(stack[:, _EXCHANGED]), strict=True), strict=True)
    )
    for matrix, wires, _ in gates:
        sites = tuple([site_of[wire] for wire in wires])
        plain, swapped = bits[matrix.tobytes()] if matrix.shape == (4, 4) else (1, 1)
        if math.ceil(swapped) < math.ceil(plain):
            site_of[wires[0]], site_of[wires[1]] = sites[1], sites[0]
            yield Gate(matrix[_EXCHANGED], sites, swapped)
        else:
            yield Gate(matrix, sites, plain)


def _bits(stack: Array) -> list[float]:
    """The logarithm of the operator Schmidt rank of each matrix on two qubits.

    A weak last bit counts by the digits that it has above rounding. Otherwise the ordering could
    not tell the near pairs of a Fourier transform from the far ones.
    """
    across = stack.reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4)
    singular = np.linalg.svd(across, compute_uv=False)
    relative = (singular[:, 1:3] / singular[:, :1]).clip(ROUNDING_AMPLITUDE, _STRONG)
    first, second = np.log(relative.T / ROUNDING_AMPLITUDE) / np.log(_STRONG / ROUNDING_AMPLITUDE)
    return np.where(second > 0, 1 + second, first).tolist()


class Unentangled:
    """The kets of the sites that are in a product with all the others.

    Attributes:
        dropped: The sum of the norms that were dropped to keep them so.
    """

    def __init__(self, sites: int) -> None:
        self._kets = dict.fromkeys(range(sites), _ZERO)
        self._in_chain = dict(self._kets)  # what the chain holds on those sites meanwhile
        self.dropped = 0.0

    def remaining(self, gates: Iterator[Gate]) -> Iterator[Gate]:
        """Gates with the same effect on the chain, of which few or none touch these sites."""
        for gate in gates:
            yield from self._applied(gate)
        for site in self._kets:
            yield from self._written(site)

    def _applied(self, gate: Gate) -> list[Gate]:
        kets, (matrix, sites, bits) = self._kets, gate
        if len(sites) == 1:
            if matrix is RESET:  # the chain refuses it if the site is entangled by then
                rest = [] if sites[0] in kets else [gate]
                kets[sites[0]] = _ZERO
                self._in_chain.setdefault(sites[0], _ZERO)
                return rest
            if sites[0] not in kets:
                return [gate]
            kets[sites[0]] = matrix @ kets[sites[0]][: matrix.shape[1]]
            return []
        reducible = matrix.shape[1] > 1 and not kets.keys().isdisjoint(sites)
        if reducible and (smaller := self._decided(gate) or self._peeled(gate)) is not None:
            return self._applied(smaller)
        if not bits:
            return [rest for half in self._halves(gate) for rest in self._applied(half)]
        joining = [site for site in sites if site in kets]
        if joining and matrix.shape == (4, 4) and bits > 1:  # on a known ket, its rank is two
            inputs = self._inputs(sites)
            gate = Gate(matrix @ inputs @ inputs.conj().T, sites)
        rest = [update for site in joining for update in self._written(site)]
        for site in joining:
            del kets[site], self._in_chain[site]
        return [*rest, gate]

    def _decided(self, gate: Gate) -> Gate | None:
        """The gate without a control that is in |0⟩ or |1⟩, if it has one."""
        matrix, sites, bits = gate
        for i in controls(gate):
            if (ket := self._kets.get(sites[i])) is not None and not (ket[0] and ket[1]):
                bit = int(not ket[0])
                return Gate(blocks(matrix, i)[bit, bit], sites[:i] + sites[i + 1 :], bits)
        return None

    def _peeled(self, gate: Gate) -> Gate | None:
        """The gate without a site that it leaves unentangled, if there is one."""
        matrix, sites, bits = gate
        image = matrix @ self._inputs(sites)
        for i, site in enumerate(sites):
            if site in self._kets:
                left, singular, _ = svd(image.reshape(1 << i, 2, -1).swapaxes(0, 1).reshape(2, -1))
                if singular[1] <= ROUNDING_AMPLITUDE:
                    self.dropped += float(singular[1])
                    before, self._kets[site] = self._kets[site], left[:, 0]
                    rest = np.einsum("o,oiab,i->ab", left[:, 0].conj(), blocks(matrix, i), before)
                    return Gate(rest, sites[:i] + sites[i + 1 :], bits)
        return None

    def _inputs(self, sites: Sequence[int]) -> Array:
        """Columns that span the states which these sites can be in."""
        return reduce(
            small_kron, [self._kets[s][:, None] if s in self._kets else _ONE for s in sites]
        )

    def _halves(self, gate: Gate) -> list[Gate]:
        """The gates on each site, for one that is their product up to rounding."""
        left, singular, right, dropped = cut(blocks(gate.matrix, 0).reshape(4, 4), 1)
        self.dropped += dropped
        halves = left * 2**0.5, right * (singular / 2**0.5)
        return [Gate(h.reshape(2, 2), (s,)) for h, s in zip(halves, gate.sites, strict=True)]

    def _written(self, site: int) -> Iterator[Gate]:
        """The gate that brings the chain's ket on a site up to date, unless it is."""
        ket, held = self._kets[site], self._in_chain[site]
        if ket is not held:
            self._in_chain[site] = ket
            yield Gate(ket[:, None] * (held.conj() / np.vdot(held, held)), (site,))
