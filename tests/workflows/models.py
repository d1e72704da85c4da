"""Physical models that the workflow tests share."""

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from tests.states import random_density


def xx_ring(field, coupling=0.5):
    """Three qubits, whose ground state turns from a W state to a product at field = 2 coupling."""
    bonds = [(pauli, [i, (i + 1) % 3], coupling) for pauli in ("XX", "YY") for i in range(3)]
    sites = [("Z", [i], field / 2) for i in range(3)]
    return SparsePauliOp.from_sparse_list(bonds + sites, num_qubits=3)


def path(count, dims=(2, 3)):
    """A smooth curve of entangled states with no symmetry."""
    start, end = random_density(dims, 1, rank=1), random_density(dims, 2, rank=2)
    return [(1 - p) * start + p * end for p in np.linspace(0.05, 0.5, count)]
