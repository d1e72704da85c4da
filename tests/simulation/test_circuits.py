import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import AnnotatedOperation, ControlModifier, Gate, Parameter
from qiskit.circuit.library import PauliEvolutionGate, PermutationGate, QFTGate, RYGate, UnitaryGate
from qiskit.circuit.random import random_circuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import (
    DensityMatrix,
    Kraus,
    SparsePauliOp,
    Statevector,
    partial_trace,
    random_clifford,
    random_unitary,
)
from qiskit.transpiler import CouplingMap
from qiskit_aer.noise import (
    PauliLindbladError,
    amplitude_damping_error,
    depolarizing_error,
    pauli_error,
)
from scipy.linalg import expm

import qgeg
from qgeg import InvalidStateError
from qgeg.display.progress import showing
from qgeg.forms import read_dense as read
from tests.adapters.helpers import assert_close, native
from tests.states import projector, random_density, random_ket


def entangler(qubits=3):
    rng = np.random.default_rng(qubits)
    qc = QuantumCircuit(qubits)
    for qubit in range(qubits):
        qc.u(*rng.uniform(0, 3, 3), qubit)
    for qubit in range(qubits):
        qc.cx(qubit, (qubit + 1) % qubits)
        qc.ry(rng.uniform(0, 3), qubit)
    return qc


def assert_makes(circuit, expected, tolerance=1e-13):
    state = read(circuit)
    assert not state.repair_note
    assert_close(native(state), DensityMatrix(expected).data, tolerance)
    return state


@pytest.fixture(scope="module")
def device():
    return GenericBackendV2(127, coupling_map=CouplingMap.from_line(127), seed=1)


@pytest.mark.parametrize("seed", range(6))
def test_random_circuits_agree_with_qiskit(seed):
    qc = random_circuit(5, 6, reset=bool(seed % 2), seed=seed)
    assert_makes(qc, qc)


def test_wide_and_unusual_operations():
    qc = entangler(8)
    qc.append(QFTGate(7), range(1, 8))
    qc.append(random_clifford(7, seed=1), range(7))
    qc.append(random_clifford(2, seed=1), [5, 2])
    qc.append(RYGate(0.3).control(2, ctrl_state=1, annotated=True), [4, 0, 7])
    qc.append(UnitaryGate(random_unitary(8, seed=1)), [6, 1, 3])
    qc.append(PauliEvolutionGate(SparsePauliOp(["XXIIIIZ", "ZIIYIII"]), 0.8), range(7))
    qc.append(PermutationGate([3, 0, 1, 2, 6, 4, 5]), range(7))
    qc.append(entangler().to_gate().control(4, annotated=True), range(1, 8))
    qc.append(entangler().to_gate(), [7, 2, 4])
    assert assert_makes(qc, Statevector(qc)).layout.ket


def test_final_measurements_barriers_and_saves_are_ignored():
    inner = entangler().measure_all(inplace=False)
    qc = QuantumCircuit(4, 3)
    qc.append(inner, [0, 1, 2], [0, 1, 2])
    qc.delay(16, 0)
    qc.save_statevector()
    qc.measure(0, 1)
    qc.h(3)
    before = qc.copy()
    assert_makes(qc, Statevector.from_label("+").tensor(Statevector(entangler())))
    assert qc == before


def test_boxes_and_gates_with_misleading_names_are_applied():
    qc, gate = QuantumCircuit(3), entangler().to_gate()
    gate.name = "save_the_day"
    with qc.box():
        qc.append(gate, [0, 1, 2])
    assert_makes(qc, entangler())


@pytest.mark.parametrize(
    ("layout", "level"),
    [(None, 0), (None, 3), ([42, 40, 44], 2), *(([5, 70, 40], level) for level in range(4))],
)
def test_a_transpiled_circuit_costs_its_own_qubits(device, layout, level):
    qc = entangler()
    qc.swap(0, 2)
    options = {"initial_layout": layout, "optimization_level": level, "seed_transpiler": 1}
    state = assert_makes(transpile(qc, device, **options), qc, 1e-10)
    assert (state.party_dims, state.layout.ket) == ((2, 2, 2), True)


def test_a_scheduled_and_measured_circuit(device):
    measured = entangler().measure_all(inplace=False)
    options = {"initial_layout": [9, 3, 6], "optimization_level": 1, "seed_transpiler": 1}
    routed = transpile(measured, device, scheduling_method="alap", **options)
    assert_makes(routed, entangler(), 1e-10)


def test_an_ancilla_entangled_after_transpiling_is_traced_out(device):
    bell = QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    routed = transpile(bell, device, initial_layout=[7, 8])
    routed.cx(8, 9)
    assert_makes(routed, np.diag([0.5, 0, 0, 0.5]))


def test_a_reset_gives_the_mixture_of_its_outcomes():
    qc = entangler()
    qc.reset(1)
    qc.cx(0, 1)
    state = assert_makes(qc, qc)
    assert (state.rank, state.layout.ket) == (2, False)


def test_initialize_overwrites_its_qubits():
    ket = random_ket([4], 1)
    qc, expected = entangler(), entangler()
    qc.initialize(ket, [2, 0])
    expected.reset([0, 2])
    expected.prepare_state(ket, [2, 0])
    assert_makes(qc, expected)
    qc.initialize("+1r")
    assert assert_makes(qc, Statevector.from_label("+1r")).layout.ket


def test_initialize_after_routing(device):
    ket = random_ket([8], 1)
    options = {"initial_layout": [0, 4, 8], "optimization_level": 0, "seed_transpiler": 1}
    routed = transpile(entangler(), device, **options)
    own = routed.layout.final_index_layout()
    for ancilla in 20, 21:
        routed.cx(own[0], ancilla)
    routed.initialize(ket, own)
    assert_makes(routed, projector(ket))


