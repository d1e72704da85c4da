"""Which circuits and tableaus are held as stabilizer states."""

from __future__ import annotations

from qgeg.adapters.qiskit.circuits import Program, program_of, qubit_groups
from qgeg.adapters.qiskit.states import is_circuit
from qgeg.adapters.qiskit.tableaus import NotCliffordError
from qgeg.check.stabilizer import Cuts
from qgeg.core.parties import check_dims, check_parties
from qgeg.core.state import Layout
from qgeg.forms.reading import Input
from qgeg.forms.stabilizer.state import MOST_DENSE_QUBITS, Stabilizer
from qgeg.simulation import stabilizers
from qgeg.simulation.causality import is_unitary, smallest_schedule, within_cone
from qgeg.simulation.chain import LARGEST_BOND, ChainSimulation, NoChainError
from qgeg.simulation.clifford.circuits import graph_of, graph_of_program
from qgeg.simulation.routes import CHAIN_FROM, cone_of

_ALWAYS_DENSE = 8  # qubits, for which the dense form searches and proves against every set
_SHORT_CONE = 1000  # gates, which take about as long to schedule as a wide tableau to eliminate
_BONDS_TRIED = 32  # of a chain; a lattice has large ranks at most of them


def read(given: Input) -> Stabilizer | None:
    """The stabilizer state of a circuit or tableau, if it has one and is not better dense."""
    if given.obj.num_qubits <= _ALWAYS_DENSE:
        return None
    program = given.program if given.is_circuit else None
    count = given.obj.num_qubits if program is None else len(program.own)
    kept = [qubit for group in qubit_groups(count, given.dims, given.parties) for qubit in group]
    if len(kept) <= _ALWAYS_DENSE and _is_quickly_dense(given, program, kept):
        return None
    try:
        if program is None:
            graph = graph_of(given.obj)
        elif len(kept) < count:  # other gates need not be Clifford gates
            cone = within_cone(program.steps, [program.own[qubit] for qubit in kept])
            graph = graph_of_program(program._replace(steps=cone))
        else:
            graph = graph_of_program(program)
    except NotCliffordError as cause:
        given.remarks.append(f"A Clifford circuit is taken at any width, but here {cause}.")
        return None
    if graph is None or (len(kept) == count and not graph.is_pure_on(kept)):
        return None
    if program is not None:
        program.groups(given.dims, given.parties)  # for its warning
    dims = check_dims(given.dims, (2,) * count, 2**count)
    layout = Layout("qiskit", dims, check_parties(given.parties, len(dims)), ket=True)
    return Stabilizer(graph, layout, given.obj.copy())


def _is_quickly_dense(given: Input, program: Program | None, kept: list[int]) -> bool:
    """Whether simulating the light cone of a few qubits is cheap, as it is for any circuit."""
    program = program or program_of(stabilizers.graph_of(given.obj).circuit(kept))
    if len(program.used.union(program.own)) < CHAIN_FROM:
        return True
    wires = [program.own[qubit] for qubit in kept]
    if len(cone := within_cone(program.steps, wires)) > _SHORT_CONE:
        return False
    return smallest_schedule(cone_of(cone, wires), wires).size < 2**CHAIN_FROM


def is_surely_refused(state: Stabilizer) -> bool:
    """Whether a pure state is too wide to be dense, and too entangled for its source's chain.

    The ranks tell that at once, where the simulation would take many seconds to find it out.
    """
    if len(state.kept) <= MOST_DENSE_QUBITS:
        return False
    return outgrows(state, LARGEST_BOND) if state.layout.returns_ket else is_circuit(state.source)


def outgrows(state: Stabilizer, limit: int) -> bool:
    """Whether the chain that the source would be simulated as has a bond above ``limit``."""
    count = len(state.kept)
    if not is_circuit(state.source):
        try:
            stabilizers.graph_of(state.source).chain(state.members, limit)
        except NoChainError:
            return True
        return False
    program = program_of(state.source)
    if not is_unitary(steps := cone_of(program.steps, program.own)):
        return True
    order = ChainSimulation([steps], program.own, state.members).qubit_order
    cuts = Cuts(state.part.edges, list(zip(order)))
    bonds = range(0, count, count // _BONDS_TRIED + 1)
    return any(2 ** cuts.rank((1 << bond) - 1) > limit for bond in bonds)
