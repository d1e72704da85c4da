"""Collective states: the contract test's cases, and what this folder's tests build on."""

import math

import numpy as np
import qutip
import scipy.linalg
from qutip import piqs

from tests.forms.contract import Case
from tests.states import gaussian


def twisted(n, chi, dephasing=None):
    """exp(−iχ J_z²) on the coherent state along x; as a matrix if its coherences are damped."""
    k = np.arange(n + 1)
    ket = np.sqrt([math.comb(n, i) / 2**n for i in range(n + 1)]) * np.exp(
        -1j * chi * (n / 2 - k) ** 2
    )
    if dephasing is None:
        return ket
    return np.outer(ket, ket.conj()) * np.exp(-dephasing * np.subtract.outer(k, k) ** 2)


def evolved(n, time, **rates):
    """The twisted state of ``piqs.Dicke`` with these rates."""
    jz = piqs.jspin(n, "z")
    liouvillian = piqs.Dicke(n, hamiltonian=jz * jz, **rates).liouvillian()
    options = {"atol": 1e-12, "rtol": 1e-10, "nsteps": 10**5}
    return qutip.mesolve(liouvillian, piqs.css(n), [0, time], options=options).states[-1]


def thermal_lmg(n, temperature):
    """The Gibbs state of H = −2 J_x² / n − J_z in the symmetric subspace."""
    jx, _, jz = (matrix.full() for matrix in qutip.jmat(n / 2))
    energies, kets = np.linalg.eigh(-2 * jx @ jx / n - jz)
    weights = np.exp((energies[0] - energies) / temperature)
    return (kets * weights / weights.sum()) @ kets.conj().T


def random_blocks(n, weights, seed, rank=1):
    """A state in the Dicke basis whose first blocks have these weights."""
    rng, blocks = np.random.default_rng(seed), []
    for depth, side in enumerate(range(n + 1, 0, -2)):
        factor = gaussian(rng, side, rank)
        weight = weights[depth] if depth < len(weights) else 0
        blocks.append(weight * factor @ factor.conj().T / np.linalg.norm(factor) ** 2)
    return scipy.linalg.block_diag(*blocks)


def dicke_fidelity(n, k):
    return math.comb(n, k) * (k / n) ** k * (1 - k / n) ** (n - k)


CASES = [
    Case(
        "W",
        lambda: qutip.basis(21, 1),
        {"spins": 20},
        bits=-math.log2(dicke_fidelity(20, 1)) / 20 + 1e-15,
        pair=((3, 17), (1 - math.sqrt(1 - 0.1**2)) / 2),
    ),
    Case("in all blocks", lambda: random_blocks(3, [0.6, 0.4], 1), {"spins": 3}),
]
