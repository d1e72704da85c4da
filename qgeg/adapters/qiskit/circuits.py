"""A user's circuit as a flat list of steps, without its layout, blocks and final measurements."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import NamedTuple, TypeAlias

import numpy as np
from qiskit.circuit import (
    CASE_DEFAULT,
    Barrier,
    BreakLoopOp,
    Clbit,
    ContinueLoopOp,
    ControlFlowOp,
    Delay,
    Gate,
    Operation,
    Parameter,
    ParameterExpression,
    QuantumCircuit,
    Reset,
    Store,
)
from qiskit.circuit.library import UnitaryGate
from qiskit.exceptions import QiskitError

from qgeg.adapters.qiskit.classical import Memory
from qgeg.adapters.qiskit.outcomes import Decision, both, either, fork, reads, unless
from qgeg.adapters.qiskit.tensor import ROUNDING_AMPLITUDE
from qgeg.core.parties import check_dims, check_parties
from qgeg.core.state import Array
from qgeg.errors import InvalidStateError, warn

Circuit: TypeAlias = QuantumCircuit  # for the signatures of code that imports no Qiskit
GivenParties: TypeAlias = Sequence[int | Sequence[int]] | None  # as the user wrote them

_MOST_ROUNDS = 10**5  # of all loops together, which are written out
_ROUNDING = 1e-15  # of a matrix entry such as cos(π/2)


class Step(NamedTuple):
    """One operation. Wires are the circuit's own qubit indices, which noise models refer to.

    Attributes:
        operation: Qiskit's object.
        wires: Least significant first, as in Qiskit.
        guard: Whether the step happens, by the outcomes so far.
        outcome: The number of a measurement.
        kraus: Once `steps.expand` has run, ``(count, 2^m, 2^m)``, or ``(count, 2^m, 1)`` for a
            state that is prepared on wires just reset.
        error: How far ``kraus`` is from the operation, in diamond norm.
        readout: For a measurement, the probability ``[m, r]`` that outcome m is recorded as r.
        fresh: Whether nothing has touched the wires yet, so that they are in |0...0⟩. It is left
            unset on a standard gate.
        is_standard: Whether this is one of Qiskit's standard gates, which spares slower checks.
    """

    operation: Operation
    wires: tuple[int, ...]
    guard: Decision = True
    outcome: int | None = None
    kraus: Array = np.empty((0, 0, 0))
    error: float = 0.0
    readout: Array = np.eye(2)
    fresh: bool = False
    is_standard: bool = False

    @property
    def name(self) -> str:
        """Qiskit's name for the operation."""
        return self.operation.name

    @property
    def is_reset(self) -> bool:
        """Whether the step returns its wire to |0⟩."""
        return not self.is_standard and isinstance(self.operation, Reset)

    @property
    def is_barrier(self) -> bool:
        """Whether the step only holds later ones back."""
        return not self.is_standard and isinstance(self.operation, Barrier)


class Program(NamedTuple):
    """What makes a circuit's state.

    Attributes:
        steps: In order, with barriers and delays.
        own: The wire on which each of the user's qubits ends. Any others are ancillas.
        used: The wires that a gate or measurement touches.
        permutation: Where a transpiler's routing moves each wire; empty if there was none.
    """

    steps: list[Step]
    own: tuple[int, ...]
    used: frozenset[int]
    permutation: tuple[int, ...] = ()

    @property
    def trace_defect(self) -> float:
        """How far the gates and channels given as matrices are from keeping the trace, in sum.

        Qiskit lets each be off by 1e-5. Leaving such a step out of a light cone moves the state.
        """
        return trace_defect(self.steps)

    def groups(self, dims: tuple[int, ...] | None, parties: GivenParties) -> list[list[int]]:
        """The qubits of each party, with a warning if the layout seems to have been lost."""
        groups = qubit_groups(len(self.own), dims, parties)
        named = {qubit for group in groups for qubit in group}
        busy = {qubit for qubit, wire in enumerate(self.own) if wire in self.used}
        if named - busy and busy - named:
            warn(
                f"parties names the idle qubits {_some(named - busy)}, while the circuit acts on "
                f"{_some(busy)}. If it was transpiled, decompose(), a later pass or a second "
                "transpile may have lost its layout. Pass the transpiler's own output, or name the "
                "qubits in its layout.final_index_layout()."
            )
        return groups


