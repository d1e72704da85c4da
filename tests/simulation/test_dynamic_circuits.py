"""Mid-circuit measurement, reset and feed-forward give the mixture over outcomes."""

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Instruction
from qiskit.circuit.classical import expr, types
from qiskit.quantum_info import DensityMatrix, Operator, partial_trace
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error, depolarizing_error

import qgeg
from qgeg.forms import read_dense as read
from tests.adapters.helpers import assert_close, native
from tests.states import brickwork, projector, random_unitary

SHOTS = 2000


def bell(qubits=2, clbits=2):
    circuit = QuantumCircuit(qubits, clbits)
    circuit.h(0)
    circuit.cx(0, 1)
    return circuit


def teleportation():
    """Sends qubit 1 of a Bell pair to qubit 3, which is also entanglement swapping."""
    circuit = bell(4)
    circuit.compose(bell(2, 0), [2, 3], inplace=True)
    circuit.cx(1, 2)
    circuit.h(1)
    circuit.measure([1, 2], [0, 1])
    with circuit.if_test((1, 1)):
        circuit.x(3)
    with circuit.if_test((0, 1)):
        circuit.z(3)
    return circuit


def ghz_in_constant_depth(size):
    """GHZ on the even qubits, from parity checks on the odd ones."""
    circuit = QuantumCircuit(2 * size - 1, size - 1)
    circuit.h(range(0, 2 * size, 2))
    for side in -1, 1:
        for check in range(1, 2 * size - 1, 2):
            circuit.cx(check + side, check)
    circuit.measure(range(1, 2 * size - 1, 2), circuit.clbits)
    parity = expr.lift(False)
    for index, bit in enumerate(circuit.clbits):
        parity = expr.bit_xor(parity, bit)
        with circuit.if_test(parity):
            circuit.x(2 * index + 2)
    return circuit


def every_construct():
    bits = ClassicalRegister(3)
    circuit = QuantumCircuit(QuantumRegister(4), bits).compose(brickwork(4, 3, 2))
    circuit.measure([0, 1], bits[:2])
    with circuit.switch(bits) as case:
        with case(0, 3):
            circuit.ry(1.0, 2)
        with case(1):
            circuit.measure(2, bits[2])
        with case(case.DEFAULT):
            circuit.cx(3, 2)
    with circuit.for_loop(range(1, 4)) as angle:
        circuit.rx(angle, 0)
        circuit.measure(0, bits[0])
        with circuit.if_test(expr.greater(bits, 4)):
            circuit.break_loop()
        with circuit.if_test((bits[0], 0)):
            circuit.continue_loop()
        circuit.cx(2, 3)
        circuit.ry(angle, 2)
    with circuit.if_test(expr.logic_not(bits[1])) as otherwise:
        circuit.reset(3)
    with otherwise:
        circuit.h(3)
    circuit.h([0, 1, 2])
    return circuit


def last_state(circuit, noise, kept):
    [result] = qgeg.circuit_profile(circuit, noise, parties=kept, layers=[-1], max_time=0.01)
    return sum(p * projector(ket.data) for p, ket in result.decomposition)


@pytest.mark.filterwarnings("ignore:The noise model has no error")
@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize(
    ("circuit", "kept"),
    [(teleportation(), [0, 3]), (ghz_in_constant_depth(3), [0, 2, 4]), (every_construct(), [2, 3])],
)
def test_the_mixture_is_that_of_many_shots(circuit, kept, noisy):
    noise = NoiseModel()
    if noisy:
        noise.add_all_qubit_quantum_error(depolarizing_error(0.05, 2), "cx")
        noise.add_all_qubit_quantum_error(amplitude_damping_error(0.3), ["measure", "x"])
        noise.add_all_qubit_quantum_error(depolarizing_error(0.5, 1), "reset")
        noise.add_all_qubit_readout_error(ReadoutError([[0.95, 0.05], [0.3, 0.7]]))
    saving = circuit.copy()
    saving.save_density_matrix(kept)
    run = AerSimulator(method="density_matrix", noise_model=noise, seed_simulator=1)
    sampled = run.run(saving, shots=SHOTS).result().data()["density_matrix"].data
    assert_close(last_state(circuit, noise, kept), sampled, 1 / SHOTS**0.5)
    if not noisy:
        assert_close(native(read(circuit, parties=kept)), last_state(circuit, None, kept))


