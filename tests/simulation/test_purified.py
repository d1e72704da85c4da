"""Circuits with noise, resets and measurements that are simulated as purifications."""

import ast
import re

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.classical import expr
from qiskit.circuit.random import random_circuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import DensityMatrix, Statevector, random_quantum_channel
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error, pauli_error

import qgeg
from qgeg import InvalidStateError
from qgeg.adapters.qiskit.circuits import program_of
from qgeg.adapters.qiskit.noise import Noise
from qgeg.adapters.raw import Raw, RawChain, RawPurification
from qgeg.core.fidelity import align
from qgeg.simulation.cones import pair_states
from qgeg.simulation.layers import Layers
from qgeg.simulation.purified.circuit import purify
from qgeg.simulation.routes import cone_of, read_circuit
from tests.adapters.helpers import assert_close
from tests.simulation.noisy import cx_noise, ghz, noisy_brickwork
from tests.states import brickwork, random_density, random_ket

pytestmark = pytest.mark.filterwarnings("ignore:The noise model has no error")


def density(raw, kept=None):
    """The state of some qubits of any record, in Qiskit's order."""
    if isinstance(raw, Raw):
        factor = raw.data.reshape(len(raw.data), -1)
        return factor @ factor.conj().T
    kept = sorted(raw.order) if kept is None else kept
    part = np.ones((1, 1, 1, 1))  # rows, columns, and their two bonds
    for qubit, tensor in zip(raw.order, raw.tensors, strict=True):
        tensor = tensor.reshape(len(tensor), 2, -1, tensor.shape[-1])
        both = np.einsum("liar,mjas->lmijrs", tensor, tensor.conj(), optimize=True)
        part = np.tensordot(part, both, 2).transpose(0, 2, 1, 3, 4, 5)
        if qubit in kept:
            part = part.reshape(2 * len(part), 2 * len(part), *part.shape[4:])
        else:
            part = np.trace(part, axis1=1, axis2=3)
        part /= np.linalg.norm(part)
    axes = np.argsort([qubit for qubit in raw.order if qubit in kept])[::-1]
    matrix = part.reshape([2] * 2 * len(kept)).transpose(*axes, *(axes + len(kept)))
    matrix = matrix.reshape(2 ** len(kept), -1)
    return matrix / matrix.trace()


def purified(circuit, noise_model=None, parties=()):
    program = program_of(circuit)
    steps = cone_of(program.steps, program.own, noise_model and Noise(noise_model))
    return purify(steps, program.own, parties)


def largest(raw, axis):
    return max(tensor.shape[axis] for tensor in raw.tensors)


@pytest.fixture(params=["network", "sweeps"])
def _both_methods(request, monkeypatch):
    if request.param == "sweeps":
        monkeypatch.setattr("qgeg.simulation.purified.circuit._NETWORK_ENTRIES", 0)


