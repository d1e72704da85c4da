"""The circuit simulator beside Aer's methods, on one thread."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import StabilizerState
from qiskit.synthesis import synth_qft_full
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from threadpoolctl import threadpool_limits

from qgeg import forms
from qgeg.errors import InvalidStateError
from qgeg.simulation.cones import pair_states
from qgeg.simulation.routes import read_circuit, read_stabilizer
from tests.adapters.lattices import graph_state, heavy_hex
from tests.benchmarks.harness import Report, arguments, seconds_text, timed
from tests.simulation.noisy import noisy_brickwork
from tests.states import brickwork

NOISE = NoiseModel()
NOISE.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "cx")


def ideal(circuit):
    reader = read_stabilizer if isinstance(circuit, StabilizerState) else read_circuit
    return reader(circuit, None, None)


def noisy(circuit, parties=None):
    return read_circuit(circuit, None, parties, NOISE)


def refused(circuit):
    try:
        ideal(circuit)
    except InvalidStateError:
        return
    raise AssertionError("The circuit was not refused.")


def on_aer(circuit, method):
    saving = circuit.copy()
    saving.save_state()
    noise = NOISE if method == "density_matrix" else None
    simulator = AerSimulator(method=method, noise_model=noise, max_parallel_threads=1)
    return simulator.run(saving, shots=1).result()


def fourier(qubits, *, basis):
    """The Fourier transform of a random basis state, or of a random product state."""
    rng, circuit = np.random.default_rng(1), QuantumCircuit(qubits)
    for qubit in range(qubits):
        if not basis:
            circuit.u(*rng.uniform(0, 2 * np.pi, 3), qubit)
        elif rng.integers(2):
            circuit.x(qubit)
    return circuit.compose(synth_qft_full(qubits))


def swap_test(pairs):
    rng, circuit = np.random.default_rng(1), QuantumCircuit(2 * pairs + 1)
    circuit.h(0)
    for qubit in range(1, pairs + 1):
        circuit.ry(rng.uniform(0, np.pi), qubit)
        circuit.cswap(0, qubit, qubit + pairs)
    circuit.h(0)
    return circuit


MPS = "matrix_product_state"
HEAVY_HEX = graph_state(127, heavy_hex())
CASES = {
    "Ket, 21 qubits, depth 60": (brickwork(21, 60, 1), ideal, "statevector"),
    "Ket, 16 qubits, depth 60": (brickwork(16, 60, 1), ideal, "statevector"),
    "Noisy, 9 qubits, depth 20": (brickwork(9, 20, 1), noisy, "density_matrix"),
    "Chain, 100 qubits, depth 8": (brickwork(100, 8, 1), forms.read, MPS),
    "Chain, 100 qubits, depth 12": (brickwork(100, 12, 1), forms.read, MPS),
    "Chain, Fourier transform of a basis state, 100 qubits": (
        fourier(100, basis=True),
        forms.read,
        MPS,
    ),
    "Chain, Fourier transform of a product state, 100 qubits": (
        fourier(100, basis=False),
        forms.read,
        None,  # Aer takes many minutes
    ),
    "Chain, swap test, 101 qubits": (swap_test(50), forms.read, MPS),
    "Chain, heavy-hex graph state": (HEAVY_HEX, ideal, MPS),
    "Chain, the same as a StabilizerState": (StabilizerState(HEAVY_HEX), ideal, None),
    "Refusal, 100 qubits, depth 40": (brickwork(100, 40, 1), refused, None),
    "Purification, 100 qubits, depth 4, one-qubit noise": (noisy_brickwork(100, 4, 1), ideal, None),
    "Purification, 100 qubits, depth 4": (brickwork(100, 4, 1), noisy, None),
    "Purification, 1000 qubits, depth 2": (brickwork(1000, 2, 1), noisy, None),
    "Purification, 100 qubits, depth 6, truncated": (brickwork(100, 6, 1), noisy, None),
    "Refusal, 100 qubits, depth 20, one-qubit noise": (noisy_brickwork(100, 20, 1), refused, None),
    "Noisy pair of 156 qubits, depth 6": (brickwork(156, 6, 1), lambda c: noisy(c, [77, 78]), None),
    "All pairs of 156 qubits, depth 3": (
        brickwork(156, 3, 1),
        lambda circuit: list(pair_states(circuit, None, None)),
        None,
    ),
}


def row(circuit, simulate, method):
    ours = timed(lambda: simulate(circuit))[1]
    if method is None:
        return seconds_text(ours), "", ""
    theirs = timed(lambda: on_aer(circuit, method))[1]
    return seconds_text(ours), seconds_text(theirs), f"{ours / theirs:.2g}"


def main():
    args = arguments(__doc__)
    report = Report(args, "circuits.md")
    report.table("Simulation", "qgeg", "Aer", "Ratio")
    forms.read(brickwork(30, 2, 1))  # for its imports
    with threadpool_limits(1):
        for name, case in CASES.items():
            if args.only in name:
                report.row(name, *row(*case))
    report.save()


if __name__ == "__main__":
    main()
