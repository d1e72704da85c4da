"""The state of the wires in one history of measurement outcomes, pure or mixed.

Qiskit's `Statevector` draws a random outcome at each reset, its `DensityMatrix` costs 4^n for any
rank, and both pay for every idle wire. Here the state is a thin factor over the wires that are
entangled at the moment, and becomes a density matrix only once that is the cheaper form.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import reduce

import numpy as np

from qgeg.adapters.qiskit.circuits import Step
from qgeg.adapters.qiskit.tensor import Tensor
from qgeg.core.factors import compress_with_loss
from qgeg.core.limits import require_memory
from qgeg.core.repair import repair_density
from qgeg.core.state import Array

ROUNDING = 1e-26  # a weight that the rounding of a few thousand gates leaves where none belongs
CURE = "Use a shallower circuit."

_BASIS = np.eye(2, dtype=complex)
_CHEAP_SVD = 2**18  # rows × columns × the lesser of the two: about a millisecond
_LARGE_FACTOR = 2**27  # bytes, which take many seconds to compress
_THIN = 16  # a factor is the cheaper form while it has this many times more rows than columns


class RankLimitError(Exception):
    """The state has a higher rank than the caller wanted to follow."""


@dataclass
class Bookkeeping:
    """What the registers of one simulation share.

    Attributes:
        kept: The number of wires that are read at the end.
        peak: The most wires that hold a state at one time.
        on_pass: Called after each pass over a large array.
        largest_rank: If given, the state stays a factor, and a `RankLimitError` ends the simulation
            once noise has multiplied the rank by more than this, or a large factor has more.
        error: All that was dropped so far, in trace norm.
    """

    kept: int
    peak: int
    on_pass: Callable[[], None]
    largest_rank: int | None = None
    error: float = 0.0

    def compress(self, factor: Array) -> Array:
        """A factor with orthogonal columns and none at rounding level, with the loss added up."""
        if factor.shape[1] == 1:
            return factor
        factor, lost = compress_with_loss(factor)
        if lost > ROUNDING:
            self.error += 2 * lost * np.vdot(factor, factor).real
        return factor


class Register:
    """A state whose trace is the probability of its history.

    Attributes:
        tensor: A factor over the joined wires; or, if ``dense``, their density matrix, with the
            label ``~wire`` for each column index.
        kets: The state of each wire that is not joined, if it is not |0⟩.
    """

    def __init__(self, shared: Bookkeeping) -> None:
        self.shared, self.dense = shared, False
        self._growth = 1.0  # of the rank, through channels
        self.kets: dict[int, Array] = {}
        self._hold(np.ones(1, complex), [])

    @property
    def joined(self) -> list[int]:
        """The wires of ``tensor``."""
        return [label for label in self.tensor.labels if label >= 0]

    @property
    def nbytes(self) -> int:
        """The memory that the state takes."""
        return 16 * 2 ** len(self.tensor.labels) * self.tensor.columns

    def apply(self, step: Step) -> None:
        """Apply a gate, channel, reset or preparation."""
        kraus, wires = step.kraus, step.wires[::-1]
        if step.is_reset:
            self._discard(wires[0])
        elif kraus.shape[2] == 1:
            self._attach(kraus[:, :, 0].T, wires)
        elif kraus.shape[:2] == (1, 2) and wires[0] not in self.tensor.labels:
            self.kets[wires[0]] = kraus[0] @ self.kets.get(wires[0], _BASIS[0])
        else:
            self._join(wires)
            self._transform(kraus, wires)

    def collapsed(self, wire: int, result: int, probability: float) -> Register | None:
        """The part in which a measurement gives ``result``, times ``probability``, if any."""
        part = copy(self)
        part.kets = self.kets | {wire: _BASIS[result]}
        if wire in self.tensor.labels:
            labels = self._labels([wire])
            entries = self.tensor.rows(labels)[-result]
        else:
            labels, entries = [], self.tensor.rows([])
            probability *= abs(self.kets.get(wire, _BASIS[0])[result]) ** 2
        scale = probability if self.dense else probability**0.5
        part._hold(entries * scale, self.tensor.labels[len(labels) :])
        return part if part._weight() > ROUNDING else None

    def absorb(self, other: Register) -> None:
        """Add the state of another history, which is used up."""
        differing = [
            wire
            for wire in sorted(self.kets.keys() | other.kets.keys())
            if not np.array_equal(self.kets.get(wire, _BASIS[0]), other.kets.get(wire, _BASIS[0]))
        ]
        wires = list(dict.fromkeys([*self.joined, *other.joined, *differing]))
        for register in (self, other):
            register._attach_kets(wires)
        if self.dense or other.dense or self._is_thick(self.tensor.columns + other.tensor.columns):
            self._hold_density(self.density(wires) + other.density(wires), wires)
        else:
            columns = np.hstack([self.tensor.rows(wires), other.tensor.rows(wires)])
            self._hold(self.shared.compress(columns), wires)

    def factor(self, wires: Sequence[int]) -> Array:
        """Any factor of the state of these wires, most significant first, unless ``dense``."""
        return self._with(wires).tensor.rows(wires)

    def density(self, wires: Sequence[int]) -> Array:
        """The density matrix of these wires, most significant first."""
        require_memory(16 * 4 ** len(wires) * 3, f"A density matrix of {len(wires)} qubits", CURE)
        if not self.dense:
            factor = self.factor(wires)
            return factor @ factor.conj().T
        whole = self._with(wires)
        rest = [wire for wire in whole.joined if wire not in wires]
        entries = whole.tensor.rows(whole._labels([*wires, *rest]))
        return np.einsum("arbr->ab", entries.reshape([2 ** len(wires), 2 ** len(rest)] * 2))

    def _with(self, wires: Sequence[int]) -> Register:
        """A copy with these wires joined. The register itself keeps them apart."""
        whole = copy(self)
        whole.kets = dict(self.kets)
        whole._attach_kets(wires)
        return whole

    def _hold(self, entries: Array, labels: Sequence[int]) -> None:
        self.tensor = Tensor(entries, labels, self.shared.on_pass)

    def _hold_density(self, matrix: Array, wires: Sequence[int]) -> None:
        self.dense = True
        self._hold(matrix, self._labels(wires))

    def _labels(self, wires: Sequence[int]) -> list[int]:
        return [*wires, *(~wire for wire in wires if self.dense)]

    def _weight(self) -> float:
        if self.dense:
            return float(self.density([]).real[0, 0])
        return float(np.linalg.norm(self.tensor.rows([])) ** 2)

    def _is_thick(self, columns: int) -> bool:
        """Whether a factor with this many columns is better replaced by the density matrix."""
        if self.shared.largest_rank is not None:
            return False
        height = 2 ** len(self.tensor.labels)
        costly = height * columns * min(height, columns) > _CHEAP_SVD
        return costly and _THIN * columns > 2**self.shared.peak

    def _transform(self, kraus: Array, wires: Sequence[int]) -> None:
        if len(kraus) > 1 and not self.dense and self._is_thick(self.tensor.columns * len(kraus)):
            self._hold_density(self.density(joined := self.joined), joined)
        if len(kraus) == 1:
            self.tensor.apply(kraus[0], wires)
            if self.dense:
                self.tensor.apply(kraus[0].conj(), [~wire for wire in wires])
        elif self.dense:
            size = kraus[0].size
            require_memory(32 * size**2, "A noise channel this wide", "Split it into narrow ones.")
            superoperator = np.tensordot(kraus, kraus.conj(), (0, 0)).transpose(0, 2, 1, 3)
            self.tensor.apply(superoperator.reshape(size, size), self._labels(wires))
        else:
            self._require(len(kraus))
            before = self.tensor.columns
            self.tensor.branch(kraus, wires)
            self._compress()
            self._growth *= max(self.tensor.columns / before, 1)
            if self._growth > (self.shared.largest_rank or math.inf):
                raise RankLimitError

    def _compress(self) -> None:
        self._hold(self.shared.compress(self.tensor.rows(self.joined)), self.joined)

    def _require(self, growth: int) -> None:
        rank = self.shared.largest_rank or math.inf
        if self.tensor.columns > rank and self.nbytes * growth > _LARGE_FACTOR:
            raise RankLimitError
        what = f"The circuit's state, which grows beyond {len(self.joined)} qubits,"
        require_memory(4 * self.nbytes * growth, what, CURE)

    def _discard(self, wire: int) -> None:
        self.kets.pop(wire, None)
        if wire in self.tensor.labels:
            rest = [other for other in self.joined if other != wire]
            if self.dense:
                entries = self.tensor.rows([wire, ~wire])
                self._hold(entries[0] + entries[3], self.tensor.labels[2:])
            else:  # compressing waits until the state grows again, which it may never do
                self._hold(self.tensor.rows(rest), rest)

    def _join(self, wires: Sequence[int]) -> None:
        new = [wire for wire in wires if wire not in self.tensor.labels]
        if new and not self.dense:
            height, columns = 2 ** len(self.tensor.labels), self.tensor.columns
            if self._is_thick(columns) and _THIN * columns > height:
                self._hold_density(self.density(joined := self.joined), joined)
            else:
                if columns <= _THIN or 2 * columns > height:
                    self._compress()
                if len(self.joined) + len(new) > self.shared.kept + 1:
                    self._release([wire for wire in self.joined if wire not in wires])
        self._attach_kets(new)

    def _attach_kets(self, wires: Sequence[int]) -> None:
        if new := [wire for wire in wires if wire not in self.tensor.labels]:
            self._require(2 ** len(self._labels(new)))
            kets = [self.kets.pop(wire, _BASIS[0]) for wire in new]
            self._attach(reduce(np.multiply.outer, kets).reshape(-1, 1), new)

    def _attach(self, factor: Array, wires: Sequence[int]) -> None:
        """Join wires that are in the state with this factor."""
        self._require(len(factor) ** 2 if self.dense else factor.size)
        if self.dense:
            factor = (factor @ factor.conj().T).reshape(-1, 1)
        entries = factor[:, None, :] * self.tensor.rows([]).reshape(1, -1, 1)
        self._hold(entries, self._labels(wires) + self.tensor.labels)

    def _release(self, wires: Sequence[int]) -> None:
        """Take out the wires that are in a pure state, as an ancilla is after a swap."""
        for wire in wires:
            rows = self.tensor.rows([wire])
            gram = np.array([[np.vdot(second, first) for second in rows] for first in rows])
            (weak, strong), vectors = np.linalg.eigh(gram)
            if weak < ROUNDING**0.5 * strong:  # the Gram matrix has only half the digits
                rest, entries = vectors.conj().T @ rows
                if np.vdot(rest, rest).real < ROUNDING * strong:
                    self.kets[wire] = vectors[:, 1]
                    self._hold(entries, self.tensor.labels[1:])


def mixture(
    registers: Sequence[Register], wires: Sequence[int], max_time: float | None = None
) -> tuple[Array, float]:
    """The factor of these wires over all histories, and all that it misses in trace norm."""
    shared = copy(registers[0].shared)  # reading leaves the simulation as it is
    if any(register.dense for register in registers):
        density = sum(register.density(wires) for register in registers)
        repaired = repair_density(density, max_time=max_time)
        return repaired.factor, shared.error + repaired.read_error
    require_memory(
        3 * sum(part.nbytes * 2 ** len(set(wires) - set(part.joined)) for part in registers),
        f"The circuit's state on {len(wires)} qubits",
        CURE,
    )
    factors = [register.factor(wires) for register in registers]
    factor = shared.compress(factors[0] if len(factors) == 1 else np.hstack(factors))
    return factor, shared.error
