"""Design a witness on a simulated noisy GHZ state, then measure it with shots.

Run ``python examples/measured_witness.py``. It needs Qiskit Aer.
"""

from qiskit import QuantumCircuit
from qiskit.primitives import BackendEstimatorV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import qgeg


def device(error_rate):
    """A simulated device with depolarizing noise on each cx."""
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(error_rate, 2), "cx")
    return AerSimulator(method="density_matrix", noise_model=noise, seed_simulator=1)


def output_state(circuit, backend):
    """The exact density matrix that a simulated device makes."""
    circuit = circuit.copy()
    circuit.save_density_matrix()
    return backend.run(circuit).result()


def main(shots=40_000):
    """Print and return the measured bound, its standard error, and the true value."""
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, [1, 2])

    # The model need not be right: the witness gives a true bound for every state.
    model, hardware = device(0.05), device(0.06)
    certificate = qgeg.certify(output_state(circuit, model)).certificate
    witness = certificate.witness(delta=0.02)

    job = BackendEstimatorV2(backend=hardware).run([(circuit, witness)], precision=shots**-0.5)
    data = job.result()[0].data
    bound, error = -float(data.evs), float(data.stds)
    truth = qgeg.geometric_entanglement(output_state(circuit, hardware)).value
    print(f"Measured: E_G >= {bound:.3f} +/- {error:.3f}. The state's true value: {truth:.3f}.")
    return bound, error, truth


if __name__ == "__main__":
    main()
