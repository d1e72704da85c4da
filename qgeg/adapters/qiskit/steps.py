"""From Qiskit's operations to Kraus operators."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from qiskit.circuit import Operation, Reset
from qiskit.circuit.library import Initialize, StatePreparation
from qiskit.quantum_info import Statevector

from qgeg.adapters.qiskit import gates
from qgeg.adapters.qiskit.circuits import Step, flatten, is_timing, with_fresh_marked
from qgeg.adapters.qiskit.tensor import Tensor, fewest_kraus
from qgeg.core.limits import require_memory
from qgeg.core.repair import repair_density
from qgeg.core.state import Array
from qgeg.errors import InvalidStateError

if TYPE_CHECKING:
    from qiskit_aer.noise import QuantumError

_RESET = np.array([[[1, 0], [0, 0]], [[0, 1], [0, 0]]], complex)
_MEASURE = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]]], complex)


def reset(wire: int) -> Step:
    """The step that returns a wire to |0⟩, and so traces out what it held."""
    return Step(Reset(), (wire,), kraus=_RESET)


class Channels:
    """The Kraus operators of Aer's errors, each worked out once."""

    def __init__(self) -> None:
        # By identity, since Aer compares errors with a tolerance. Holding one keeps its id unique.
        self._known: dict[int, tuple[QuantumError, Array, float]] = {}

    def of(self, error: QuantumError) -> tuple[Array, float]:
        """The Kraus operators of an error, and what they miss in diamond norm."""
        if id(error) not in self._known:
            self._known[id(error)] = error, *self._converted(error)
        return self._known[id(error)][1:]

    def _converted(self, error: QuantumError) -> tuple[Array, float]:
        # Aer's own conversion drops errors less likely than 1e-8, and is slow for a device's.
        if not hasattr(error, "circuits"):
            error = error.to_quantum_error()
        wires, size = range(error.num_qubits), 2**error.num_qubits
        require_memory(16 * size**4 * 8, "A noise channel this wide", "Split it into narrow ones.")
        terms, missed = [], 0.0
        for circuit, probability in zip(error.circuits, error.probabilities, strict=True):
            term = Tensor(probability**0.5 * np.eye(size, dtype=complex), wires[::-1])
            for step in expand(flatten(circuit, wires), self):
                term.branch(step.kraus, step.wires[::-1])
                missed += probability * step.error
            terms.append(term.rows(wires[::-1]).reshape(size**2, -1))
        return fewest_kraus(np.hstack(terms).T.reshape(-1, size, size)), missed


def expand(steps: Iterable[Step], channels: Channels | None = None) -> Iterator[Step]:
    """The steps with their Kraus operators, wide ones taken apart, and no barriers or delays.

    Raises:
        InvalidStateError: An operation is opaque, not finite, or too wide.
    """
    channels = channels or Channels()
    standard: dict[int, Step] = {}  # by identity; holding the step keeps that unique
    for step in steps:
        operation = step.operation
        if step.is_standard:
            if (known := standard.get(id(operation))) is not None:
                yield Step(operation, step.wires, step.guard, kraus=known.kraus, is_standard=True)
                continue
            if (matrix := gates.own_matrix(operation)) is not None:
                yield standard.setdefault(id(operation), _with_kraus(step, matrix[None]))
                continue
        if is_timing(step):
            continue
        if step.outcome is not None:
            yield step._replace(kraus=_MEASURE)
        elif step.is_reset:
            yield step._replace(kraus=_RESET)
        elif step.fresh and _prepares_amplitudes(operation):
            yield step._replace(kraus=np.array(operation.params, complex).reshape(1, -1, 1))
        elif (prepared := _prepared(operation)) is not None:
            yield from (reset(wire)._replace(guard=step.guard) for wire in step.wires)
            yield step._replace(kraus=prepared[0].T[:, :, None], error=prepared[1])
        elif hasattr(operation, "_quantum_error"):
            kraus, error = channels.of(operation._quantum_error)
            yield step._replace(kraus=kraus, error=error)
        elif operation.name == "kraus" and operation.definition is None:
            yield _with_kraus(step, np.array(operation.params, complex))
        elif gates.is_synthesised(operation):
            yield from _exact_steps(step)
        elif (matrix := gates.own_matrix(operation)) is not None:
            yield _with_kraus(step, matrix[None])
        else:
            parts = flatten(gates.definition(operation), step.wires, step.guard)
            yield from expand(with_fresh_marked(parts) if step.fresh else parts, channels)


def _with_kraus(step: Step, kraus: Array) -> Step:
    if np.count_nonzero(np.isfinite(kraus)) < kraus.size:
        raise InvalidStateError(
            f"The instruction {step.name!r} contains NaN or inf. Check its parameters."
        )
    return step._replace(kraus=kraus)


def _exact_steps(step: Step) -> Iterator[Step]:
    factors = list(gates.factors(step.operation, step.wires, {}))
    if len(step.wires) <= gates.WIDEST_MATRIX:
        yield _with_kraus(step, gates.product(factors, step.wires)[None])
        return
    phase = math.prod(matrix[0, 0] for matrix, wires in factors if not wires)
    for matrix, wires in factors:
        if wires:
            yield _with_kraus(step._replace(wires=wires), phase * matrix[None])
            phase = 1


def _prepares_amplitudes(operation: Operation) -> bool:
    """Whether a gate takes |0...0⟩ to given amplitudes, which its definition can miss by 1e-8."""
    return (
        isinstance(operation, StatePreparation)
        and operation.name == "state_preparation"  # and not its inverse
        and len(operation.params) == 2**operation.num_qubits
    )


def _prepared(operation: Operation) -> tuple[Array, float] | None:
    """A factor of the state that an operation overwrites its wires with, and its error."""
    if isinstance(operation, Initialize):
        return Statevector(operation).data[:, None], 0.0
    if operation.name == "set_statevector" and operation.definition is None:
        return np.asarray(operation.params[0], complex)[:, None], 0.0
    if operation.name == "set_density_matrix" and operation.definition is None:
        repaired = repair_density(np.asarray(operation.params[0]))
        return repaired.factor, repaired.read_error
    return None