def qubit_groups(
    qubits: int, dims: tuple[int, ...] | None, parties: GivenParties
) -> list[list[int]]:
    """The qubits of each party, ascending, where ``dims`` merges neighbours into subsystems."""
    merged, number = check_dims(dims, (2,) * qubits, 2**qubits), count()
    subsystems = [[next(number) for _ in range(dim.bit_length() - 1)] for dim in merged]
    chosen = check_parties(parties, len(merged))
    return [[qubit for i in party for qubit in subsystems[i]] for party in chosen]


def trace_defect(steps: Iterable[Step]) -> float:
    """`Program.trace_defect`, for any steps."""
    return sum(_trace_defect(step.operation) for step in steps if not step.is_standard)


def _trace_defect(operation: Operation) -> float:
    is_channel = operation.name == "kraus" and operation.definition is None
    if not (is_channel or isinstance(operation, UnitaryGate)):
        return 0.0
    stacked = np.vstack(operation.params)
    defect = np.linalg.norm(stacked.conj().T @ stacked - np.eye(stacked.shape[1]))
    return float(defect) if defect > ROUNDING_AMPLITUDE * stacked.shape[1] else 0.0


def is_circuit(obj: object) -> bool:
    """Whether an object is a Qiskit circuit."""
    return isinstance(obj, QuantumCircuit)


def _some(qubits: set[int]) -> str:
    return ", ".join(map(str, sorted(qubits)[:8])) + ", ..." * (len(qubits) > 8)


def program_of(circuit: QuantumCircuit) -> Program:
    """Undo a transpiler's layout, write out all blocks, and drop the final measurements.

    Raises:
        InvalidStateError: The circuit has unbound parameters or an unbounded loop.
    """
    steps = flatten(circuit, range(circuit.num_qubits))
    if circuit.parameters:  # those of loops are listed too, but are bound by now
        values = (value for step in steps for value in getattr(step.operation, "params", ()))
        symbolic = (value for value in values if isinstance(value, ParameterExpression))
        if names := sorted({symbol.name for value in symbolic for symbol in value.parameters}):
            raise InvalidStateError(
                f"The circuit has unbound parameters ({', '.join(names[:5])}"
                f"{', ...' * (len(names) > 5)}). Give them values with "
                "circuit.assign_parameters(values)."
            )
    own = own_wires(circuit)
    used = frozenset(wire for step in steps if not is_timing(step) for wire in step.wires)
    steps = with_fresh_marked(_without_final_measurements(steps, used.union(own)))
    routed = circuit.layout is not None and circuit.layout.final_layout is not None
    return Program(steps, own, used, tuple(circuit.layout.routing_permutation()) if routed else ())


def with_fresh_marked(steps: Sequence[Step]) -> list[Step]:
    """The steps, with `Step.fresh` set where one is the first on all its wires."""
    marked, touched = [], set[int]()
    for step in steps:
        fresh = step.guard is True and touched.isdisjoint(step.wires)
        marked.append(step._replace(fresh=True) if fresh and not step.is_standard else step)
        touched.update(() if step.is_barrier else step.wires)
    return marked


def own_wires(circuit: QuantumCircuit) -> tuple[int, ...]:
    """The wire on which each qubit of the circuit before transpiling ends."""
    layout = circuit.layout
    # OpenQASM 3 with physical qubits gets a layout that knows of no original circuit.
    if layout is None or layout._input_qubit_count is None:
        return tuple(range(circuit.num_qubits))
    added_since = range(len(layout.initial_layout), circuit.num_qubits)
    return (*layout.final_index_layout(), *added_since)


