import math
from functools import reduce

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import Statevector

import qgeg
from qgeg import exact, generalized_schmidt
from tests.states import projector, random_density, random_ket, random_unitary


def dicke(n, k):
    return np.array([i.bit_count() == k for i in range(2**n)]) / math.sqrt(math.comb(n, k))


def ghz(n, d=2):
    ket = np.zeros(d**n)
    ket[:: (d**n - 1) // (d - 1)] = d**-0.5
    return ket


def scramble(ket, dims, seed):
    rng = np.random.default_rng(seed)
    return reduce(np.kron, [random_unitary(d, rng) for d in dims]) @ ket


def rebuild(form):
    return reduce(np.kron, form.bases) @ form.coefficients.ravel()


def check(ket, dims, tol=1e-8):
    """Decompose, and check all that holds for every state."""
    form = generalized_schmidt(ket, dims=dims, tol=tol)
    assert form.coefficients.shape == tuple(dims)
    assert form.error <= tol
    assert np.linalg.norm(rebuild(form) - ket) == pytest.approx(form.error, abs=2e-14)
    assert np.linalg.norm(form.state - ket) == pytest.approx(form.error, abs=2e-14)
    for basis in form.bases:
        np.testing.assert_allclose(basis.conj().T @ basis, np.eye(len(basis)), rtol=0, atol=1e-13)
    for level in range(max(dims)):
        corner = [min(level, d - 1) for d in dims]
        for axis in range(len(dims)):
            edge = form.coefficients[(*corner[:axis], slice(level + 1, None), *corner[axis + 1 :])]
            assert np.linalg.norm(edge) < 1e-15
    assert form.coefficients.flat[0] == pytest.approx(abs(form.coefficients).max(), abs=1e-9)
    return form


@pytest.mark.parametrize(
    "dims",
    [(2, 3, 5), (5, 2, 3), (2, 7, 2), (4, 4, 4), (3, 1, 2, 3), (1, 3, 2), (3, 2, 4, 3)],
)
def test_the_first_coefficient_is_the_best_overlap(dims):
    ket = random_ket(dims, 1)
    fidelity = qgeg.geometric_entanglement(ket, dims=dims, tol=1e-15).fidelity
    assert check(ket, dims).coefficients.flat[0] ** 2 == pytest.approx(fidelity, abs=1e-12)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(dims=st.lists(st.integers(2, 4), min_size=2, max_size=4), seed=st.integers(0, 10**6))
def test_sparse_states_with_equal_amplitudes(dims, seed):
    ket = np.zeros(math.prod(dims))
    rng = np.random.default_rng(seed)
    ket[rng.integers(len(ket), size=5)] = rng.choice([-1, 1], 5)
    check(ket / np.linalg.norm(ket), dims)


@pytest.mark.parametrize("seed", range(4))
def test_three_qubits_have_five_terms_and_one_phase(seed):
    c = check(random_ket((2, 2, 2), seed), (2, 2, 2)).coefficients.ravel()
    assert np.flatnonzero(c).tolist() == [0b000, 0b011, 0b101, 0b110, 0b111]
    assert np.array_equal(c[:7], abs(c[:7]))


@pytest.mark.parametrize("dims", [(3, 3, 3), (2, 3, 5), (2, 2, 7), (2,) * 5])
def test_local_unitaries_change_no_modulus_and_every_phase_is_spent(dims):
    ket = random_ket(dims, 2)
    first, second = (check(k, dims, 1e-12).coefficients for k in (ket, scramble(ket, dims, 3)))
    np.testing.assert_allclose(abs(first), abs(second), rtol=0, atol=1e-10)
    phases = 1 + sum(min(d, len(ket) // d) - 1 for d in dims)
    assert np.count_nonzero((first.imag == 0) & (first.real > 0)) >= phases


@pytest.mark.parametrize("noise", [0, 1e-10, 3e-8, 1e-6, 1e-3])
@pytest.mark.parametrize(
    ("ket", "dims", "value"),
    [
        (dicke(3, 1), (2,) * 3, exact.w(3)),
        (dicke(4, 2), (2,) * 4, exact.dicke(4, 2)),
        (dicke(6, 2), (2,) * 6, exact.dicke(6, 2)),
        (ghz(4), (2,) * 4, exact.ghz(4)),
        (ghz(3, 3), (3,) * 3, 2 / 3),
        (np.eye(36)[7], (3, 3, 4), 0),
        (np.kron(ghz(2), ghz(2, 3)), (2, 2, 3, 3), 5 / 6),
        # Two maxima have just merged here, so the overlap is flat to third order.
        (np.array([0, 1, 1, 0, 2**0.5, 0, 0, 0]) / 2, (2,) * 3, 1 / 2),
    ],
)
def test_degenerate_and_nearly_degenerate_states(ket, dims, value, noise):
    ket = scramble(ket, dims, 4) + noise * random_ket(dims, 5)
    first = check(ket / np.linalg.norm(ket), dims).coefficients.flat[0]
    assert 1 - first**2 == pytest.approx(value, abs=1e-10 + 2 * noise)


def test_a_ghz_state_comes_back_diagonal():
    diagonal = np.zeros((3, 3, 3))
    np.fill_diagonal(diagonal, [6 / 7, 3 / 7, 2 / 7])
    form = check(scramble(diagonal.ravel(), (3, 3, 3), 6), (3, 3, 3), 1e-13)
    np.testing.assert_allclose(form.coefficients, diagonal, rtol=0, atol=1e-12)


@pytest.mark.parametrize("dims", [(2, 5), (5, 3), (4, 4)])
def test_two_parties_give_the_ordinary_decomposition(dims):
    ket = random_ket(dims, 7)
    expected = np.zeros(dims)
    np.fill_diagonal(expected, np.linalg.svd(ket.reshape(dims))[1])
    np.testing.assert_allclose(check(ket, dims).coefficients, expected, rtol=0, atol=1e-15)


@pytest.mark.parametrize(
    ("parties", "shape"),
    [(None, (2, 3, 4)), ([[0, 1], [2]], (6, 4)), ([[0], [1, 2]], (2, 12))],
)
def test_axes_and_bases_follow_qiskit(parties, shape):
    state = Statevector(random_ket((2, 3, 4), 8), dims=(2, 3, 4))
    form = generalized_schmidt(state, parties=parties)
    assert form.coefficients.shape == shape
    assert form.state.dims() == (2, 3, 4)
    rebuilt = reduce(np.kron, form.bases[::-1]) @ form.coefficients.T.ravel()
    np.testing.assert_allclose([rebuilt, form.state.data], [state.data] * 2, rtol=0, atol=1e-8)


def test_axes_follow_the_order_of_parties_in_qutip():
    state = qutip.Qobj(random_ket((2, 3, 4, 2), 9), dims=[[2, 3, 4, 2], [1] * 4])
    form = generalized_schmidt(state, parties=[[2], [0, 1], [3]])
    assert form.coefficients.shape == (4, 6, 2)
    assert (form.state - state).norm() < 1e-8
    assert np.linalg.norm(rebuild(form) - state.permute([2, 0, 1, 3]).full().ravel()) < 1e-8


def test_a_pure_density_matrix_gives_a_ket():
    rho = projector(random_ket((2, 3, 2), 10))
    form = generalized_schmidt(rho, dims=(2, 3, 2))
    np.testing.assert_allclose(projector(form.state), rho, rtol=0, atol=1e-8)


def test_the_seed_fixes_the_choice_among_degenerate_forms():
    first, again, other = (generalized_schmidt(dicke(3, 1), seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.bases, again.bases)
    assert not np.allclose(first.bases, other.bases)


def test_an_unreachable_tol_is_reported():
    with pytest.warns(RuntimeWarning, match="not tol=0"):
        form = generalized_schmidt(random_ket((3, 3, 2), 11), dims=(3, 3, 2), tol=0)
    assert 0 < form.error < 1e-14


def test_mixed_states_and_bad_options_are_refused():
    with pytest.raises(qgeg.InvalidStateError, match="mixed"):
        generalized_schmidt(random_density((2, 2, 2), 0))
    with pytest.raises(qgeg.InvalidStateError, match="cover every subsystem"):
        generalized_schmidt(dicke(4, 1), parties=[0, 1, 2])
    with pytest.raises(qgeg.InvalidStateError, match="too large"):
        generalized_schmidt(ghz(19), parties=[[0], range(1, 19)])
    with pytest.raises(ValueError, match="tol must be"):
        generalized_schmidt(ghz(3), tol=-1)
