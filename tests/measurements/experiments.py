"""States, and experiments on them that Qiskit's own classes simulate."""

from functools import cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Operator, Statevector

SETS = ("separable", "biseparable")


def superposition(qubits, indices, signs=1):
    ket = np.zeros(2**qubits)
    ket[indices] = signs
    return ket / np.linalg.norm(ket)


def ghz(qubits):
    return superposition(qubits, [0, -1])


def w(qubits):
    return superposition(qubits, 2 ** np.arange(qubits))


def cluster(qubits):
    circuit = QuantumCircuit(qubits)
    circuit.h(range(qubits))
    circuit.cz(range(qubits - 1), range(1, qubits))
    return Statevector(circuit).data


def noisy(ket, p=0.9):
    return DensityMatrix(p * np.outer(ket, np.conj(ket)) + (1 - p) * np.eye(len(ket)) / len(ket))


# The least E_G that the exact probabilities allow at p = 0.9, against each of SETS, by a general
# solver with partial transposes.
TABLE = {
    "Bell": (ghz(2), ["XX", "ZZ"], 0.2),
    "GHZ, 3": (ghz(3), ["XXX", "ZZZ"], 0.234399, 0.169281),
    "GHZ, 4": (ghz(4), ["XXXX", "ZZZZ"], 0.240257, 0.155626),
    "W, 3": (w(3), ["XXX", "YYY", "ZZZ"], 0.270053, 0.107746),
    "Dicke, 2 of 4": (
        superposition(4, [3, 5, 6, 9, 10, 12]),
        ["XXXX", "YYYY", "ZZZZ"],
        0.333974,
        0.118014,
    ),
    "Cluster, 4": (
        superposition(4, [0, 3, 12, 15], [1, 1, 1, -1]),
        ["XXZZ", "ZZXX"],
        0.365767,
        0.142929,
    ),
}


@cache
def rotation(setting):
    circuit = QuantumCircuit(len(setting))
    for qubit, letter in enumerate(reversed(setting)):
        if letter == "Y":
            circuit.sdg(qubit)
        if letter != "Z":
            circuit.h(qubit)
    return Operator(circuit)


def probabilities(rho, setting):
    return DensityMatrix(rho).evolve(rotation(setting)).probabilities()


def exact_data(rho, settings):
    """Every outcome's projector, and its probability."""
    rows = np.vstack([rotation(setting).data for setting in settings])
    values = np.concatenate([probabilities(rho, setting) for setting in settings])
    return [Operator(np.outer(row.conj(), row)) for row in rows], values


def as_counts(row):
    width = len(row).bit_length() - 1
    return {f"{outcome:0{width}b}": int(n) for outcome, n in enumerate(row) if n}


def sampled(rho, settings, shots, rng):
    pairs = zip(settings, np.broadcast_to(shots, len(settings)), strict=True)
    return {s: as_counts(rng.multinomial(n, probabilities(rho, s))) for s, n in pairs}
