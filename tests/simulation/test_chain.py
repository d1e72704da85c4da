"""The pure chain's shortcuts, each against Qiskit's state vector."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import QFTGate
from qiskit.quantum_info import Statevector, random_unitary
from qiskit.synthesis import synth_qft_full
from scipy.linalg import block_diag

from qgeg import InvalidStateError, forms
from qgeg.adapters.qiskit.circuits import program_of
from qgeg.adapters.qiskit.steps import expand
from qgeg.adapters.raw import RawChain, RawPurification
from qgeg.forms.chain.state import contracted
from qgeg.simulation import factorisations
from qgeg.simulation.chain import ChainSimulation, EntangledAncillaError
from qgeg.simulation.pure.fans import Fan, with_fans
from qgeg.simulation.pure.gates import Unentangled, paired
from qgeg.simulation.routes import read_circuit
from tests.adapters.helpers import assert_close
from tests.states import brickwork, random_ket

# The numbers of qubits and of angles. Many keep a basis state, or have a control.
GATES = {
    "x": (1, 0),
    "h": (1, 0),
    "p": (1, 1),
    "u": (1, 3),
    "cx": (2, 0),
    "cp": (2, 1),
    "cry": (2, 1),
    "rzz": (2, 1),
    "rxx": (2, 1),
    "swap": (2, 0),
    "iswap": (2, 0),
    "ccx": (3, 0),
    "cswap": (3, 0),
}


def mixed_gates(qubits, count, seed, scales=(1,)):
    """Random gates, of which half share a qubit with the last one."""
    rng, circuit, on = np.random.default_rng(seed), QuantumCircuit(qubits), [0]
    for name in rng.choice(list(GATES), count):
        (width, angles), kept = GATES[name], on[: rng.integers(2)]
        on = [*kept, *(q for q in rng.permutation(qubits).tolist() if q not in kept)][:width]
        getattr(circuit, name)(*rng.normal(size=angles) * rng.choice(scales), *on)
    return circuit


def steps_of(circuit):
    return list(expand(program_of(circuit).steps))


def chains_of(*stages):
    return list(ChainSimulation(list(map(steps_of, stages)), range(stages[0].num_qubits), []).run())


def ket_of(raw):
    return contracted(raw.tensors, raw.order).ravel("F")


def missed(raw, circuit):
    """The weight of the circuit's state outside the chain's."""
    ket, exact = ket_of(raw), Statevector(circuit).data
    return np.linalg.norm(exact - ket * np.vdot(ket, exact)) ** 2


@pytest.fixture(params=[1, 64], ids=["cut at once", "deferred"])
def _both_ways(request, monkeypatch):
    monkeypatch.setattr("qgeg.simulation.chain.DEFERRED_BOND", request.param**3)


@pytest.mark.usefixtures("_both_ways")
def test_each_stage_is_the_circuits_ket_with_its_phase():
    for seed in range(8):
        first = mixed_gates(8, 4 + 4 * seed, seed, (1, 1, 1e-15))
        second = mixed_gates(8, 12, seed + 100)
        second.unitary(random_unitary(4, seed=seed), [seed % 7 + 1, 0])
        for raw, circuit in zip(
            chains_of(first, second), [first, first.compose(second)], strict=True
        ):
            assert_close(ket_of(raw), Statevector(circuit).data, 1e-12)
            assert raw.truncated < 1e-24


@pytest.mark.usefixtures("_both_ways")
@pytest.mark.parametrize("level", [1e-3, 3e-2])
def test_the_dropped_weight_is_a_bound_even_for_coarse_cuts(level, monkeypatch):
    monkeypatch.setattr(factorisations, "ROUNDING_AMPLITUDE", level)
    monkeypatch.setattr("qgeg.simulation.pure.gates.ROUNDING_AMPLITUDE", level)
    shares = []
    for seed in range(16):
        circuit = brickwork(7, seed % 2, seed).compose(
            mixed_gates(7, 4 + 2 * seed, seed, (level, 10 * level))
        )
        [raw] = chains_of(circuit)
        shares.append(missed(raw, circuit) / (raw.truncated + 1e-26))
    assert 0.2 < max(shares) <= 1 + 1e-9


def product(qubits, seed, *, basis=False):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(qubits)
    for qubit in range(qubits):
        if not basis:
            circuit.u(*rng.uniform(0, 6, 3), qubit)
        elif rng.integers(2):
            circuit.x(qubit)
    return circuit


def test_a_fourier_transform_is_one_fan_for_each_qubit():
    circuit = product(10, 1).compose(synth_qft_full(10))
    assert_close(ket_of(*chains_of(circuit)), Statevector(circuit).data, 1e-11)
    found = list(with_fans(paired(steps_of(synth_qft_full(10, do_swaps=False)))))
    assert 0 < sum(isinstance(gate, Fan) for gate in found) < 10
    assert sum(len(gate.sites) > 1 for gate in found) < 20


@pytest.mark.usefixtures("_both_ways")
def test_a_fan_may_hold_gates_on_neighbouring_targets(monkeypatch):
    monkeypatch.setattr("qgeg.simulation.ordering.chain_order", lambda _, n, *rest: [*range(n)])
    circuit = product(9, 3)
    for seed, on in enumerate([[4, 1, 0], [4, 7, 8], [4, 2], [4, 6, 5]]):
        blocks = [random_unitary(2 ** len(on[1:]), seed + shift).data for shift in (0, 9)]
        circuit.unitary(block_diag(*blocks), on[::-1])
        circuit.t(4)
    assert sum(isinstance(gate, Fan) for gate in with_fans(paired(steps_of(circuit)))) == 1
    assert_close(ket_of(*chains_of(circuit)), Statevector(circuit).data, 1e-12)


def test_weak_gates_between_all_qubits_do_not_spoil_the_order():
    circuit = product(48, 2).compose(synth_qft_full(48))
    order = ChainSimulation([steps_of(circuit)], range(48), []).qubit_order
    assert np.abs(np.diff(order)).max() <= 8


@pytest.mark.parametrize("transform", [QFTGate, synth_qft_full])
def test_a_fourier_transform_of_a_basis_state_never_enters_the_chain(transform):
    start = product(30, 2, basis=True)
    circuit = start.compose(transform(30))
    number = sum(1 << start.find_bit(item.qubits[0]).index for item in start)
    raw = read_circuit(circuit, None, None)
    for qubit, tensor in zip(raw.order, raw.tensors, strict=True):
        [[[zero], [one]]] = tensor
        assert one / zero == pytest.approx(np.exp(2j * np.pi * ((number << qubit) / 2**30 % 1)))
    gates = Unentangled(30).remaining(
        paired(steps_of(start.compose(synth_qft_full(30, do_swaps=False))))
    )
    assert all(len(gate.sites) == 1 for gate in gates)


def test_clean_ancillas_may_be_reset_and_prepared_anew():
    circuit, expected = brickwork(6, 3, 1), QuantumCircuit(8)
    circuit = QuantumCircuit(8).compose(circuit, [0, 1, 2, 4, 5, 7])
    circuit.ccx(0, 7, 3)
    circuit.cry(0.7, 3, 1)
    circuit.ccx(0, 7, 3)
    expected.compose(circuit, inplace=True)
    circuit.x([3, 6])
    circuit.reset([3, 6])
    for each in circuit, expected:
        each.initialize(random_ket([4], 1), [6, 3])
        each.cx(3, 0)
    assert missed(*chains_of(circuit), expected) < 1e-26
    circuit.reset(3)
    with pytest.raises(EntangledAncillaError):
        chains_of(circuit)


def test_a_wide_circuit_with_clean_resets_is_a_pure_chain_or_is_refused_as_one(monkeypatch):
    circuit = brickwork(30, 2, 1)
    wide = QuantumCircuit(31).compose(circuit, range(30))
    wide.ccx(0, 29, 30)
    wide.cz(30, 7)
    wide.ccx(0, 29, 30)
    wide.reset(30)
    assert isinstance(read_circuit(wide, None, None), RawChain)
    barely = wide.copy()
    barely.crx(1e-4, 12, 30)
    barely.reset(30)
    assert isinstance(read_circuit(barely, None, None), RawPurification)
    monkeypatch.setattr("qgeg.simulation.routes._MOST_TRUNCATED", 10)
    monkeypatch.setattr("qgeg.simulation.routes.LARGEST_BOND", 2)
    with pytest.raises(InvalidStateError, match=r"limit of 2\. Use fewer layers"):
        read_circuit(wide, None, None)


def test_a_simulated_chain_is_canonical_as_it_stands():
    chain = forms.read(brickwork(24, 3, 1))
    tensors, error = chain.canonical
    assert all(a is b for a, b in zip(tensors, chain.tensors, strict=True))
    assert 0 < error < 1e-12


def test_two_simulations_count_as_one_state_only_within_rounding():
    circuit = brickwork(24, 3, 1)
    chain, same = forms.read(circuit), forms.form_named("chain").is_read_again
    for angle in 1e-14, 1e-10:
        turned = circuit.copy()
        turned.rzz(angle, 22, 23)
        turned.ry(1, 5)
        turned.ry(-1, 5)
        assert same(forms.read(turned), chain) == (angle < 1e-12)
