"""One step of each hot loop, beside the bare BLAS calls that it would need."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from qgeg import forms, kernels
from qgeg.core.products import random_products
from qgeg.core.target import Target
from qgeg.forms.dense.search.landscape import Landscape
from qgeg.forms.dense.search.mixed.schedule import Schedule
from qgeg.forms.dense.search.mixed.sets import Products
from qgeg.forms.dense.search.mixed.tangent import Tangent
from qgeg.kernels.constants import ROUGH, ROUGH_EXPANDED
from tests.benchmarks.harness import Report, arguments, timed
from tests.cases import noisy_brickwork
from tests.states import gaussian, random_ket


def descent_step(target, products, terms, tol):
    values = []

    def run():
        values.clear()
        kernels.descend(target, products, terms, tol, 30, values.extend)

    return timed(run)[1] / (len(values) + 1)


def without_compiler(call):
    compiled, kernels.compiled = kernels.compiled, None
    try:
        return call()
    finally:
        kernels.compiled = compiled


def descent_row(qubits):
    """A step as most are taken: after the first round, in the precision that is used."""
    state = forms.read_dense(noisy_brickwork(qubits))
    factor, target, products = state.factor, Target.of(state.factor), Products(state.party_dims)
    start = products.draw(max(16, 3 * state.rank), np.random.default_rng(0))
    tol = ROUGH if qubits >= 6 else ROUGH_EXPANDED if qubits >= 4 else 0.0
    terms, _ = kernels.descend(target, products, start, tol, 20, lambda values: False)
    if Schedule(target, None, warm=False).expands:
        target = Tangent(target, products, terms).centred()
    columns = products.expand(terms).astype("F" if tol else "D")
    matrix = factor.astype(columns.dtype)
    bra = matrix.conj().T

    def bare():
        overlap = bra @ columns
        return matrix @ (overlap @ overlap.T @ overlap)

    step = partial(descent_step, target, products, terms, tol)
    name = f"Descent step, {qubits} qubits, {len(terms.kinds)} terms"
    return name, step(), without_compiler(step), timed(bare)[1]


def ascent_row(qubits):
    dims, rng = (2,) * qubits, np.random.default_rng(0)
    matrix = random_ket(dims, 1).astype(np.complex64).reshape(2 ** (qubits // 2), -1)
    vectors, bras = random_products(dims, 256, rng), gaussian(rng, len(matrix), 256).astype("F")
    floor = timed(lambda: matrix.T @ (matrix @ bras))[1]

    def sweep():
        return timed(lambda: Landscape(dims, matrix).climb(vectors, 4, inner=3))[1] / 4

    return f"Sweep of 256 starts, {qubits} qubits", sweep(), without_compiler(sweep), floor


def main():
    report = Report(arguments(__doc__), "floors.md")
    report.table("Loop", "As run, µs", "NumPy alone, µs", "Floor, µs", "As run / floor")
    with threadpool_limits(1):
        rows = [*map(descent_row, (2, 3, 4, 5, 6, 7, 8)), *map(ascent_row, (12, 16, 20))]
    for name, used, plain, floor in rows:
        report.row(name, *(f"{1e6 * t:,.0f}" for t in (used, plain, floor)), f"{used / floor:.2f}")
    report.save()


if __name__ == "__main__":
    main()
