"""The closest separable state to a mixed state."""

from __future__ import annotations

import numpy as np

from qgeg import kernels
from qgeg.core.products import Mixture, random_products
from qgeg.core.state import Array, State
from qgeg.solvers.run import Run, Solution


def solve(
    state: State, rng: np.random.Generator, run: Run, tol: float | None, start: Mixture | None
) -> Solution:
    """One descent from random terms."""
    count = max(16, 4 * state.rank)
    vectors = random_products(state.dims, count, rng)
    amplitudes = np.full(count, count**-0.5)

    def report(values: Array) -> bool:
        run.record(values)
        return run.expired

    settled = kernels.descend(
        state.factor, state.dims, amplitudes, vectors, tol or 1e-14, 2000, report
    )
    mixture = Mixture(state.dims, amplitudes**2 / (amplitudes @ amplitudes), vectors)
    return Solution(
        mixture, "settled" if settled else "max_time" if run.expired else "max_iterations"
    )