def test_states_set_by_aer_instructions():
    ket, rho = random_ket([8], 1), random_density([8], 1, rank=2)
    qc = entangler()
    qc.set_statevector(ket)
    assert_makes(qc, projector(ket))
    qc.set_density_matrix(rho)
    assert_makes(qc, rho)


@pytest.mark.parametrize("qubits", [3, 7])
def test_noise_channels(qubits):
    qc = entangler(qubits)
    lopsided = amplitude_damping_error(0.3).tensor(depolarizing_error(0.1, 1))
    for qubit in range(qubits - 1):
        qc.append(lopsided, [qubit + 1, qubit])
        qc.cx(qubit, qubit + 1)
    qc.append(Kraus(amplitude_damping_error(0.2)), [0])
    qc.append(PauliLindbladError(["XY", "ZI", "IX"], [0.1, 0.02, 0.3]), [2, 0])
    qc.reset(1)
    assert_makes(qc, qc)


def test_faint_noise_is_kept():
    qc = QuantumCircuit(2)
    qc.append(pauli_error([("X", 1e-10), ("I", 1 - 1e-10)]), [0])
    assert native(read(qc))[1, 1] == pytest.approx(1e-10, rel=1e-5, abs=0)


def test_idle_qubits_cost_no_memory():
    qc = QuantumCircuit(2000)
    qc.compose(entangler(), [1500, 3, 700], inplace=True)
    expected = partial_trace(Statevector(entangler()), [2]).reverse_qargs()
    assert_close(native(read(qc, parties=[3, 1500])), expected.data)


def test_naming_idle_qubits_is_warned_of(device):
    placed = transpile(entangler(), device, initial_layout=[7, 8, 9], optimization_level=1)
    for lost in placed.decompose(), transpile(placed, device, optimization_level=0):
        for call in qgeg.geometric_entanglement, qgeg.circuit_profile:
            with pytest.warns(UserWarning, match="idle qubits 0, 1.*acts on 7, 8, 9") as caught:
                call(lost, parties=[0, 1])
            assert caught[0].filename == __file__


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize("qubits", [3, 7])
def test_a_controlled_evolution_is_exact(qubits):
    terms = SparsePauliOp(["XX" + "I" * (qubits - 3), "Z" * (qubits - 2) + "Y"], [1, 0.7])
    evolution = PauliEvolutionGate(terms + SparsePauliOp("Z" + "I" * (qubits - 2)), 0.8)
    wrapped = QuantumCircuit(qubits - 1)
    wrapped.append(evolution, wrapped.qubits)
    exact = np.kron(expm(-0.8j * evolution.operator.to_matrix()), np.diag([0, 1]))
    exact += np.kron(np.eye(len(exact) // 2), np.diag([1, 0]))
    for gate in (
        evolution.control(),
        AnnotatedOperation(evolution, ControlModifier(1)),
        wrapped.to_gate().control(annotated=True),
        wrapped.to_gate().control(annotated=False),
    ):
        qc = entangler(qubits)
        qc.append(gate, qc.qubits)
        assert_makes(qc, Statevector(exact @ Statevector(entangler(qubits)).data), 1e-12)


def test_fused_gates_agree_with_qiskit():
    qc = random_circuit(14, 12, seed=1)
    assert abs(Statevector(qc).reverse_qargs().inner(read(qc).factor[:, 0])) == pytest.approx(1)


def test_what_the_simulator_drops_is_paid_for(device):
    routed = transpile(entangler(2), device, initial_layout=[7, 8])
    routed.cry(2e-5, 8, 9)
    state = read(routed)
    exact = QuantumCircuit(3).compose(entangler(2), [0, 1])
    exact.cry(2e-5, 1, 2)
    missed = native(state) - partial_trace(Statevector(exact), [2]).data
    assert state.rank == 1
    assert 1e-12 < np.linalg.norm(missed, "nuc") <= 1.001 * state.read_error < 1e-9
    faint = entangler(2)
    faint.append(pauli_error([("X", 1e-16), ("I", 1 - 1e-16)]), [0])
    assert read(faint).read_error >= 1e-16
    traced = entangler(2).tensor(QuantumCircuit(1))
    traced.cry(2e-8, 1, 0)
    assert 1e-18 < read(traced, parties=[1, 2]).read_error < 1e-15


def test_an_ideal_circuit_of_two_parties_is_proved_exactly(device):
    routed = transpile(entangler(2), device, initial_layout=[7, 11], optimization_level=0)
    for circuit in entangler(2), routed:
        result = qgeg.geometric_entanglement(circuit)
        assert 0 < result.value - result.lower_bound < 1e-12 < result.value


@pytest.mark.parametrize("progress", [True, False])
def test_a_simulation_shows_its_progress(progress, capsys):
    with showing(progress):
        read(entangler())
    assert ("Simulating" in capsys.readouterr().err) == progress


def test_refusals_say_what_to_do():
    unbound, opaque, undefined = (QuantumCircuit(2, 1) for _ in range(3))
    undefined.rx(np.nan, 0)
    unbound.rx(Parameter("theta"), 0)
    opaque.append(Gate("mystery", 2, []), [0, 1])
    for qc, message in [
        (unbound, r"theta.*assign_parameters"),
        (opaque, "mystery"),
        (undefined, "NaN"),
        (QuantumCircuit(1), "single party"),
        (QuantumCircuit(), "single party"),
    ]:
        with pytest.raises(InvalidStateError, match=message):
            read(qc)
