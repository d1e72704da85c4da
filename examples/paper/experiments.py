"""What the paper computes: each grid of states, its reference values and the published result."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from examples.paper import states
from qgeg import exact
from qgeg.core.state import Array


@dataclass(frozen=True)
class Experiment:
    """One row of a table, or one curve of a figure.

    Attributes:
        name: Its label, and its key among the stored numbers.
        grid: The values of the parameter.
        state: The state at one of them.
        reference: The known value at one of them.
        precision: The largest error that the paper reports.
        steps: The mean number of steps that the paper reports.
        layout: The ``dims`` and ``parties`` of the states.
        seesaw: The see-saw's options.
    """

    name: str
    grid: Sequence[float]
    state: Callable[[Any], Array]
    reference: Callable[[Any], float] | None = None
    precision: float | None = None
    steps: int | None = None
    layout: dict[str, Any] = field(default_factory=dict)
    seesaw: dict[str, Any] = field(default_factory=lambda: {"tol": 1e-7, "terms": 64})

    def points(self, thin: int) -> list[float]:
        """About one point in ``thin``, evenly spread, with both ends and four points at least."""
        count = min(max(math.ceil((len(self.grid) - 1) / thin) + 1, 4), len(self.grid))
        return [self.grid[round(i)] for i in np.linspace(0, len(self.grid) - 1, count)]


def _hundredths(first: int, last: int, step: int = 1) -> list[float]:
    return [n / 100 for n in range(first, last + 1, step)]


def _isotropic(d: int, grid: list[float], *, terms: int, **published: Any) -> Experiment:
    return Experiment(
        f"Isotropic, d = {d}, {grid[0]:g} ≤ p ≤ {grid[-1]:g}",
        grid,
        partial(states.isotropic, d, 2),
        partial(exact.isotropic, d),
        **published,
        layout={"dims": (d, d)},
        seesaw={"tol": 1e-15, "terms": terms},
    )


def _dephased(
    name: str, ket: Array, form: Callable[[float], float], *, restarts: int = 1, **published: Any
) -> Experiment:
    return Experiment(
        f"Dephased {name}",
        _hundredths(1, 100),
        partial(states.dephased, ket),
        form,
        **published,
        seesaw={"tol": 1e-15, "terms": 16, "restarts": restarts},
    )


def _if_additive(index: int) -> float:
    first, second = map(exact.two_qubits, states.random_pair(index))
    return first + second - first * second


FALSE_OPTIMUM = Experiment(
    "Dephased Dicke at t = 0.01, over seeds",
    range(100),
    lambda _: states.dephased(states.DICKE, 0.01),
    lambda _: exact.dephased_dicke(0.01),
    precision=8e-4,
    seesaw={"tol": 1e-15, "terms": 16},
)
ADDITIVITY = Experiment(
    "Pairs of two-qubit states",
    range(100),
    lambda index: np.kron(*states.random_pair(index)),
    _if_additive,
    precision=1e-5,
    layout={"parties": [[0, 2], [1, 3]]},
    seesaw={"tol": 1e-7, "terms": 256},
)
PRECISIONS = [
    Experiment(
        "Random two-qubit states",
        range(1000),
        states.random_qubits,
        lambda seed: exact.two_qubits(states.random_qubits(seed)),
        precision=6e-11,
        steps=291,
        seesaw={"tol": 1e-15, "terms": 16},
    ),
    _isotropic(2, _hundredths(0, 99), terms=16, precision=1e-13, steps=80),
    _isotropic(3, _hundredths(0, 99), terms=81, precision=1e-10, steps=516),
    _isotropic(4, _hundredths(21, 99), terms=16, precision=1e-13, steps=2259),
    _isotropic(4, _hundredths(0, 20), terms=64),
    _dephased("cluster", states.CLUSTER, exact.dephased_cluster, precision=1e-14, steps=12),
    _dephased("W", states.W, exact.dephased_w, precision=1e-11, steps=173),
    _dephased("Dicke", states.DICKE, exact.dephased_dicke, restarts=40, precision=1e-12, steps=126),
    FALSE_OPTIMUM,
    ADDITIVITY,
]
LIMITS = Experiment(
    "XX ring, T = 0", [0, 0.5, 1, 1.5], partial(states.xx_ring, temperature=0), exact.xx_ring_ground
)
NOISY_GHZ = [
    Experiment("three qubits", _hundredths(0, 100, 2), partial(states.isotropic, 2, 3)),
    Experiment("two qubits", _hundredths(0, 100, 2), partial(states.isotropic, 2, 2)),
]
AGAINST_TEMPERATURE = [
    Experiment(f"B = {b}", _hundredths(0, 200, 4), partial(states.xx_ring, b)) for b in LIMITS.grid
]
AGAINST_FIELD = [
    Experiment(f"T = {t}", _hundredths(0, 200, 2), partial(states.xx_ring, temperature=t))
    for t in (0.01, 0.1, 0.5)
]
EXPERIMENTS = [*PRECISIONS, LIMITS, *NOISY_GHZ, *AGAINST_TEMPERATURE, *AGAINST_FIELD]
