import math
import os

import numpy as np
import pytest

from qgeg import adapters
from qgeg.core.products import random_products
from qgeg.kernels import ascent, descent
from qgeg.kernels.compiled import builds
from qgeg.kernels.objective import ROUGH, Objective
from tests.cases import random_gibbs
from tests.reference import product_columns
from tests.states import gaussian, random_density

SHAPES = [((2, 3), 6), ((3, 2, 2), 5), ((2, 1, 5), 1), ((3, 2, 3), 17), ((2, 3, 2, 3), 2)]
each_build = pytest.mark.parametrize("build", builds(), ids=lambda build: build.module.__name__)


def problem(dims, rank):
    factor = adapters.read(random_density(dims, 1, rank), dims).factor
    rng, terms = np.random.default_rng(2), 2 * rank + 1
    return factor, rng.uniform(0.5, 1, terms) / terms**0.5, random_products(dims, terms, rng)


def obvious_objective(factor, dims, amplitudes, vectors):
    columns = product_columns(vectors, dims)
    columns *= amplitudes / np.linalg.norm(columns, axis=0)
    return np.linalg.norm(columns) ** 2 - 2 * np.linalg.norm(factor.conj().T @ columns, "nuc")


def run(descend, factor, dims, amplitudes, vectors, steps):
    amplitudes, vectors, values = amplitudes.copy(), vectors.copy(), []
    descend(factor, dims, amplitudes, vectors, 0.0, steps, values.extend)
    return values, amplitudes, vectors


@pytest.mark.skipif("CI" not in os.environ, reason="only CI is sure to have a compiler")
def test_the_install_built_the_kernels():
    assert builds()


@pytest.mark.parametrize(("dims", "rank"), SHAPES)
def test_objective_and_gradient_match_the_definition(dims, rank):
    factor, amplitudes, vectors = problem(dims, rank)
    objective = Objective(factor, dims, len(amplitudes), 0.0)
    x = np.concatenate([amplitudes, vectors.view(float).ravel()])
    point = objective(x.copy())
    step = 1e-6 * np.random.default_rng(3).normal(size=len(x))
    behind, here, ahead = (
        obvious_objective(factor, dims, *objective.unpack(x + sign * step)) for sign in (-1, 0, 1)
    )
    assert point.f == pytest.approx(here, abs=1e-14)
    assert point.gradient @ step == pytest.approx((ahead - behind) / 2, rel=1e-6)
    rough = Objective(factor, dims, len(amplitudes), ROUGH)(x.copy())
    assert rough.f == pytest.approx(point.f, abs=1e-6)
    np.testing.assert_allclose(rough.gradient, point.gradient, atol=1e-5)


@each_build
@pytest.mark.parametrize(("dims", "rank"), SHAPES)
def test_compiled_descent_takes_the_steps_of_the_plain_one(build, dims, rank):
    factor, *terms = problem(dims, rank)
    plain = run(descent.descend, factor, dims, *terms, 8)
    compiled = run(build.descend, factor, dims, *terms, 8)
    for ours, theirs in zip(compiled, plain, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-9)


@each_build
def test_compiled_value_keeps_its_digits_on_a_cold_state(build):
    dims = (2, 3, 2)
    factor = adapters.read(random_gibbs(dims, 1, 0.06), dims).factor
    values, *terms = run(build.descend, factor, dims, *problem(dims, 12)[1:], 300)
    assert values[-1] == pytest.approx(1 + obvious_objective(factor, dims, *terms), abs=1e-13)


@each_build
def test_an_error_in_the_report_ends_the_compiled_descent(build):
    def interrupt(values):
        raise KeyboardInterrupt

    factor, *terms = problem((2, 3), 6)
    with pytest.raises(KeyboardInterrupt):
        build.descend(factor, (2, 3), *terms, 0.0, 1000, interrupt)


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
