import math
import os

import numpy as np
import pytest

from qgeg import forms, kernels
from qgeg.core.partitions import Kind
from qgeg.core.products import random_products
from qgeg.core.target import Target
from qgeg.forms.dense.search import symmetries
from qgeg.forms.dense.search.mixed.orbits import Orbits
from qgeg.forms.dense.search.mixed.sets import Partitions, Products
from qgeg.forms.dense.search.mixed.tangent import Tangent
from qgeg.forms.dense.search.peaks import Climb
from qgeg.kernels import ascent, descent, objective_for
from qgeg.kernels.compiled import builds
from qgeg.kernels.constants import ROUGH, ROUGH_EXPANDED
from qgeg.kernels.halves import HermitianObjective
from qgeg.kernels.objective import Objective
from tests.cases import random_gibbs, ring
from tests.reference import product, product_columns
from tests.states import gaussian, random_density

each_build = pytest.mark.parametrize("build", builds(), ids=lambda build: build.module.__name__)


def plain(dims, rank, against=None):
    factor = forms.read_dense(random_density(dims, 1, rank), dims).factor
    partitions = against and list(Kind.named(against).partitions(len(dims)))
    return factor, Target.of(factor), Partitions(dims, partitions) if against else Products(dims)


def symmetric(rho):
    state = forms.read_dense(rho)
    symmetry = symmetries.find(state)
    return state.factor, symmetry.target(state.factor), Orbits(symmetry)


PROBLEMS = {
    "two parties": lambda: plain((2, 3), 6),
    "low rank": lambda: plain((3, 2, 2), 5),
    "a ket": lambda: plain((2, 1, 5), 1),
    "high rank": lambda: plain((3, 2, 3), 17),
    "thin": lambda: plain((2, 3, 2, 3), 2),
    "cuts": lambda: plain((2, 3, 2), 12, "biseparable"),
    "blocks": lambda: plain((2, 3, 2, 2), 3, "2-producible"),
    "parity": lambda: symmetric(ring("Ising", 4)),
    "magnetisation": lambda: symmetric(ring("Heisenberg", 5)),
}
each_problem = pytest.mark.parametrize("name", PROBLEMS)


def problem(name):
    factor, target, term_set = PROBLEMS[name]()
    rng = np.random.default_rng(2)
    terms = term_set.draw(2 * target.rank + 1, rng)
    terms.amplitudes[:] *= rng.uniform(0.5, 1, len(terms.kinds))
    return factor, target, term_set, terms


def obvious_objective(factor, term_set, terms):
    """From every product vector of the returned state, one by one."""
    columns = []
    for weight, partition, kets in term_set.mixture(terms).terms():
        order = [party for block in partition for party in block]
        tensor = product(kets).reshape([term_set.dims[party] for party in order])
        columns.append(
            weight**0.5 * tensor.transpose(np.argsort(order)).ravel() / np.linalg.norm(tensor)
        )
    norm = np.linalg.norm(terms.amplitudes)
    return norm**2 - 2 * norm * np.linalg.norm(factor.conj().T @ np.transpose(columns), "nuc")


@pytest.mark.skipif("CI" not in os.environ, reason="only CI is sure to have a compiler")
def test_the_install_built_the_kernels():
    assert builds()


@each_problem
def test_objective_and_gradient_match_the_definition(name):
    factor, target, term_set, terms = problem(name)
    objective = objective_for(target, term_set, terms, 0.0)
    x = objective.pack(terms)
    point = objective(x.copy())
    step = 1e-6 * np.random.default_rng(3).normal(size=len(x)) * (x != 0)
    behind, here, ahead = (
        obvious_objective(factor, term_set, objective.unpack(x + sign * step))
        for sign in (-1, 0, 1)
    )
    assert point.f == pytest.approx(here, abs=1e-14)
    assert point.gradient @ step == pytest.approx((ahead - behind) / 2, rel=1e-6)
    rough = objective_for(target, term_set, terms, ROUGH)(x.copy())
    assert rough.f == pytest.approx(point.f, abs=1e-6)
    np.testing.assert_allclose(rough.gradient, point.gradient, atol=1e-5)


@each_build
@each_problem
@pytest.mark.parametrize("expanded", [False, True])
def test_compiled_descent_takes_the_steps_of_the_plain_one(build, name, expanded):
    _, target, term_set, terms = problem(name)
    if expanded:
        target = Tangent(target, term_set, terms).centred()
    ours, theirs = [], []
    objective = objective_for(target, term_set, terms, 0.0)
    expected, _ = descent.descend(objective, terms, 0.0, 8, theirs.extend)
    moved, _ = build.descend(target, term_set, terms, 0.0, 8, ours.extend, error_share=0.0)
    for got, wanted in zip((ours, *moved), (theirs, *expected), strict=True):
        np.testing.assert_allclose(got, wanted, atol=1e-9)