def is_timing(step: Step) -> bool:
    """Whether a step is a barrier or a delay, which only layers and noise models care about."""
    return not step.is_standard and isinstance(step.operation, Barrier | Delay)


def _without_final_measurements(steps: list[Step], present: frozenset[int]) -> list[Step]:
    """A measurement is final if nothing reads it, and it could as well be its qubit's last step."""
    read: set[int] = set()
    # Only the measured wires need following.
    disturbed = set(present).difference(s.wires[0] for s in steps if s.outcome is not None)
    final, ended = set(), {}
    for index in reversed(range(len(steps))):
        step = steps[index]
        if step.is_standard and step.guard is True and disturbed.issuperset(step.wires):
            continue
        if step.outcome is not None and step.outcome not in read and step.wires[0] not in disturbed:
            final.add(index)
            ended[step.wires[0]] = index
            continue
        read.update(reads(step.guard))
        if not (
            is_timing(step) or disturbed.issuperset(step.wires) or _keeps_basis(step.operation)
        ):
            disturbed.update(step.wires)
    for index, step in enumerate(steps):
        # A schedule pads unused and measured qubits with delays.
        wire = step.wires[0]
        if (
            is_timing(step)
            and not step.is_barrier
            and (wire not in present or index > ended.get(wire, index))
        ):
            final.add(index)
    return [step for index, step in enumerate(steps) if index not in final]


def _keeps_basis(operation: Operation) -> bool:
    """Whether this is a gate on one qubit that at most flips it and adds phases."""
    if operation.num_qubits != 1 or not isinstance(operation, Gate):
        return False
    try:
        return bool(np.abs(operation.to_matrix()[0]).min() < _ROUNDING)
    except QiskitError:
        parts = operation.definition
        return parts is not None and all(_keeps_basis(part.operation) for part in parts.data)


def flatten(circuit: QuantumCircuit, wires: Sequence[int], guard: Decision = True) -> list[Step]:
    """The steps of a circuit on these ``wires``. Blocks that hold classical bits are opened."""
    memory = Memory({}, {bit: bit for bit in circuit.clbits})
    return list(_Walk(guard).block(circuit, wires, memory))


