import math

import mpmath as mp
import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import DensityMatrix, Statevector, concurrence

import qgeg
from qgeg import exact
from tests.states import projector, random_density, random_ket, random_unitary

BELL = np.array([1, 0, 0, 1]) / math.sqrt(2)


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(120):
        yield


def close_to(reference):
    return pytest.approx(float(reference), rel=2e-15, abs=0)


def scramble(rho, seed):
    rng = np.random.default_rng(seed)
    unitary = np.kron(random_unitary(2, rng), random_unitary(2, rng))
    return unitary @ rho @ unitary.conj().T


@settings(derandomize=True, deadline=None, max_examples=25)
@given(seed=st.integers(0, 10**6), rank=st.integers(1, 4))
def test_two_qubits_agree_with_qiskit_in_every_framework(seed, rank):
    rho = random_density((2, 2), seed, rank)
    c = exact.concurrence(rho)
    # Qiskit takes square roots of eigenvalues, which leaves it half the digits.
    assert c == pytest.approx(concurrence(DensityMatrix(rho)), abs=1e-7)
    for state in (rho, DensityMatrix(rho), qutip.Qobj(rho, dims=[[2, 2], [2, 2]])):
        assert exact.two_qubits(state) == pytest.approx((1 - math.sqrt(1 - c**2)) / 2, abs=1e-13)


@pytest.mark.parametrize("seed", range(5))
def test_rounding_does_not_move_a_singular_state(seed):
    ket = random_ket((2, 2), seed)
    smaller = np.linalg.svd(ket.reshape(2, 2))[1][1] ** 2
    assert exact.two_qubits(projector(ket)) == pytest.approx(smaller, abs=2e-15)
    assert exact.two_qubits(scramble(projector(BELL), seed)) == pytest.approx(0.5, abs=2e-15)


@pytest.mark.parametrize("weight", [1e-24, 1e-12, 0.5 - 1e-9])
def test_two_qubits_keep_their_digits_at_both_ends(weight):
    assert exact.two_qubits([math.sqrt(1 - weight), 0, 0, math.sqrt(weight)]) == close_to(weight)


def test_two_qubits_of_a_larger_state_follow_its_numbering():
    state = Statevector([0, 0, 1], dims=3).tensor(Statevector([0.6, 0, 0, 0.8]))
    assert exact.two_qubits(state, parties=[0, 1]) == pytest.approx(0.36, abs=1e-15)
    with pytest.raises(qgeg.InvalidStateError, match=r"two qubits.*\(2, 3\)"):
        exact.two_qubits(state, parties=[0, 2])


@pytest.mark.parametrize("p", [-1 / 3, 0, 0.3, 0.4, 0.9, 1])
def test_the_families_agree_with_wootters_on_two_qubits(p):
    value = exact.two_qubits(scramble(p * projector(BELL) + (1 - p) * np.eye(4) / 4, 0))
    assert exact.isotropic(2, p) == pytest.approx(value, abs=2e-15)
    assert exact.werner((1 - 3 * p) / 2) == pytest.approx(value, abs=2e-15)


@pytest.mark.parametrize("d", [2, 3, np.int8(20)])
@pytest.mark.parametrize("excess", [1e-15, 1e-8, 0.3, 1 - 1e-12, 1])
def test_isotropic_is_accurate_from_the_threshold_to_one(d, excess):
    n = int(d)
    p = (1 + n * excess) / (n + 1)
    f = p + (1 - mp.mpf(p)) / n**2
    assert exact.isotropic(d, p) == close_to(1 - (f**0.5 + ((1 - f) * (n - 1)) ** 0.5) ** 2 / n)
    assert exact.isotropic(d, (1 - excess) / (n + 1)) == 0


@pytest.mark.parametrize("t", [0, 1e-18, 1e-9, 0.2, 0.201, 0.336, 0.337, 1, 50])
def test_dephased_forms_equal_the_published_ones(t):
    x = mp.exp(-mp.mpf(t))
    cluster = 3 * (1 + x - mp.sqrt(1 + (2 - 3 * x) * x)) / 8
    dicke = 5 * (1 + 2 * x - mp.sqrt(1 + (4 - 5 * x) * x)) / 18
    assert exact.dephased_ghz(t) == close_to((1 - mp.sqrt(1 - x**2)) / 2)
    assert exact.dephased_cluster(t) == close_to(cluster)
    assert exact.dephased_w(t) == close_to(
        37 * (81 * x - 37) / 2816 if x > 2183 / 2667 else cluster
    )
    assert exact.dephased_dicke(t) == close_to(5 * (3 * x - 1) / 16 if x > 5 / 7 else dicke)


def test_werner_is_accurate_near_zero():
    assert exact.werner(-1e-20) == close_to(2.5e-41)


def test_pure_families():
    assert exact.dicke(6, 0) == exact.dicke(6, 6) == 0
    assert exact.dicke(np.int64(2000), np.int64(1000)) == close_to(
        1 - mp.binomial(2000, 1000) / mp.mpf(2) ** 2000
    )
    assert exact.w(2) == exact.ghz(2) == exact.cluster(2) == exact.cluster(3) == 0.5
    assert exact.cluster(4) == exact.dephased_cluster(0)


def test_limits():
    fields = [0, 1e-9, -0.5, -1, 1 + 1e-9]
    assert [exact.xx_ring_ground(b) for b in fields] == [1 / 4, 1 / 3, 1 / 3, 0.11559026, 0]
    assert exact.isotropic(2, exact.noisy_ghz_threshold(2)) == 0
    assert exact.dephased_dicke(math.inf) == 0


@pytest.mark.parametrize(
    ("form", "arguments", "error", "message"),
    [
        (exact.isotropic, (1, 0.5), ValueError, "d must be at least 2"),
        (exact.isotropic, (0.5, 3), TypeError, "d must be an integer"),
        (exact.isotropic, (3, -0.2), ValueError, "between -0.125 and 1"),
        (exact.werner, (math.nan,), ValueError, "f must lie between"),
        (exact.werner, (1j,), TypeError, "one real number"),
        (exact.dicke, (3, 4), ValueError, "k must lie between 0 and 3"),
        (exact.ghz, (1,), ValueError, "n must be at least 2"),
        (exact.dephased_w, (-0.1,), ValueError, "t must lie between"),
    ],
)
def test_bad_arguments_are_refused(form, arguments, error, message):
    with pytest.raises(error, match=message):
        form(*arguments)