@each_build
@each_problem
def test_sparing_eigenproblems_ends_on_a_stationary_point_of_the_exact_objective(build, name):
    _, target, term_set, terms = problem(name)
    values, exact = [], objective_for(target, term_set, terms, 0.0)
    ended, settled = build.descend(target, term_set, terms, 1e-14, 20_000, values.extend)
    point = exact(exact.pack(ended))
    assert settled
    assert values[-1] == pytest.approx(1 + point.f, abs=1e-13)
    assert point.gradient**2 @ point.scale < 1e-12


@each_build
@each_problem
def test_single_precision_follows_double_and_returns_unit_vectors(build, name):
    _, target, term_set, terms = problem(name)
    terms, _ = build.descend(target, term_set, terms, 0.0, 10, [].extend)
    centred, single, double = Tangent(target, term_set, terms).centred(), [], []
    build.descend(centred, term_set, terms, 0.0, 4, double.extend)
    moved, _ = build.descend(centred, term_set, terms, ROUGH_EXPANDED, 4, single.extend)
    assert 1e-10 < np.abs(np.subtract(single, double)).max() < 3e-6
    np.testing.assert_allclose(
        np.linalg.norm(term_set.expand(moved), axis=0), 1, atol=1e-14, rtol=0
    )


@pytest.mark.parametrize(("dims", "rank"), [((2, 3), 6), ((3, 2, 4), 17), ((2, 1, 3, 2), 12)])
def test_the_objective_in_real_arithmetic_is_the_plain_one(dims, rank):
    _, target, products = plain(dims, rank)
    terms = products.draw(3 * rank, np.random.default_rng(2))
    centred = Tangent(target, products, terms).centred()
    terms.amplitudes[::2] *= 1.1
    direct, real = (kind(centred, products, terms, 0.0) for kind in (Objective, HermitianObjective))
    expected, found = direct(direct.pack(terms)), real(real.pack(terms))
    assert found.f == pytest.approx(expected.f, abs=1e-13)
    np.testing.assert_allclose(found.gradient, expected.gradient, atol=1e-12)


def test_a_cold_state_is_kept_from_real_arithmetic_in_single_precision():
    dims = (2, 3, 2)
    for temperature, kind in (1.0, HermitianObjective), (0.07, Objective):
        target = Target.of(forms.read_dense(random_gibbs(dims, 1, temperature), dims).factor)
        terms = Products(dims).draw(30, np.random.default_rng(0))
        assert type(objective_for(target, Products(dims), terms, ROUGH)) is kind


@each_problem
def test_the_expansion_errs_in_third_order(name):
    _, target, term_set, terms = problem(name)
    tangent = Tangent(target, term_set, terms)
    terms.amplitudes[:] *= (1 - tangent.value) ** 0.5 / np.linalg.norm(terms.amplitudes)
    exact, expansion = (objective_for(t, term_set, terms, 0.0) for t in (target, tangent.centred()))
    x = exact.pack(terms)
    step = 1e-3 * np.random.default_rng(3).normal(size=len(x)) * x
    near, far = (abs(exact(x + n * step).f - expansion(x + n * step).f) for n in (1, 2))
    assert far == pytest.approx(8 * near, rel=0.2)


@each_build
def test_compiled_value_keeps_its_digits_on_a_cold_state(build):
    dims, values = (2, 3, 2), []
    factor, products = forms.read_dense(random_gibbs(dims, 1, 0.06), dims).factor, Products(dims)
    start = products.draw(25, np.random.default_rng(2))
    terms, _ = build.descend(Target.of(factor), products, start, 0.0, 300, values.extend)
    assert values[-1] == pytest.approx(1 + obvious_objective(factor, products, terms), abs=1e-13)


@each_build
def test_an_error_in_the_report_ends_the_compiled_descent(build):
    def interrupt(values):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        build.descend(*problem("two parties")[1:], 0.0, 1000, interrupt)


def test_one_plain_update_takes_the_best_local_vector():
    rng = np.random.default_rng(0)
    matrix, vectors = gaussian(rng, 2, 3), random_products((2, 3), 1, rng)
    first = matrix @ vectors[2:, 0].conj()
    (height,) = ascent.ascend(matrix.reshape(6, 1), (2, 3), vectors, 1, 1.0)
    assert height == pytest.approx(
        np.linalg.norm(first.conj() @ matrix) ** 2 / np.vdot(first, first)
    )


