"""A noisy Aer circuit and a QuTiP thermal state: each value, and its closest separable state.

Run ``python examples/quickstart.py``. It needs Qiskit Aer.
"""

import numpy as np
import qutip
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import qgeg


def noisy_ghz():
    """Aer's result for a three-qubit GHZ circuit with depolarizing noise on each cx."""
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, [1, 2])
    circuit.save_density_matrix()
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.05, 2), "cx")
    return AerSimulator(method="density_matrix", noise_model=noise).run(circuit).result()


def thermal_spins():
    """A spin 1/2 and a spin 1 with Heisenberg coupling, at T = 0.5."""
    coupling = sum(qutip.jmat(0.5, axis) & qutip.jmat(1, axis) for axis in "xyz")
    return qgeg.thermal_state(coupling, 0.5)


def main():
    """Print both results."""
    for title, state in ("Noisy GHZ circuit", noisy_ghz()), ("Thermal spins", thermal_spins()):
        result = qgeg.geometric_entanglement(state)
        print(f"{title}: E_G = {result.value:.9f}. The closest separable state:")
        with np.printoptions(precision=3, suppress=True, linewidth=120):
            print(result.closest_separable, end="\n\n")


if __name__ == "__main__":
    main()