@pytest.mark.usefixtures("_both_methods")
@pytest.mark.parametrize("seed", range(6))
def test_a_purification_is_the_circuits_state(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(5)
    for part in range(2):
        circuit.compose(random_circuit(5, 1, reset=True, seed=2 * seed + part), inplace=True)
        width = 1 + (seed + part) % 3
        channel = random_quantum_channel(2**width, rank=2, seed=seed).to_instruction()
        circuit.append(channel, rng.choice(5, width, replace=False).tolist())
    circuit.swap(1, 3)
    circuit.append(amplitude_damping_error(0.2).tensor(amplitude_damping_error(0.4)), [3, 1])
    raw = purified(circuit, parties=[[0, 3], [1], [2], [4]])
    assert abs(raw.order.index(0) - raw.order.index(3)) == 1
    assert raw.error < 1e-12
    assert_close(density(raw), DensityMatrix(circuit).data, 1e-12)


@pytest.mark.usefixtures("_both_methods")
def test_preparations_in_the_middle():
    circuit = noisy_brickwork(5, 2, 1)
    circuit.initialize(random_ket([4], 1), [3, 1])
    circuit.cx(1, 2)
    assert_close(density(purified(circuit)), density(read_circuit(circuit, None, None)))
    start = QuantumCircuit(5)
    start.set_density_matrix(random_density([32], 3, 1))
    raw = purified(start.compose(circuit))
    assert_close(density(raw), density(read_circuit(start.compose(circuit), None, None)))


@pytest.mark.usefixtures("_both_methods")
def test_a_routed_circuit_has_the_noise_of_its_physical_qubits():
    device = GenericBackendV2(7, coupling_map=CouplingMap.from_line(7), seed=1)
    routed = transpile(brickwork(4, 2, 1), device, initial_layout=[4, 1, 3, 5], seed_transpiler=1)
    assert len(program_of(routed).used) > 4
    expected = density(read_circuit(routed, None, None, NoiseModel.from_backend(device)))
    raw = purified(routed, device)
    assert np.linalg.norm(density(raw) - expected, "nuc") <= 2 * raw.error + 1e-12 < 0.02


def test_a_simulator_brings_the_noise_of_its_device():
    device = GenericBackendV2(2, seed=1)
    circuit = transpile(brickwork(2, 1, 1), device, seed_transpiler=1)
    models = AerSimulator.from_backend(device), NoiseModel.from_backend(device)
    assert_close(*(density(read_circuit(circuit, None, None, model)) for model in models))


@pytest.mark.usefixtures("_both_methods")
@pytest.mark.parametrize("noisy", [False, True])
def test_measurements_and_conditions(noisy):
    circuit = QuantumCircuit(5, 3).compose(brickwork(5, 2, 3))
    circuit.measure([1, 4], [0, 1])
    with circuit.if_test(expr.bit_xor(*circuit.clbits[:2])) as otherwise:
        circuit.cry(0.7, 2, 0)
        circuit.measure(3, 2)
    with otherwise:
        circuit.initialize([0.6, 0.8j], 2)
    with circuit.if_test((circuit.cregs[0], 5)):
        circuit.h(4)
    circuit.cx(1, 2)
    model = NoiseModel() if noisy else None
    if noisy:
        model.add_all_qubit_quantum_error(amplitude_damping_error(0.2), ["h", "measure"])
        model.add_all_qubit_readout_error(ReadoutError([[0.9, 0.1], [0.3, 0.7]]))
    expected = density(read_circuit(circuit, None, None, model))
    assert_close(density(purified(circuit, model)), expected, 1e-12)


@pytest.mark.parametrize("bond", [5, 32])
def test_what_is_dropped_is_bounded(bond, monkeypatch):
    monkeypatch.setattr("qgeg.simulation.purified.tensors.NOISY_BOND", bond)
    monkeypatch.setattr("qgeg.simulation.purified.tensors._SMALL_ANCILLAS", {})
    monkeypatch.setattr("qgeg.simulation.purified.tensors._CUT_ANCILLA", 16)
    monkeypatch.setattr("qgeg.simulation.purified.circuit._SWEPT_TENSOR", (1, 1))
    monkeypatch.setattr("qgeg.simulation.purified.circuit._NETWORK_ENTRIES", 0)
    circuit, model = brickwork(6, 4, 2), cx_noise(0.01)
    raw, exact = purified(circuit, model), read_circuit(circuit, None, None, model).data
    values, vectors = np.linalg.eigh(density(raw))
    root = align(exact, vectors * np.sqrt(values.clip(0)))[1]
    assert 1e-4 < np.sqrt(2 - 2 * root) <= raw.error < 4 * np.sqrt(raw.truncated)
    assert 1 - root**2 <= 2 * raw.truncated < 0.05


def test_a_short_time_halves_the_limits_unless_that_loses_too_much(monkeypatch):
    monkeypatch.setattr("qgeg.simulation.purified.tensors.NOISY_BOND", 8)
    monkeypatch.setattr("qgeg.simulation.purified.tensors._SMALL_ANCILLAS", {})
    monkeypatch.setattr("qgeg.simulation.purified.circuit._SECONDS_AT_LIMIT", 10)
    monkeypatch.setattr("qgeg.simulation.purified.circuit._NETWORK_ENTRIES", 0)
    for depth, seconds, bond in (3, 1, 4), (3, 1000, 8), (10, 1, 8):
        program = program_of(brickwork(6, depth, 2))
        steps = cone_of(program.steps, program.own, Noise(cx_noise(0.001)))
        assert largest(purify(steps, program.own, (), seconds), 0) == bond


@pytest.mark.usefixtures("_both_methods")
def test_gates_under_one_condition_act_together():
    circuit = QuantumCircuit(5, 2).compose(brickwork(5, 2, 1))
    circuit.measure([4, 1], [0, 1])
    for value, qubit in (1, 0), (1, 2), (1, 0), (2, 3), (2, 0), (2, 4):
        with circuit.if_test((circuit.cregs[0], value)):
            circuit.u(1, qubit, value, qubit)
        circuit.ry(0.4, qubit // 2 + 1)
    assert_close(density(purified(circuit)), density(read_circuit(circuit, None, None)), 1e-12)


def test_wide_shallow_circuits_are_exact():
    dephased, error = ghz(50), pauli_error([("Z", 0.01), ("I", 0.99)])
    for qubit in range(50):
        dephased.append(error, [qubit])
    star = QuantumCircuit(30)
    star.h(0)
    star.cx(0, range(1, 30))
    for circuit, model, bond in [
        (dephased, None, 2),
        (ghz(50), cx_noise(0.01), 2),
        (star, cx_noise(0.01), 4),
        (noisy_brickwork(30, 4, 1), None, 4),
    ]:
        raw = read_circuit(circuit, None, None, model)
        assert (type(raw), raw.error, raw.truncated) == (RawPurification, 0, 0)
        assert largest(raw, 0) == bond
        assert_close(density(raw, [7, 9]), density(read_circuit(circuit, None, [7, 9], model)))


def test_a_reset_of_a_clean_ancilla_leaves_a_pure_chain():
    circuit = brickwork(40, 3, 1)
    circuit.add_bits(QuantumCircuit(41).qubits[40:])
    for qubit in (3, 20):
        circuit.cx([qubit, qubit + 1], 40)
        circuit.rz(0.7, 40)
        circuit.cx([qubit, qubit + 1], 40)
        circuit.h(40)
        circuit.reset(40)
    raw = read_circuit(circuit, None, None)
    assert isinstance(raw, RawChain)
    assert raw.truncated < 1e-24
    assert_close(density(raw, [3, 4, 5]), density(read_circuit(circuit, None, [3, 4, 5])))


def test_a_ghz_state_by_measurement_and_correction_is_a_pure_chain():
    circuit = QuantumCircuit(31, 15)
    circuit.h(range(0, 31, 2))
    for bit in range(15):
        circuit.cx([2 * bit, 2 * bit + 2], 2 * bit + 1)
    circuit.measure(range(1, 31, 2), range(15))
    parity = None
    for bit, clbit in enumerate(circuit.clbits):
        parity = expr.lift(clbit) if parity is None else expr.bit_xor(parity, clbit)
        with circuit.if_test(parity):
            circuit.x(2 * bit + 2)
    circuit.reset(range(1, 31, 2))
    circuit.cx(range(0, 30, 2), range(1, 31, 2))
    raw = read_circuit(circuit, None, None)
    assert (type(raw), largest(raw, 0)) == (RawChain, 2)
    assert_close(density(raw, [0, 17, 30]), np.diag([0.5, 0, 0, 0, 0, 0, 0, 0.5]))


def test_a_low_rank_stays_dense_and_noise_does_not():
    circuit = brickwork(14, 2, 1)
    circuit.reset([3, 8])
    assert read_circuit(circuit, None, None).data.shape == (2**14, 4)
    assert isinstance(read_circuit(circuit, None, None, cx_noise(0.01)), RawPurification)
    pure = read_circuit(ghz(14), None, None, NoiseModel())
    assert_close(pure.data, Statevector(ghz(14)).data)


def test_a_time_limit_that_the_dense_state_would_pass_gives_a_purification():
    raw = read_circuit(noisy_brickwork(12, 4, 1), None, None, max_time=20)
    assert (type(raw), raw.error) == (RawPurification, 0)
    assert isinstance(read_circuit(noisy_brickwork(6, 4, 1), None, None, max_time=0), Raw)


def test_pairs_under_a_noise_model():
    circuit, model = brickwork(16, 2, 1), cx_noise(0.05)
    whole = read_circuit(circuit, None, None, model)
    pairs = list(pair_states(circuit, None, None, model))
    assert len(pairs) > 15
    for i, j, raw in pairs[::7]:
        assert_close(density(raw), density(whole, [i, j]))


def test_a_profile_has_the_purification_of_each_layer():
    circuit, model = brickwork(24, 3, 1), cx_noise(0.05)
    states = Layers(circuit, model, None, None).states([2, 4, 6])
    for layers, raw in enumerate(states, 1):
        expected = read_circuit(brickwork(24, layers, 1), None, [10, 11], model)
        assert_close(density(raw, [10, 11]), density(expected))


def test_the_advice_of_a_refusal_works(monkeypatch):
    monkeypatch.setattr("qgeg.simulation.purified.tensors.NOISY_BOND", 4)
    monkeypatch.setattr("qgeg.simulation.purified.circuit._SWEPT_TENSOR", (1, 1))
    deep = noisy_brickwork(22, 8, 1, 0.002)
    with pytest.raises(InvalidStateError, match="too entangled for a chain") as caught:
        read_circuit(deep, None, None)
    layers, parties = re.search(r"first (\d+) would.*parties=(.*)\.", str(caught.value)).groups()
    assert read_circuit(noisy_brickwork(22, int(layers), 1, 0.002), None, None).truncated < 0.2
    assert len(read_circuit(deep, None, ast.literal_eval(parties)).data) == 2**4


def test_one_who_kept_few_qubits_is_not_told_to_keep_few(monkeypatch):
    monkeypatch.setattr("qgeg.simulation.routes.LARGEST_BOND", 8)
    with pytest.raises(InvalidStateError, match="fewer layers") as caught:
        read_circuit(brickwork(60, 30, 1), None, [28, 29, 30, 31])
    assert "parties=" not in str(caught.value)


def test_an_error_appended_to_a_list_of_qubits_is_named():
    circuit = ghz(3)
    circuit.append(amplitude_damping_error(0.1), [range(3)])
    with pytest.raises(InvalidStateError, match="once for each"):
        read_circuit(circuit, None, None)


def test_a_wide_noisy_circuit_through_the_public_calls():
    """Independent noisy Bell pairs, whose bits add up."""
    circuit, model = QuantumCircuit(14), cx_noise(0.2)
    circuit.h(range(0, 14, 2))
    circuit.cx(range(0, 14, 2), range(1, 14, 2))
    pair = qgeg.geometric_entanglement(circuit, noise_model=model, parties=[4, 5])
    assert pair.value == pytest.approx(0.142929, abs=1e-6)
    assert qgeg.pairwise(circuit, noise_model=model)[4, 5] == pytest.approx(pair.value)
    start, end = qgeg.circuit_profile(circuit, model, layers=[0, -1], max_time=0.3)
    assert start.value == pytest.approx(0, abs=1e-12)
    assert 7 * pair.logarithmic - 1e-6 <= end.logarithmic <= 7 + 1e-6
