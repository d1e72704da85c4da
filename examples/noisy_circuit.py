"""Where a noisy circuit gains and loses its entanglement.

Run ``python examples/noisy_circuit.py``. It needs Qiskit Aer and Matplotlib.
"""

from matplotlib import pyplot
from qiskit import QuantumCircuit
from qiskit_aer.noise import NoiseModel, depolarizing_error, thermal_relaxation_error

import qgeg


def main(qubits=4, waits=6, figure="noisy_circuit.png"):
    """Build a GHZ state and let it wait, with and without noise."""
    circuit = QuantumCircuit(qubits)
    circuit.h(0)
    for qubit in range(qubits - 1):
        circuit.cx(qubit, qubit + 1)
    circuit.barrier()
    for _ in range(waits):
        circuit.id(circuit.qubits)

    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "cx")
    noise.add_all_qubit_quantum_error(thermal_relaxation_error(t1=100, t2=80, time=2), "id")

    ideal = qgeg.circuit_profile(circuit)
    noisy = qgeg.circuit_profile(circuit, noise)
    for row in noisy.to_records():
        print(f"{row['layer']:2} {row['gates']:3} {row['value']:.6f}")

    ax = qgeg.plot.profile(ideal, label="ideal")
    qgeg.plot.profile(noisy, ax=ax, label="noisy").legend()
    pyplot.savefig(figure)
    pyplot.close()
    return ideal, noisy


if __name__ == "__main__":
    main()
