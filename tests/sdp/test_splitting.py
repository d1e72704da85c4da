"""The splitting search, against the checker's maps and the interior-point method."""

import itertools

import numpy as np
import pytest

import qgeg
from qgeg import forms
from qgeg.check import extension
from qgeg.check.extension import split_dimension
from qgeg.core.partitions import finest
from qgeg.core.symmetry import Symmetry
from qgeg.result import estimate_of
from qgeg.run import Run
from qgeg.sdp import interior, levels
from qgeg.sdp.budget import Budget, Cost
from qgeg.sdp.program import Part
from qgeg.sdp.splitting.isometries import marginal_map, pack, unpack
from qgeg.sdp.splitting.moments import Moments
from qgeg.sdp.splitting.trend import Trend
from tests import cases
from tests.sdp.programs import program, proved, split
from tests.states import gaussian, random_density, random_ket


@pytest.mark.parametrize(
    ("dims", "level"), [((2, 3), (1, 1)), ((3, 2), (2, 3)), ((2, 1, 3), (3, 1, 2))]
)
def test_the_sparse_maps_are_the_adjoints_of_the_checkers(dims, level):
    rng = np.random.default_rng(0)
    root = gaussian(rng, np.prod(dims), 2)
    lifted = unpack(marginal_map(dims, level).T @ pack(root @ root.conj().T))
    np.testing.assert_allclose(lifted, extension.on_one_copy(root, dims, level), atol=1e-12)
    part = Part(finest(len(dims)), dims, level, levels.transpositions(level))
    moments = Moments(part, Symmetry.trivial(dims))
    assert [family.moved for family in moments.families] == part.transposes
    for family in moments.families:
        (matrix,), moved = moments.cone_maps(family), family.moved
        factor = gaussian(rng, split_dimension(dims, level, moved), 2)
        pulled = unpack(matrix.T @ pack(factor @ factor.conj().T))
        np.testing.assert_allclose(
            pulled, extension.pulled_back((moved, factor), dims, level), atol=1e-12
        )
        np.testing.assert_allclose((matrix.T @ matrix).toarray(), np.eye(lifted.size), atol=1e-12)


def trend_of(result, level, candidates):
    state, mixture, *_ = estimate_of(result)
    trend = Trend()
    for candidate in itertools.islice(split(state, level, mixture), candidates):
        trend.add(proved(state, candidate), candidate.limit)
    return trend


@pytest.mark.parametrize("level", [(1, 1, 1), (2, 1, 1)])
@pytest.mark.parametrize("rank", [4, 12])
def test_both_searches_find_the_same_limit(level, rank):
    result = qgeg.geometric_entanglement(random_density((2, 3, 2), 5, rank), dims=(2, 3, 2))
    state = estimate_of(result).state
    best = max(proved(state, found) for found in interior.iterates(program(state, level)))
    *_, last = itertools.islice(split(state, level, estimate_of(result).mixture), 100)
    assert proved(state, last) == pytest.approx(best, abs=1e-4)
    assert last.limit == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("rank", [1, 4, 12])
def test_with_nothing_extended_each_step_proves_all_that_its_multipliers_can(rank):
    dims = (2, 3, 2)
    result = qgeg.geometric_entanglement(random_density(dims, 5, rank), dims=dims)
    state, mixture, *_ = estimate_of(result)
    candidate = next(split(state, (1, 1, 1), mixture))
    (proof,) = candidate.proofs().values()
    total = sum(extension.pulled_back(block, dims, proof.level) for block in proof.blocks)
    levels_of_total, basis = np.linalg.eigh(total)
    weights = (abs(basis.conj().T @ state.factor) ** 2).sum(axis=1)
    ceilings = levels_of_total[-1] * (1 + np.logspace(-6, 3, 20_000))
    best = 1 - (ceilings * (weights / np.subtract.outer(ceilings, levels_of_total)).sum(1)).min()
    assert best > 0
    assert proved(state, candidate) == pytest.approx(best, abs=1e-6)


def test_a_level_that_falls_short_is_told_from_one_that_is_tight():
    result = qgeg.geometric_entanglement(cases.state("random_3q"))
    short, tight = (trend_of(result, level, 4) for level in [(1, 1, 1), (2, 2, 1)])
    assert short.ends_below(result.value, 1e-6)
    assert not short.ends_below(result.value, 0.1)
    assert not tight.ends_below(result.value, 1e-6)
    assert not tight.stalled(result.value)
    assert trend_of(result, (1, 1, 1), 100).stalled(result.value)


def test_balanced_blocks_transpose_half_of_the_copies():
    assert levels.balanced_transpositions((1, 1, 1)) == levels.transpositions((1, 1, 1))
    assert levels.balanced_transpositions((2, 3, 1)) == [(0, 0, 0), (1, 1, 0), (1, 1, 1)]


def test_the_cut_through_the_entangled_pairs_comes_first():
    pairs = np.kron(random_ket((2, 3), 0), random_ket((2, 2), 1))
    state = forms.read_dense(pairs, (2, 3, 2, 2))
    rho = state.factor @ state.factor.conj().T
    first, cut = levels.most_entangled_cuts(rho, state.party_dims, finest(4), 1)
    assert first == (0, 0, 0, 0)
    assert cut in [(0, 1, 0, 1), (0, 1, 1, 0)]


def test_a_budget_names_what_is_in_the_way():
    endless, spent = Budget(Run()), Budget(Run(0))
    assert endless.obstacle(Cost(1e30, 1), 10) is None
    assert endless.obstacle(Cost(1, 2**40), 10) == "max_memory"
    assert spent.obstacle(Cost(1, 1), 10) == "max_time"
    assert spent.room(Cost(1, 1), Cost(1, 1), 10) < 1 < endless.room(Cost(1, 1), Cost(1, 1), 10)
