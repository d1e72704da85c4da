"""The rounds for a large state of high rank and no symmetry.

A step with an eigenproblem costs twice one without, and most of the error is due to missing terms.
So the search starts with spare terms, expands early, and changes the terms often. The numbers were
chosen on noisy circuits of five to ten qubits, and tried on cold and barely entangled states.
"""

from __future__ import annotations

import numpy as np

from qgeg import kernels
from qgeg.core.target import Target
from qgeg.core.terms import Terms, TermSet
from qgeg.forms.dense.search.mixed.schedule import EFFORT, Schedule
from qgeg.kernels.constants import ROUGH

_LEAST_ENTRIES = 2**10  # of the factor: five qubits of full rank
_LEADING_SHARE, _LEADING_STEPS = 0.25, 4  # of the eigenvectors, and the first steps, on those alone
_EXACT_STEPS = 8  # then on all, before the first expansion
_SHORT_STEPS = 30  # of a round; twice that for a fine tolerance
_COARSE, _FINE = 1e-3, 1e-4  # tolerances. Below each, one more term per rank saves whole rounds.
_TERMS_PER_START = 3  # of a search for missing terms, unless the tolerance is fine


class HighRankSchedule(Schedule):
    """A `Schedule` for the targets that it `suits`."""

    most_drift = 1.7  # it is the most over many directions, and noisy circuits stay below this

    def __init__(self, target: Target, tol: float | None, *, warm: bool) -> None:
        super().__init__(target, tol, warm=warm)
        self._tol = self.rule.default if tol is None else tol

    @staticmethod
    def suits(target: Target, term_set: TermSet, *, warm: bool) -> bool:
        """Whether the target is large, has no symmetry, and is of high rank.

        Terms of several partitions converge more slowly on this schedule.
        """
        # At the smaller sizes, a warm start does better with one long first descent.
        least = EFFORT.large_entries + 1 if warm else _LEAST_ENTRIES
        large = target.plain is not None and target.entries >= least
        return large and target.rank >= EFFORT.expanding_rank and len(term_set.shapes) == 1

    def first_terms(self, term_set: TermSet, rng: np.random.Generator) -> Terms:
        """Random terms, brought nearer the state by cheap steps on its leading eigenvectors."""
        factor = self._target.sectors[0][0].factor
        spare = (self._tol < _COARSE) + (self._tol < _FINE)
        terms = term_set.draw((EFFORT.terms_per_rank + spare) * self._target.rank, rng)
        leading = Target.of(factor[:, : round(_LEADING_SHARE * self._target.rank)].copy())
        return kernels.descend(leading, term_set, terms, ROUGH, _LEADING_STEPS, lambda _: False)[0]

    @property
    def steps(self) -> int:
        return super().steps if self._spent else _EXACT_STEPS

    @property
    def _fewest_steps(self) -> int:
        return _SHORT_STEPS * (2 if self._spent > _EXACT_STEPS and self._tol < _FINE else 1)

    def may_expand(self, drift: float) -> bool:
        # The first expansion begins far from the optimum, and always drifts.
        return self._spent <= _EXACT_STEPS + _SHORT_STEPS or super().may_expand(drift)

    @property
    def _always_thorough(self) -> bool:
        return self.rule.warm or self._spent > _EXACT_STEPS  # before that, Z has few peaks

    def search(self, terms: int, iterations: int) -> tuple[int, int]:
        starts, sweeps = super().search(terms // EFFORT.starts_per_term, iterations)
        if not self._thorough:
            return EFFORT.quick_starts, sweeps
        few = max(EFFORT.quick_starts, terms // _TERMS_PER_START)
        return starts if self._tol < _FINE else few, sweeps
