"""Searches that are stopped early, and what they may still return."""

import math
from functools import reduce

import numpy as np
import pytest

import qgeg
from qgeg.core.fidelity import fidelity_and_value
from qgeg.core.products import marginal
from qgeg.forms import read_dense
from qgeg.forms.dense.search import dephased
from qgeg.forms.dense.search.mixed import ranks, rounds
from qgeg.forms.dense.search.mixed.sets import Products
from qgeg.run import Run
from tests.states import gaussian, projector, random_density, random_ket, turned

DIMS = (2, 3, 2, 2)


def root(rho):
    levels, basis = np.linalg.eigh(rho)
    return basis * np.sqrt(levels * (levels > 1e-15))


def value_of(rho, sigma):
    return fidelity_and_value(root(rho), root(sigma))[1]


def dephased_value(rho, dims):
    """The lower of the two dephased states' values."""
    bases = [np.linalg.eigh(marginal(root(rho), dims, party))[1] for party in range(len(dims))]
    turn = reduce(np.kron, bases)
    return min(value_of(own, np.diag(own.diagonal())) for own in (rho, turn.conj().T @ rho @ turn))


def nearly_classical(seed):
    weights = np.random.default_rng(seed).dirichlet(np.full(math.prod(DIMS), 0.3))
    return 0.9 * np.diag(weights) + 0.1 * random_density(DIMS, seed, 2)


@pytest.mark.parametrize("rotate", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"max_time": 0},
        {"max_time": 0, "method": "seesaw"},
        {"tol": 0.5, "method": "seesaw", "terms": 24},
        {"max_time": 0, "against": "biseparable"},
        {"max_time": 0, "against": "2-producible"},
    ],
)
def test_no_result_is_worse_than_the_dephased_state(options, rotate):
    rho = turned(nearly_classical(1), DIMS, 2) if rotate else nearly_classical(1)
    result = qgeg.geometric_entanglement(rho, dims=DIMS, **options)
    assert result.value <= dephased_value(rho, DIMS) + 1e-12
    assert result.value == pytest.approx(value_of(rho, result.closest_separable), abs=1e-10)
    assert result.history[-1] == result.value
    assert {len(blocks) for blocks in result.partitions} <= (
        {2, 3} if "against" in options else {4}
    )


def test_a_ket_gets_at_least_its_best_basis_state():
    dims = (3, 2) * 4
    ket = turned(0.7 * np.eye(6**4)[77] + 0.7 * random_ket(dims, 0), dims, 1)
    ket /= np.linalg.norm(ket)
    result = qgeg.geometric_entanglement(ket, dims=dims, method="seesaw", restarts=1, max_time=0)
    assert result.fidelity > 0.4
    assert abs(np.vdot(result.closest_separable, ket)) ** 2 == pytest.approx(result.fidelity)


def test_a_large_state_of_low_rank_keeps_few_basis_states(monkeypatch):
    monkeypatch.setattr(dephased, "_MOST_ENTRIES", 24 * 6)
    rho = random_density(DIMS, 3, 2)
    state = read_dense(rho, DIMS)
    mixture, fidelity = dephased.better_than(state, 0.0)
    assert len(mixture.weights) <= 6
    assert 1 - fidelity <= dephased_value(rho, DIMS)
    assert fidelity == pytest.approx(fidelity_and_value(state.factor, mixture.factor())[0])


def test_a_step_that_will_not_fit_gives_way_to_fewer_eigenvectors(monkeypatch):
    dims, searched = (2, 3, 2, 3), []
    factor = np.linalg.qr(gaussian(np.random.default_rng(0), 36, 36))[0] * 0.5 ** np.arange(36)
    factor /= np.linalg.norm(factor)
    run, solve = Run(1e6), rounds.solve
    monkeypatch.setattr(run, "affords", lambda work: work <= 30 * ranks.step_work(36, 6))
    monkeypatch.setattr(
        rounds, "solve", lambda target, *rest: searched.append(target.rank) or solve(target, *rest)
    )
    mixture, reason, _ = ranks.solve(
        factor, Products(dims), np.random.default_rng(0), run, 1e-3, None
    )
    assert (searched, reason) == ([6], "max_time")
    whole = qgeg.geometric_entanglement(factor @ factor.conj().T, dims=dims, tol=1e-3)
    assert fidelity_and_value(factor, mixture.factor())[1] == pytest.approx(whole.value, abs=0.02)


@pytest.mark.parametrize("against", ["3-separable", "1-producible"])
def test_an_uncorrelated_party_does_not_change_the_set(against):
    pair = 0.8 * projector(np.array([1, 0, 0, 1]) / 2**0.5) + 0.05 * np.eye(4)
    result = qgeg.geometric_entanglement(np.kron(pair, np.diag([0.7, 0.3])), against=against)
    assert result.value == pytest.approx(qgeg.exact.two_qubits(pair), abs=1e-10)


def test_a_result_says_how_long_the_next_proof_takes_or_that_there_is_none():
    rho = random_density((2, 2, 3), 0, 3)
    hurried = qgeg.certify(qgeg.geometric_entanglement(rho, dims=(2, 2, 3)), max_time=0)
    assert hurried.stop_reason == "max_time"
    assert 0 < hurried.next_level_seconds < math.inf
    wide = qgeg.certify(hurried, gap=0.1, max_time=None)
    assert (wide.stop_reason, wide.next_level_seconds) == ("gap_reached", None)
    finest = qgeg.certify([0.6, 0, 0, 0.8], gap=0, max_time=None)
    assert (finest.stop_reason, finest.next_level_seconds) == ("rounding", math.inf)


def test_a_large_ket_is_dephased_in_single_precision_and_evaluated_in_double():
    dims = (3, *(2,) * 15)
    spike = reduce(np.kron, [random_ket((dim,), seed) for seed, dim in enumerate(dims)])
    ket = 0.6 * spike + 0.8 * random_ket(dims, 20)
    state = read_dense(ket / np.linalg.norm(ket), dims)
    mixture, fidelity = dephased.better_than(state, 0.1)
    assert fidelity == pytest.approx(0.36, abs=0.01)
    assert fidelity == pytest.approx(abs(np.vdot(mixture.factor(), state.factor)) ** 2, abs=1e-14)
    assert np.linalg.norm(mixture.factor()) == pytest.approx(1, abs=1e-14)
    assert dephased.better_than(state, fidelity) is None