class _Walk:
    """A pass through a circuit and its blocks.

    Attributes:
        guard: The histories that reach the present instruction.
        continued: Those that have skipped to the next round of the innermost loop.
        standard: One object for each of Qiskit's standard gates, by name, label and parameters.
    """

    def __init__(self, guard: Decision) -> None:
        self.guard = guard
        self.continued: Decision = False
        self.outcomes, self.rounds = count(), count()
        self.standard: dict[tuple[object, ...], Operation] = {}

    def block(
        self, circuit: QuantumCircuit, wires: Sequence[int], memory: Memory
    ) -> Iterator[Step]:
        wire_of = dict(zip(circuit.qubits, wires, strict=True))
        for instruction in circuit.data:
            if not self.guard:
                return
            targets = tuple([wire_of[qubit] for qubit in instruction.qubits])
            if instruction.is_standard_gate():
                # Qiskit builds a new object at each access, which is most of the time here.
                key = (instruction.name, instruction.label, *instruction.params)
                if (operation := self.standard.get(key)) is None:
                    operation = self.standard[key] = instruction.operation
                if targets:
                    yield Step(operation, targets, self.guard, is_standard=True)
                continue
            operation, bits = instruction.operation, instruction.clbits
            if isinstance(operation, ControlFlowOp):
                yield from self._control(operation, targets, bits, memory)
            elif bits and operation.definition is not None:
                body = operation.definition
                yield from self.block(body, targets, memory.within(body, bits))
            else:
                yield from self._instruction(operation, targets, bits, memory)

    def _instruction(
        self, operation: Operation, wires: tuple[int, ...], bits: Sequence[Clbit], memory: Memory
    ) -> Iterator[Step]:
        name = operation.name
        if isinstance(operation, BreakLoopOp | ContinueLoopOp):
            if isinstance(operation, ContinueLoopOp):
                self.continued = either(self.continued, self.guard)
            self.guard = False
        elif isinstance(operation, Store):
            memory.store(operation.lvalue, memory.value(operation.rvalue), self.guard)
        elif name == "roerror":
            memory.values.update({memory.outer[bit]: None for bit in bits})
        elif name.startswith("measure") and bits:
            for wire, bit in zip(wires, bits, strict=True):
                outcome = next(self.outcomes)
                memory.store(bit, fork(outcome, 0, 1), self.guard)
                yield Step(operation, (wire,), self.guard, outcome)
                if name.startswith("measure_reset"):
                    yield Step(Reset(), (wire,), self.guard)
        # Users may give their own gates any name, but those have a definition.
        elif name.startswith("reset_") and operation.definition is None:
            yield from (Step(Reset(label=name), (wire,), self.guard) for wire in wires)
        elif wires and not (name.startswith("save_") and operation.definition is None):
            if len(wires) != operation.num_qubits:
                raise InvalidStateError(
                    f"The instruction {name!r} acts on {operation.num_qubits} qubits, but was "
                    f"appended to {len(wires)} at once. Append it once for each qubit or pair."
                )
            yield Step(operation, wires, self.guard)

    def _control(
        self, operation: Operation, wires: tuple[int, ...], bits: Sequence[Clbit], memory: Memory
    ) -> Iterator[Step]:
        if operation.name == "for_loop":
            yield from self._loop(operation, wires, bits, memory)
            return
        waiting, through = self.guard, False
        for condition, body in _cases(operation, memory):
            self.guard, waiting = both(waiting, condition), unless(waiting, condition)
            yield from self.block(body, wires, memory.within(body, bits))
            through = either(through, self.guard)
        self.guard = either(through, waiting)

    def _loop(
        self, operation: Operation, wires: tuple[int, ...], bits: Sequence[Clbit], memory: Memory
    ) -> Iterator[Step]:
        indices, variable, body = operation.params
        if not isinstance(indices, Sequence):
            raise InvalidStateError("The circuit has a loop without fixed bounds. Give it a range.")
        entered, outer = self.guard, self.continued
        for index in indices:
            if next(self.rounds) == _MOST_ROUNDS:
                raise InvalidStateError(
                    f"The circuit's loops have more than {_MOST_ROUNDS} rounds. Shorten them."
                )
            bound, self.continued = body, False
            if isinstance(variable, Parameter):
                bound = body.assign_parameters({variable: index}, strict=False)
            elif variable is not None:
                memory.values[variable] = index
            yield from self.block(bound, wires, memory.within(body, bits))
            self.guard = either(self.guard, self.continued)
        self.guard, self.continued = entered, outer


def _cases(operation: ControlFlowOp, memory: Memory) -> list[tuple[Decision, QuantumCircuit]]:
    """Conditions and blocks, of which the first to hold is run."""
    if operation.name == "box":
        return [(True, operation.blocks[0])]
    if operation.name == "if_else":
        return list(zip([memory.holds(operation.condition), True], operation.blocks, strict=False))
    if operation.name == "switch_case":
        cases = []
        for labels, body in operation.cases_specifier():
            condition: Decision = False
            for label in labels:
                matches = label is CASE_DEFAULT or memory.equals(operation.target, int(label))
                condition = either(condition, matches)
            cases.append((condition, body))
        return cases
    raise InvalidStateError(
        f"The circuit has an unbounded loop ({operation.name!r}), whose outcomes cannot be listed. "
        "Write it as a for_loop of the most rounds that you would run, with an if_test inside."
    )
