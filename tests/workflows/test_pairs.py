import math
from itertools import combinations

import numpy as np
import pytest
import qutip
from qiskit.quantum_info import Statevector

import qgeg
from tests.states import random_density, random_ket


def one_excitation(dims, seed):
    """Random amplitudes on each site, and the matrix that their concurrences imply."""
    amplitudes = random_ket([len(dims)], seed)
    ket = np.zeros(dims, complex)
    ket[tuple(np.eye(len(dims), dtype=int))] = amplitudes
    concurrences = 2 * abs(np.outer(amplitudes, amplitudes)) * (1 - np.eye(len(dims)))
    return ket, (1 - np.sqrt(1 - concurrences**2)) / 2


@pytest.mark.parametrize("dims", [(2, 2), (2, 3, 2), (3, 2, 2, 4, 2), (2,) * 13])
def test_each_framework_keeps_its_numbering(dims):
    ket, expected = one_excitation(dims, 0)
    as_qutip = qutip.Qobj(ket.ravel(), dims=[list(dims), [1] * len(dims)])
    assert qgeg.pairwise(as_qutip) == pytest.approx(expected, abs=1e-9)
    as_qiskit = Statevector(ket.ravel("F"), dims=dims)
    assert qgeg.pairwise(as_qiskit) == pytest.approx(expected, abs=1e-9)


def test_groups_of_a_mixed_state():
    dims, parties = (2, 2, 3, 2, 2), [[3, 0], [2], [1]]
    rho = 0.9 * random_density(dims, 0, rank=1) + 0.1 * random_density(dims, 1, rank=1)
    matrix = qgeg.pairwise(rho, dims=dims, parties=parties, tol=1e-12)
    for i, j in combinations(range(3), 2):
        pair = qgeg.geometric_entanglement(rho, dims=dims, parties=[parties[i], parties[j]])
        assert matrix[i, j] == matrix[j, i] == pytest.approx(pair.value, abs=1e-7)


def test_a_subsystem_of_dimension_one_is_entangled_with_nothing():
    matrix = qgeg.pairwise([0.6, 0, 0, 0.8], dims=(2, 1, 2))
    assert matrix == pytest.approx(np.array([[0, 0, 0.36], [0, 0, 0], [0.36, 0, 0]]))


def test_one_warning_for_a_repair():
    with pytest.warns(qgeg.StateRepairWarning) as caught:
        matrix = qgeg.pairwise([0, 1, 1, 0, 1, 0, 0, 0])
    assert len(caught) == 1
    assert matrix[0, 2] == pytest.approx((1 - math.sqrt(5) / 3) / 2)


def test_a_search_cut_short_is_not_silent():
    with pytest.warns(UserWarning, match="did not converge for 3 pairs"):
        qgeg.pairwise(random_ket((3, 3, 3), 0), dims=(3, 3, 3), max_time=0)
