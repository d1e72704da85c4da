"""The benchmark states, built from their recipes, and the best values known for them."""

import math
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from tests.states import brickwork, gaussian, projector, random_density, random_ket

PAULI = {"X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}


def gibbs(hamiltonian, temperature):
    energies, states = np.linalg.eigh(hamiltonian)
    weights = np.exp((energies[0] - energies) / temperature)
    return (states * weights / weights.sum()) @ states.conj().T


def random_gibbs(dims, seed, temperature):
    matrix = gaussian(np.random.default_rng(seed), math.prod(dims), math.prod(dims))
    hamiltonian = matrix + matrix.conj().T
    return gibbs(hamiltonian / np.linalg.norm(hamiltonian, 2), temperature)


def pauli_sum(qubits, letter, length=1, periodic=True):
    """The sum over a ring or a chain of one Pauli matrix on ``length`` neighbouring qubits."""
    from scipy import sparse

    def term(first):
        sites = {(first + i) % qubits for i in range(length)}
        factors = [PAULI[letter] if q in sites else np.eye(2) for q in range(qubits)]
        return reduce(lambda left, right: sparse.kron(left, right, "csr"), factors)

    total = sum(map(term, range(qubits if periodic else qubits + 1 - length))).toarray()
    return total if total.imag.any() else total.real


def xx_ring(qubits, field, temperature):
    bonds = pauli_sum(qubits, "X", 2) + pauli_sum(qubits, "Y", 2)
    return gibbs(bonds / 2 + field / 2 * pauli_sum(qubits, "Z"), temperature)


# The couplings XX, YY and ZZ, the field Z, and the temperature; then values that are attained.
RINGS = {
    "Ising": ((-1, 0, 0, -1, 1), {4: 0.005844958, 6: 0.008947338, 8: 0.012812534}),
    "XXZ": (
        (1 / 4, 1 / 4, 1 / 8, 0.15, 0.4),
        {4: 0.155163626, 6: 0.187747171, 8: 0.237721385, 12: 0.3322361},
    ),
    "Heisenberg": ((1 / 4, 1 / 4, 1 / 4, 0, 0.5), {4: 0.174878283, 6: 0.205025639, 8: 0.260123601}),
}


def ring(name, qubits, periodic=True):
    *couplings, field, temperature = RINGS[name][0]
    bonds = sum(
        j * pauli_sum(qubits, a, 2, periodic) for a, j in zip("XYZ", couplings, strict=True)
    )
    return gibbs(bonds + field * pauli_sum(qubits, "Z"), temperature)


def in_white_noise(ket, weight):
    return weight * projector(ket / np.linalg.norm(ket)) + (1 - weight) * np.eye(len(ket)) / len(
        ket
    )


def isotropic(dim, weight):
    return in_white_noise(np.eye(dim).ravel(), weight)


def dicke(qubits, excited):
    ket = np.array([index.bit_count() == excited for index in range(2**qubits)], float)
    return ket / np.linalg.norm(ket)


def ghz(qubits):
    return (dicke(qubits, 0) + dicke(qubits, qubits)) / 2**0.5


def dephased(ket, time):
    rho = projector(ket)
    return math.exp(-time) * rho - math.expm1(-time) * np.diag(np.diag(rho))


def random_separable(dims, terms, seed):
    rng = np.random.default_rng(seed)
    kets = [reduce(np.kron, [gaussian(rng, dim) for dim in dims]) for _ in range(terms)]
    rho = sum(map(projector, kets))
    return rho / np.trace(rho).real


def horodecki(a):
    """P. Horodecki's entangled 3×3 states with a positive partial transpose."""
    rho = a * (np.eye(9) + projector(np.eye(3).ravel()) - np.diag(np.eye(3).ravel()))
    rho[6, 6] = rho[8, 8] = (1 + a) / 2
    rho[6, 8] = rho[8, 6] = math.sqrt(1 - a**2) / 2
    return rho / (8 * a + 1)


def tiles():
    """The bound entangled 3×3 state on the complement of the Tiles basis of Bennett and others."""
    a, b, c = np.eye(3)
    pairs = [(a, a - b), (c, b - c), (a - b, c), (b - c, a), (a + b + c, a + b + c)]
    kets = [np.kron(*pair) for pair in pairs]
    return (np.eye(9) - sum(projector(ket) / (ket @ ket) for ket in kets)) / 4


def shifted_pairs(dim, angle):
    """Kets that span an entangled subspace of 2×d, their dims, and its entanglement."""
    eye, (cos, sin) = np.eye(2 * dim), (math.cos(angle / 2), math.sin(angle / 2))
    kets = [cos * eye[i] + sin * eye[dim + i + 1] for i in range(dim - 1)]
    return kets, (2, dim), (1 - math.sqrt(1 - (math.sin(angle) * math.sin(math.pi / dim)) ** 2)) / 2


def noisy_brickwork(qubits, seed=1, noise=1.0):
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error

    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.02 * noise, 2), "cx")
    model.add_all_qubit_quantum_error(amplitude_damping_error(0.005 * noise), "u")
    circuit = brickwork(qubits, 3, seed)
    circuit.save_density_matrix()
    simulator = AerSimulator(method="density_matrix", noise_model=model, max_parallel_threads=1)
    return simulator.run(circuit, shots=1).result().data()["density_matrix"].data