def random_dynamic_circuit(qubits, seed):
    """A circuit, and its state from one density matrix for each record of its bits."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(qubits, 2)
    states = [(DensityMatrix.from_int(0, 2**qubits), [0, 0])]
    for kind in rng.choice(["gate", "gate", "cz", "measure", "reset", "if"], 24):
        wires, bit = rng.permutation(qubits)[:2].tolist(), int(rng.integers(2))
        gate = np.diag([1, 1, 1, -1]) if kind == "cz" else random_unitary(4, rng)
        if kind == "measure":
            circuit.measure(wires[0], bit)
            circuit.h(wires[0])
            after = [Operator.from_label("H") @ Operator.from_label(label) for label in "01"]
            states = [
                (rho.evolve(after[m], wires[:1]), [*bits[:bit], m, *bits[bit + 1 :]])
                for rho, bits in states
                for m in (0, 1)
            ]
        elif kind == "reset":
            circuit.reset(wires[0])
            states = [(rho.reset(wires[:1]), bits) for rho, bits in states]
        elif kind == "if":
            with circuit.if_test((bit, 1)):
                circuit.unitary(gate, wires)
            states = [(rho.evolve(gate, wires) if b[bit] else rho, b) for rho, b in states]
        else:
            circuit.unitary(gate, wires)
            states = [(rho.evolve(gate, wires), bits) for rho, bits in states]
    return circuit, DensityMatrix(sum(rho.data for rho, _ in states))


@pytest.mark.parametrize("seed", range(8))
def test_random_circuits_agree_with_a_list_of_all_histories(seed, monkeypatch):
    circuit, expected = random_dynamic_circuit(5, seed)
    reduced = partial_trace(expected, [0, 2, 3]).data
    for dense in False, True:
        if dense:
            monkeypatch.setattr("qgeg.simulation.register._CHEAP_SVD", 0)
        assert_close(native(read(circuit)), expected.data)
        assert_close(native(read(circuit, parties=[1, 4])), reduced)
        assert_close(last_state(circuit, None, [1, 4]), reduced)


def test_a_correction_waits_for_its_measurement():
    profile = qgeg.circuit_profile(teleportation(), parties=[0, 3])
    assert profile.labels["gates"] == ["", "h", "cx", "cx", "h measure", "measure x", "z"]
    assert profile.values == pytest.approx([0] * 6 + [0.5], abs=1e-7)


def test_a_conditional_delay_reads_its_outcome():
    circuit = bell()
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.delay(16, 1)
    assert qgeg.circuit_profile(circuit).values[-1] == pytest.approx(0, abs=1e-9)


def test_histories_that_no_condition_tells_apart_are_merged():
    ghz = read(ghz_in_constant_depth(14), parties=range(0, 27, 2))
    assert_close(abs(ghz.factor[[0, -1]]) ** 2, [[0.5], [0.5]])
    circuit = bell(3, 40)
    for bit in circuit.clbits:
        circuit.ry(0.2, 2)
        circuit.measure(2, bit)
    with circuit.if_test((circuit.cregs[0], 0)):
        circuit.x(0)
    flipped = native(read(circuit, parties=[0, 1]))[1, 1]
    assert flipped == pytest.approx(np.cos(0.1) ** 80 / 2)


def test_variables_wrap_at_their_width():
    circuit = bell(3)
    total = circuit.add_var("total", expr.lift(3, types.Uint(2)))
    circuit.x(2)
    circuit.measure(2, 1)
    circuit.store(total, expr.add(total, circuit.cregs[0]))
    both = expr.logic_and(expr.equal(expr.bit_not(total), 2), expr.index(circuit.cregs[0], 1))
    with circuit.if_test(both):
        circuit.cx(0, 1)
    assert qgeg.geometric_entanglement(circuit, parties=[0, 1]).value == pytest.approx(0)


@pytest.mark.parametrize(
    ("then", "value"),
    [
        (lambda circuit: circuit.x(0), 0.5),
        (lambda circuit: (circuit.s(0), circuit.measure(0, 1), circuit.h(1)), 0.5),
        (lambda circuit: circuit.h(0), 0),
        (lambda circuit: circuit.cz(0, 1), 0),
    ],
)
def test_a_measurement_is_final_if_its_qubit_is_at_most_flipped(then, value):
    circuit = bell()
    circuit.measure(0, 0)
    then(circuit)
    assert qgeg.geometric_entanglement(circuit).value == pytest.approx(value, abs=1e-9)


@pytest.mark.parametrize(("name", "bits"), [("measure_reset", [0]), ("reset_2", [])])
def test_ibms_named_resets(name, bits):
    circuit = bell()
    circuit.append(Instruction(name, 1, len(bits), []), [0], bits)
    assert_close(native(read(circuit)), np.diag([0.5, 0, 0.5, 0]))


def test_refusals():
    endless, branching, unknown = bell(), bell(2, 11), bell()
    with endless.while_loop((0, 0)):
        endless.measure(0, 0)
    for bit in branching.clbits:
        branching.h(0)
        branching.measure(0, bit)
    for bit in branching.clbits:
        with branching.if_test((bit, 1)):
            branching.ch(0, 1)
    with unknown.if_test(unknown.add_input("flag", types.Bool())):
        unknown.x(0)
    for circuit, message in [
        (endless, "unbounded loop.*for_loop"),
        (branching, "more than 1024 histories"),
        (unknown, "input variable 'flag'"),
    ]:
        with pytest.raises(qgeg.InvalidStateError, match=message):
            read(circuit)


def test_a_line_of_swaps_that_corrects_its_last_qubit_keeps_few_histories():
    circuit = QuantumCircuit(40, 40)
    circuit.ry(1.0, 0)
    circuit.h(range(2, 40, 2))
    circuit.cx(range(0, 40, 2), range(1, 40, 2))
    for i in range(1, 39, 2):
        circuit.cx(i, i + 1)
        circuit.h(i)
        circuit.measure([i, i + 1], [i, i + 1])
        with circuit.if_test((circuit.clbits[i + 1], 1)):
            circuit.x(39)
        with circuit.if_test((circuit.clbits[i], 1)):
            circuit.z(39)
    found = qgeg.geometric_entanglement(circuit, parties=[0, 39])
    assert found.value == pytest.approx(np.sin(0.5) ** 2, abs=1e-10)
