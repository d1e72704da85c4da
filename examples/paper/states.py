"""The paper's families of states, as density matrices in Kronecker order."""

import math
from functools import reduce

import numpy as np

import qgeg
from qgeg.core.state import Array

_KETS = np.eye(16)
CLUSTER = (_KETS[0b0000] + _KETS[0b0011] + _KETS[0b1100] - _KETS[0b1111]) / 2
W = np.array([i.bit_count() == 1 for i in range(16)]) / 2
DICKE = np.array([i.bit_count() == 2 for i in range(16)]) / math.sqrt(6)


def random_qubits(seed: int) -> Array:
    """Two qubits from the Hilbert–Schmidt ensemble."""
    factor = np.random.default_rng(seed).standard_normal((4, 8)).view(complex)
    return factor @ factor.conj().T / np.vdot(factor, factor).real


def random_pair(index: int) -> tuple[Array, Array]:
    """Two independent states of two qubits."""
    return random_qubits(2 * index), random_qubits(2 * index + 1)


def isotropic(d: int, parties: int, p: float) -> Array:
    """Σ |i...i⟩/√d with weight p, and white noise."""
    tensor = np.zeros((d,) * parties)
    np.fill_diagonal(tensor, 1)
    return p * np.outer(tensor, tensor) / d + (1 - p) * np.eye(tensor.size) / tensor.size


def dephased(ket: Array, t: float) -> Array:
    """A real ket's projector, with the off-diagonal entries multiplied by e^(−t)."""
    return np.outer(ket, ket) * np.where(np.eye(len(ket)), 1, math.exp(-t))


def xx_ring(field: float, temperature: float) -> Array:
    """The Gibbs state of H = (B/2) Σ Z + J Σ (XX + YY) on a ring of three qubits, at J = 1/2."""
    x, y, z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    one = np.eye(2)

    def around(*sites: Array) -> Array:
        return np.sum([reduce(np.kron, sites[i:] + sites[:i]) for i in range(3)], axis=0)

    hamiltonian = (field * around(z, one, one) + around(x, x, one) + around(y, y, one)) / 2
    return qgeg.thermal_state(hamiltonian, temperature)
