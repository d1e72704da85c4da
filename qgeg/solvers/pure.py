"""The closest product state to a pure state."""

from __future__ import annotations

import numpy as np

from qgeg import kernels
from qgeg.core.fidelity import svd
from qgeg.core.products import Mixture, random_products
from qgeg.core.state import State
from qgeg.solvers.run import Run, Solution


def solve(
    state: State, rng: np.random.Generator, run: Run, tol: float | None, start: Mixture | None
) -> Solution:
    """The best product state found from many starts."""
    dims, ket = state.dims, state.factor[:, 0]
    if len(dims) == 2:
        left, _, right = svd(ket.reshape(dims))
        return Solution(
            Mixture(dims, np.ones(1), np.concatenate([left[:, 0], right[0]])[:, None]), "exact"
        )
    vectors = random_products(dims, 64, rng)
    fidelities = kernels.ascend(ket, dims, vectors, 30)
    best = vectors[:, [fidelities.argmax()]].copy()
    run.record(1 - kernels.ascend(ket, dims, best, 200))
    return Solution(Mixture(dims, np.ones(1), best), "settled")
