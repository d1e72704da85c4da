"""Whatever reading a state removes, its lower bound pays for. The truth has 50 digits."""

import pickle
from pathlib import Path

import mpmath
import numpy as np
import pytest
import scipy.sparse
from hypothesis import example, given, settings
from hypothesis import strategies as st

import qgeg
from qgeg.result import estimate_of

FAINT = st.integers(17, 53)  # 2^-17 is 8e-6, and 2^-53 is 1e-16


def isotropic(dim, noise, dtype=float):
    """A maximally entangled state in faint white noise, and the E_G of its numbers."""
    pair = np.eye(dim).ravel()
    rho = ((1 - dim**2 * noise) / dim * np.outer(pair, pair) + noise * np.eye(dim**2)).astype(dtype)
    with mpmath.workdps(50):
        on, off, rest = (mpmath.mpf(float(rho[i, j])) for i, j in [(0, 0), (0, -1), (1, 1)])
        fidelity = (on + (dim - 1) * off) / (dim * on + dim * (dim - 1) * rest)
        # Twirling cannot raise E_G, so this is at most the truth if rounding broke the symmetry.
        return rho, 1 - (mpmath.sqrt(fidelity) + mpmath.sqrt((1 - fidelity) * (dim - 1))) ** 2 / dim


def assert_sound(state, truth, **options):
    found = qgeg.geometric_entanglement(state, max_time=0, **options)
    proved = qgeg.certify(found, max_time=0)
    assert found.lower_bound <= truth
    assert truth - 0.05 < proved.lower_bound <= truth
    assert proved.certificate.verify(state) <= truth


@given(
    st.sampled_from([2, 4, 8]), FAINT, st.sampled_from([float, np.float32, scipy.sparse.csr_array])
)
@example(2, 24, np.float32)
@example(2, 23, float)
@example(8, 50, float)
@settings(max_examples=40, deadline=None, derandomize=True)
def test_a_full_decomposition(dim, exponent, form):
    rho, truth = isotropic(dim, 2.0**-exponent, np.float32 if form is np.float32 else float)
    assert_sound(form(rho) if form is scipy.sparse.csr_array else rho, truth, dims=(dim, dim))


@pytest.mark.parametrize(
    ("exponent", "form"), [(29, np.array), (29, scipy.sparse.csr_array), (58, np.array)]
)
def test_the_low_rank_route(exponent, form):
    rho, truth = isotropic(32, 2.0**-exponent)
    assert (
        estimate_of(qgeg.geometric_entanglement(form(rho), dims=(32, 32), max_time=0)).state.rank
        == 1
    )
    assert_sound(form(rho), truth, dims=(32, 32))


@given(st.sampled_from([1, 2]), FAINT)
@example(256, 45)  # large enough for a Cholesky factor, which takes seconds
@settings(max_examples=8, deadline=None, derandomize=True)
def test_a_density_matrix_with_a_subsystem_traced_out(spectator, exponent):
    rho, truth = isotropic(2, 2.0**-exponent)
    assert_sound(
        np.kron(rho, np.eye(spectator) / spectator), truth, dims=(2, 2, spectator), parties=[0, 1]
    )


@given(st.sampled_from([2, 8]), st.integers(9, 30))
@example(8, 25)
@settings(max_examples=20, deadline=None, derandomize=True)
def test_a_ket_with_a_subsystem_traced_out(dim, exponent):
    factor = np.hstack([np.eye(dim).reshape(-1, 1), 2.0**-exponent * np.eye(dim**2)])
    with mpmath.workdps(50):
        noise = mpmath.mpf(4) ** -exponent
        loss = (dim**2 - 1) * noise / (dim + dim**2 * noise)
        truth = 1 - (mpmath.sqrt(1 - loss) + mpmath.sqrt(loss * (dim - 1))) ** 2 / dim
    assert_sound((factor / np.linalg.norm(factor)).reshape(dim, dim, -1), truth, parties=[0, 1])


def test_a_ket_of_two_parties_keeps_its_exact_bound():
    result = qgeg.geometric_entanglement([0.6, 0, 0, 0, 0, 0.8], dims=(2, 3))
    assert 0 < result.value - result.lower_bound < 1e-12


def test_what_was_removed_is_still_paid_after_saving(tmp_path):
    rho, truth = isotropic(32, 2.0**-29)
    qgeg.geometric_entanglement(rho, dims=(32, 32)).save(tmp_path / "new.npz")
    with np.load(tmp_path / "new.npz") as archive:
        entries = {name: archive[name] for name in archive if name != "read_error"}
    np.savez(tmp_path / "old.npz", **entries | {"version": 1})
    for name in "new.npz", "old.npz":
        assert 0.9 < qgeg.certify(qgeg.load(tmp_path / name), max_time=0).lower_bound <= truth


def test_a_pickle_of_the_first_release_is_certified_with_its_unknown_error():
    old = pickle.loads((Path(__file__).parents[2] / "data" / "pickles_v1.pickle").read_bytes())
    state = estimate_of(old["mixed"]).state
    assert state.read_error is None
    assert 0 < state.trace_norm_error < 1e-13
    assert qgeg.certify(old["mixed"], gap=1e-5).converged