def brickwork_ket(qubits, seed=1):
    from qiskit_aer import AerSimulator

    circuit = brickwork(qubits, 8, seed)
    circuit.save_statevector()
    simulator = AerSimulator(method="statevector", max_parallel_threads=1)
    return simulator.run(circuit, shots=1).result().get_statevector().data


class Case(NamedTuple):
    """``value`` is a closed form, or the lowest that a separable state attained in long runs."""

    dims: tuple
    value: float
    build: object

    @property
    def accuracy(self):
        """What the default call promises for a mixed state of this size."""
        limits = ((4, 1e-12), (9, 1e-9), (16, 1e-7), (64, 1e-6), (256, 1e-5))
        return next(error for size, error in limits if math.prod(self.dims) <= size)


def _random(dims, value, seed=1):
    return Case(dims, value, lambda: random_density(dims, seed))


def _qubits(count, value, build):
    return Case((2,) * count, value, lambda: build(count))


MIXED = {
    "random_2x2": _random((2, 2), 0.0608775253174, seed=3),
    "random_2x4": _random((2, 4), 0.0142345070711),
    "random_3x3": _random((3, 3), 0.0232082188335),
    "isotropic_4x4": Case((4, 4), 0.0834588535644, lambda: isotropic(4, 0.5)),
    "horodecki_3x3": Case((3, 3), 0.0008404411767, lambda: horodecki(0.3)),
    "tiles_3x3": Case((3, 3), 0.0338786246982, tiles),
    "random_4x4": _random((4, 4), 0.0245039037551),
    "ghz3_white": _qubits(3, 0.1078869360319, lambda n: in_white_noise(ghz(n), 0.6)),
    "random_3q": _random((2, 2, 2), 0.0206176998981, seed=2),
    "xx3_thermal": _qubits(3, 0.0950522019811, lambda n: xx_ring(n, 0.5, 0.4)),
    "dicke4_dephased": _qubits(4, 0.6156717191398, lambda n: dephased(dicke(n, 2), 0.01)),
    "xx4_thermal": _qubits(4, 0.1519295620314, lambda n: xx_ring(n, 0.5, 0.5)),
    "circuit_4q": _qubits(4, 0.2377065524667, noisy_brickwork),
    "circuit_5q": _qubits(5, 0.3277985551255, noisy_brickwork),
    "circuit_6q": _qubits(6, 0.546166178271, noisy_brickwork),
    "circuit_7q": _qubits(7, 0.533658350677, noisy_brickwork),
    "circuit_8q": _qubits(8, 0.583693602376, noisy_brickwork),
}
PURE = {
    "haar_5q": _qubits(5, 0.6633586215721, lambda n: random_ket((2,) * n, 1)),
    "haar_8q": _qubits(8, 0.915585644992, lambda n: random_ket((2,) * n, 1)),
    "haar_12q": _qubits(12, 0.990085512371, lambda n: random_ket((2,) * n, 1)),
    "brickwork_12q": _qubits(12, 0.964948322009, brickwork_ket),
    "brickwork_16q": _qubits(16, 0.9880347803046, brickwork_ket),
    "brickwork_20q": _qubits(20, 0.9958921360579, brickwork_ket),
}
CASES = MIXED | PURE
MORE_CIRCUITS = {
    f"circuit_{qubits}q_b": _qubits(qubits, value, lambda n: noisy_brickwork(n, 2))
    for qubits, value in [(6, 0.395931974124), (7, 0.390652300276), (8, 0.455769053337)]
}


def noisy_ghz(qubits, weight):
    """A GHZ state in white noise, and its value against the biseparable states."""
    fidelity = weight + (1 - weight) / 2**qubits
    value = 0.5 - math.sqrt(fidelity * (1 - fidelity)) if fidelity > 0.5 else 0.0
    return in_white_noise(ghz(qubits), weight), value


# States in white noise, another set than the separable states, and their values.
KINDS = {
    **{
        f"GHZ of {n}, p = {p}": (noisy_ghz(n, p)[0], "biseparable", noisy_ghz(n, p)[1])
        for n, p in [(3, 0.35), (3, 0.7), (4, 0.8)]
    },
    "W of 3, p = 0.6": (in_white_noise(dicke(3, 1), 0.6), "biseparable", 0.0092874345),
    "W of 4, p = 0.7": (in_white_noise(dicke(4, 1), 0.7), "2-producible", 0.1259032276),
    "The same": (in_white_noise(dicke(4, 1), 0.7), "3-separable", 0.1259032276),
}


@cache
def state(name):
    return CASES[name].build()
