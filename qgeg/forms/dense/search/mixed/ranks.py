"""The search for a state of high rank, where the time is too short for steps on all of it.

The closest state to the largest eigenvectors is nearly the closest to the whole, and costs far
less. So the search runs on ever more eigenvectors, each time from the last result, for as long as
enough steps fit. Every result is evaluated on the whole state.
"""

from __future__ import annotations

import math

import numpy as np

from qgeg.core.fidelity import fidelity_and_value
from qgeg.core.limits import require_room
from qgeg.core.separable import Separable
from qgeg.core.state import Array
from qgeg.core.target import Target
from qgeg.core.terms import TermSet
from qgeg.forms.dense.search.mixed import rounds
from qgeg.run import Run, Solution

# These were chosen on noisy circuits of nine to twelve qubits.
_USEFUL_STEPS = 60  # with fewer, a higher rank does not catch up with the last one
_LOWEST_RANK, _FIRST_RANK = 2, 32
_LEAST_GROWTH, _GROWTH = 1.5, 3  # from one rank to the next
_SHARE = 0.3  # of the time that is left, for a rank after which a higher one will fit
_STEP_SHARE = 0.5  # of `step_work`, since most steps take single precision and no eigenproblem
_TOL = 1e-3  # for such a rank, since the eigenvectors that it leaves out matter more
_TERMS_PER_RANK, _TERMS_PER_SHAPE = 2.5, 2


def _terms(rank: int, shapes: int) -> int:
    return max(round(_TERMS_PER_RANK * rank), _TERMS_PER_SHAPE * shapes)


def step_work(size: int, rank: int, shapes: int = 1) -> float:
    """Roughly the operations of one step of the descent, with so many kinds of terms."""
    return _terms(rank, shapes) * (size * (16.0 * rank + 1000) + 8.0 * rank**2) + 50.0 * rank**3


def fidelity_work(size: int, rank: int, terms: int) -> float:
    """Roughly the operations that the fidelity with a mixture of so many terms takes."""
    short, long = sorted((rank, terms))
    return 8.0 * size * rank * terms + (30.0 * short + 12.0 * long) * short**2


def solve(
    factor: Array,
    term_set: TermSet,
    rng: np.random.Generator,
    run: Run,
    tol: float | None,
    start: Separable | None,
) -> Solution:
    """As `rounds.solve` for ρ = RR†, which it is if enough steps on all of it fit."""
    size, whole = factor.shape

    def fits(rank: int, steps: float) -> bool:
        return run.affords(steps * _STEP_SHARE * step_work(size, rank, len(term_set.shapes)))

    if whole <= _LOWEST_RANK or fits(whole, _USEFUL_STEPS):
        require_room(size, whole)
        return rounds.solve(Target.of(factor), term_set, rng, run, tol, start)
    best, lowest = None, np.inf
    old = None if start is None else term_set.inherit(start)
    if start and old and run.affords(2 * fidelity_work(size, whole, len(old.kinds))):
        best, lowest = start, fidelity_and_value(factor, start.factor())[1]
        run.record([lowest])

    def highest(most: int, steps: float) -> int:
        ranks = range(min(most, whole), _LOWEST_RANK, -1)
        return next((rank for rank in ranks if fits(rank, steps)), _LOWEST_RANK)

    rank = highest(_FIRST_RANK, _USEFUL_STEPS)
    while True:
        worthwhile = min(whole, math.ceil(_LEAST_GROWTH * rank))
        last = rank == whole or not fits(worthwhile, _USEFUL_STEPS / (1 - _SHARE))
        terms = _terms(rank, len(term_set.shapes))
        reserve = run.seconds(2 * fidelity_work(size, whole, terms))  # here, and by the caller
        own = run.preliminary((1 if last else _SHARE) * (run.remaining - reserve))
        require_room(size, rank)
        target = Target.of(factor[:, :rank] / np.linalg.norm(factor[:, :rank]))
        mixture, reason, _ = rounds.solve(target, term_set, rng, own, tol if last else _TOL, start)
        if last and best is None:
            return Solution(mixture, reason if rank == whole else "max_time")
        run.record([value := fidelity_and_value(factor, mixture.factor())[1]])
        if best is None or value < lowest:
            best, lowest = mixture, value
        if last or (higher := highest(_GROWTH * rank, _USEFUL_STEPS)) <= rank:
            return Solution(best, reason if rank == whole else "max_time")
        rank, start = higher, mixture