@each_build
@pytest.mark.parametrize("dims", [(5,), (2, 3), (3, 1, 2, 4)])
@pytest.mark.parametrize(("columns", "dtype"), [(1, "D"), (11, "D"), (11, "F")])
def test_compiled_ascent_matches_the_plain_one(build, dims, columns, dtype):
    rng = np.random.default_rng(0)
    tensors = gaussian(rng, math.prod(dims), columns).astype(dtype)
    start = random_products(dims, 11, rng)
    outcomes = []
    for ascend in (ascent.ascend, build.ascend):
        vectors, bras = start.copy(), np.empty((len(tensors), 11), dtype)
        outcomes.append((ascend(tensors, dims, vectors, 3, 1.6, bras), vectors, bras))
    precision = 1e-11 if dtype == "D" else 1e-4
    for plain, compiled in zip(*outcomes, strict=True):
        np.testing.assert_allclose(compiled, plain, atol=precision, rtol=precision)
    heights, vectors, bras = outcomes[1]
    np.testing.assert_allclose(bras.conj(), product_columns(vectors, dims), atol=precision)
    np.testing.assert_allclose(heights, abs((bras * tensors).sum(0)) ** 2, rtol=precision)


@each_build
@pytest.mark.parametrize("dims", [(2, 3), (3, 1, 2, 4)])
@pytest.mark.parametrize("size", [1.0, 1e-25])
def test_compiled_climb_matches_the_plain_one_and_the_ascent_on_a_root(build, dims, size):
    rng = np.random.default_rng(0)
    root, start = gaussian(rng, math.prod(dims), 5), random_products(dims, 11, rng)
    matrix, ours, theirs = root @ root.conj().T, start.copy(), start.copy()
    heights = build.climb(size * matrix, dims, ours, 3, 1.6)
    ascent.climb([(slice(None), matrix.conj().astype("F"))], dims, theirs, 3, 1.6)
    np.testing.assert_allclose(ours, theirs, atol=1e-4)
    kets = product_columns(ours, dims)
    np.testing.assert_allclose(build.expand(ours, dims), kets, atol=1e-15)
    np.testing.assert_allclose(heights / size, (abs(root.conj().T @ kets) ** 2).sum(0), rtol=1e-5)
    first = root.conj().T @ product_columns(start, dims)
    wider = np.vstack([first.conj() / np.linalg.norm(first, axis=0), start])
    ascent.ascend(root.T.reshape(-1, 1), (5, *dims), wider, 3, 1.6)
    np.testing.assert_allclose(
        abs((product_columns(wider[5:], dims).conj() * kets).sum(0)), 1, atol=1e-5
    )


@each_build
def test_the_highest_peaks_are_sorted_and_distinct(build):
    vectors = random_products((2, 3), 5, np.random.default_rng(0))
    vectors[:, 3] = 1j * vectors[:, 1]
    vectors[:2, 4] = vectors[:2, 1]  # alike in one party only
    heights, kept = build.highest((2, 3), np.array([0.1, 0.9, 0.5, 0.8, 0.7]), vectors.copy(), 3)
    assert heights.tolist() == [0.9, 0.7, 0.5]
    np.testing.assert_array_equal(kept, vectors[:, [1, 4, 2]])


@each_build
@pytest.mark.parametrize("stalled", [False, True])
def test_either_version_changes_the_same_terms(build, monkeypatch, stalled):
    _, target, products = plain((3, 2, 3), 17)
    rng = np.random.default_rng(2)
    terms, _ = build.descend(target, products, products.draw(120, rng), 0.0, 40, [].extend)
    tangent = Tangent(target, products, terms)
    peaks = products.peaks(tangent.slope, Climb(rng, 100, 8, lambda: False))
    peaks = peaks.joined(terms.take([0])._replace(amplitudes=np.array([1.001])))
    changes = []
    for version in build, None:
        monkeypatch.setattr(kernels, "compiled", version)
        changes.append([tangent.pruned(0.1), tangent.new_terms(peaks, 99, 1.0, stalled=stalled)])
    for ours, theirs in zip(*changes, strict=True):
        np.testing.assert_allclose(ours.vectors, theirs.vectors, atol=1e-12)
    assert len(changes[0][0].kinds) < len(tangent.pruned(0.0).kinds)
    assert 0 < len(changes[0][1].kinds) < np.count_nonzero(peaks.amplitudes > 1)


@pytest.mark.parametrize("temperature", [1.0, 0.065])
@pytest.mark.parametrize("error", [1e-13, 1e-8])
def test_the_value_at_a_high_rank_keeps_to_its_error(temperature, error):
    dims = (4, 3, 6)
    factor = forms.read_dense(random_gibbs(dims, 1, temperature), dims).factor
    terms = Products(dims).draw(len(factor), np.random.default_rng(0))
    root = np.linalg.norm(factor.conj().T @ Products(dims).mixture(terms).factor(), "nuc")
    tangent = Tangent(Target.of(factor), Products(dims), terms, error)
    assert tangent.value == pytest.approx(1 - root**2, abs=error)
