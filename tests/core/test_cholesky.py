"""The factor of a large matrix when time is short."""

import numpy as np
import pytest

import qgeg
from qgeg import forms
from qgeg.core import cholesky, repair
from qgeg.forms.reading import Reading
from tests.cases import random_gibbs
from tests.reference import fidelity
from tests.states import projector, random_density, random_ket

DIMS = (3, 2, 4, 5)


@pytest.fixture
def hurried(monkeypatch):
    """Lets a matrix of dimension 120 stand for one of thousands."""
    monkeypatch.setattr(cholesky, "LEAST_DIMENSION", 100)
    monkeypatch.setattr(repair, "_LARGE", 100)
    monkeypatch.setattr("qgeg.forms.dense.earlier.LEAST_DIMENSION", 100)
    return lambda rho: forms.read(rho, Reading(DIMS, max_time=0.0))


def is_orthogonal(factor):
    return np.abs(np.triu(factor.conj().T @ factor, 1)).max() < 1e-12


@pytest.mark.parametrize(
    "rho", [random_gibbs(DIMS, 1, 0.1), random_density(DIMS, 2, 70)], ids=["thermal", "singular"]
)
def test_it_is_the_state_within_its_error_and_begins_with_the_leading_eigenvector(hurried, rho):
    state = hurried(rho)
    missed = np.linalg.norm(state.factor @ state.factor.conj().T - rho, "nuc")
    assert not is_orthogonal(state.factor)
    assert state.rank == np.linalg.matrix_rank(rho, 1e-14)
    assert missed < state.read_error < 1e-10
    assert np.linalg.norm(state.factor[:, 0]) ** 2 > 0.9 * np.linalg.eigvalsh(rho)[-1]


def test_a_negative_eigenvalue_is_still_repaired(hurried):
    rho = 1.001 * random_density(DIMS, 2, 70) - 0.001 * projector(random_ket(DIMS, 3))
    assert "negative eigenvalues" in hurried(rho).repair_note


def test_a_low_rank_or_enough_time_gives_eigenvectors(hurried):
    assert is_orthogonal(hurried(random_density(DIMS, 2, 5)).factor)
    assert is_orthogonal(forms.read(random_density(DIMS, 2), Reading(DIMS, max_time=1.0)).factor)


def test_the_value_is_attained_and_the_bound_holds(hurried):
    rho = 0.8 * projector(random_ket(DIMS, 1)) + 0.2 * random_density(DIMS, 2)
    result = qgeg.certify(rho, dims=DIMS, max_time=0.0)
    assert result.value == pytest.approx(1 - fidelity(rho, result.closest_separable), abs=1e-7)
    assert 0 < result.lower_bound <= qgeg.geometric_entanglement(rho, dims=DIMS, tol=1e-2).value


def test_a_checkpoint_knows_the_matrix_in_either_factorisation(hurried):
    rho, same = random_density(DIMS, 2), forms.form_named("dense").is_read_again
    assert same(forms.read_dense(rho, DIMS), hurried(rho))
    assert not same(
        forms.read_dense(rho + 1e-10 * (random_density(DIMS, 3) - rho), DIMS), hurried(rho)
    )
