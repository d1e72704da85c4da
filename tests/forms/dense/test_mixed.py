import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qgeg
from qgeg import exact
from qgeg.forms.dense.search import batch
from tests import cases
from tests.states import projector, random_density, random_ket


def value(rho, dims=None, **options):
    result = qgeg.geometric_entanglement(rho, dims=dims, **options)
    assert result.converged
    return result.value


def nearly_pure(dims, seed, noise):
    return (1 - noise) * projector(random_ket(dims, seed)) + noise * random_density(dims, seed + 1)


def barely_entangled(dims, seed):
    separable = cases.random_separable(dims, math.prod(dims) // 2 + 1, seed)
    return (1 - 1e-3) * separable + 1e-3 * projector(random_ket(dims, seed))


HARD = {
    "rank 2": lambda dims, seed: random_density(dims, seed, 2),
    "one short of full rank": lambda dims, seed: random_density(dims, seed, math.prod(dims) - 1),
    "nearly pure": lambda dims, seed: nearly_pure(dims, seed, 1e-4),
    "all but pure": lambda dims, seed: nearly_pure(dims, seed, 1e-10),
    "cold": lambda dims, seed: cases.random_gibbs(dims, seed, 0.08),
    "barely entangled": barely_entangled,
}


@pytest.mark.parametrize("name", [n for n, case in cases.MIXED.items() if len(case.dims) <= 6])
def test_benchmark_states_reach_their_best_known_values(name):
    case = cases.MIXED[name]
    assert value(cases.state(name), case.dims) == pytest.approx(case.value, abs=case.accuracy)


@pytest.mark.parametrize("name", ["random_2x4", "random_3q", "dicke4_dephased"])
def test_either_kernel_is_accurate(either_kernel, name):
    case = cases.MIXED[name]
    assert value(cases.state(name), case.dims, seed=7) == pytest.approx(case.value, abs=1e-11)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.sampled_from(list(HARD)), st.integers(0, 10**6), st.integers(0, 100))
def test_two_qubits_match_the_closed_form(kind, state_seed, seed):
    rho = HARD[kind]((2, 2), state_seed)
    assert value(rho, seed=seed) == pytest.approx(exact.two_qubits(rho), abs=1e-12)


@pytest.mark.parametrize("dim", [2, 3, 4, 5])
@pytest.mark.parametrize("offset", [-0.1, 0, 1e-4, 0.3, 0.66])
def test_isotropic_states_match_the_closed_form(dim, offset):
    weight = 1 / (dim + 1) + offset
    truth = exact.isotropic(dim, weight)
    assert value(cases.isotropic(dim, weight), (dim, dim)) == pytest.approx(truth, abs=1e-12)


def test_a_large_state_ends_at_full_precision():
    rho = cases.isotropic(8, 0.5)
    assert value(rho, (8, 8)) == pytest.approx(exact.isotropic(8, 0.5), abs=1e-12)


@pytest.mark.parametrize("dims", [(2, 4), (3, 3), (2, 2, 2)])
@pytest.mark.parametrize("kind", HARD)
def test_hard_states_agree_across_seeds_and_with_a_proof(kind, dims):
    rho = HARD[kind](dims, 5)
    values = [value(rho, dims, seed=seed) for seed in range(3)]
    assert np.ptp(values) < 1e-9
    assert 0 <= min(values) - qgeg.certify(rho, dims=dims).lower_bound < 1.001e-6


@pytest.mark.parametrize("dims", [(2, 3), (3, 3), (2, 2, 2), (2, 3, 2)])
@pytest.mark.parametrize("terms", [2, 5, 30])
def test_separable_states_give_zero(dims, terms):
    assert value(cases.random_separable(dims, terms, 1), dims) < 1e-9


def test_low_rank_in_a_large_space():
    # Dephasing the GHZ state gives the same value for any number of qubits.
    rho = cases.dephased(cases.ghz(11), 0.3)
    assert value(rho) == pytest.approx(exact.dephased_ghz(0.3), abs=1e-10)


def test_a_warm_start_orthogonal_to_the_state_does_no_harm():
    stale = qgeg.geometric_entanglement([1, 0, 0, 0, 0, 0], dims=[2, 3])
    rho = np.zeros((6, 6), complex)
    inner = np.ix_([1, 2, 4, 5], [1, 2, 4, 5])
    rho[inner] = random_density((2, 2), 1, 2)
    assert value(rho, (2, 3), initial=stale) == pytest.approx(
        exact.two_qubits(rho[inner]), abs=1e-12
    )


def test_terms_do_not_pile_up_along_a_sweep():
    results = qgeg.sweep(cases.xx_ring(3, 0.5, t) for t in np.linspace(0.1, 1, 30))
    assert max(len(result.separable_terms) for result in results) < 200


@pytest.mark.parametrize("seed", range(4))
def test_a_first_descent_that_lacks_a_term_is_not_the_answer(monkeypatch, seed):
    few = replace(batch.EFFORT, first_terms=1, terms_per_rank=1)
    monkeypatch.setattr(batch, "EFFORT", few)
    monkeypatch.setattr(batch, "_STEPS_ALONE", 5000)
    case = cases.MIXED["random_3q"]
    assert value(cases.state("random_3q"), seed=seed) == pytest.approx(case.value, abs=1e-11)


def test_a_stale_warm_start_of_high_rank_is_left_behind():
    dims, stale = (3, 4, 4), qgeg.geometric_entanglement(np.eye(48)[0], dims=(3, 4, 4))
    rho = nearly_pure(dims, 1, 0.05)
    assert value(rho, dims, initial=stale) == pytest.approx(value(rho, dims), abs=1e-6)
