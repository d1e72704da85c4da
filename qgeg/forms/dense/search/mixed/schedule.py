"""How long the mixed-state solver descends and searches in each round."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from qgeg.core.state import Array
from qgeg.core.target import Target
from qgeg.core.terms import Terms, TermSet
from qgeg.forms.dense.search.mixed.stopping import NOISE, StoppingRule
from qgeg.kernels import constants
from qgeg.kernels.constants import ROUGH, ROUGH_EXPANDED


class Outcome(Enum):
    """What a round came to."""

    MOVING = auto()
    SETTLED = auto()  # the descent has arrived, so only a missing term can help
    STALLED = auto()  # the descent gains too little per step
    DONE = auto()


@dataclass(frozen=True)
class Effort:
    """Chosen for the least time to the promised accuracy, on the benchmark and cold test states."""

    large_entries: int = 2**11  # of the target. Beyond, begin at low precision, search thoroughly.
    large_sectors: int = 2**16  # the same with symmetry, where few terms make a step cheaper
    expensive_size: int = 64  # beyond this dimension, see `StoppingRule.expensive_rounds`

    fewest_steps: int = 100  # of a descent
    most_steps: int = 1000
    growth: int = 4  # a descent has the steps so far, over this
    warm_steps: int = 400  # the terms are likely all there, so the first search can wait
    total_steps: int = 100_000

    # The gain over a descent's window that ends it: far less than it may have left to gain.
    descent_share: float = 1e-4  # of the user's tolerance
    finest_descent: float = 1e-19
    cold_descent: float = 1e-17  # it must cross plateaus
    warm_descent: float = 3e-15  # a warm start has already crossed them
    crawling_value: float = 1e-5  # below this value, a warm start is treated as a cold one
    resolution: float = 100  # times a descent's tolerance: the finest that its stall vouches for

    # See `Target.centre`. The expansion's gradient errs by the square of the drift from there.
    expanding_rank: int = 16  # in all sectors together. Below it the eigenproblem costs little.
    settled_drift: float = 1e-3

    setback_divisor: float = 10  # of `Schedule.change_scale`, after a change of terms that lost
    least_change_scale: float = 1e-3
    twin_distance: float = 1e-2  # at a change scale of 1

    first_terms: int = 16  # or, if that is more,
    terms_per_rank: int = 2
    fewest_new: int = 4
    usual_new: int = 8  # or, if that is more, one for every
    terms_per_new: int = 3

    quick_starts: int = 64  # of a search for missing terms
    fewest_starts: int = 32
    starts_per_rank: int = 8
    most_rank_starts: int = 512
    starts_per_term: int = 2
    starts_per_entry: int = 4  # of σ: a large space has many peaks, even after a short descent
    most_space_starts: int = 1024
    steps_per_start: int = 2  # the search stays in proportion to the descents
    most_starts: int = 2000
    fewest_sweeps: int = 30  # more after a long descent, which shows that Z is nearly flat
    steps_per_sweep: int = 10
    most_sweeps: int = 200
    spare_sweeps: int = 10


EFFORT = Effort()


def random_terms(target: Target, term_set: TermSet, rng: np.random.Generator) -> Terms:
    """Enough random terms to cover the target."""
    return term_set.draw(max(EFFORT.first_terms, EFFORT.terms_per_rank * target.rank), rng)


class Schedule:
    """The rounds of one solve.

    Attributes:
        rule: When to stop.
        change_scale: From 1 down. It scales the weight of new terms, and the distance within which
            terms are merged.
        expands: Whether a descent may run on the expansion around the last round's state.
        expanded: Whether the next one does. The caller sets this.
    """

    most_drift = 1.0  # of a round, after which the next may expand. Cold states have more.

    def __init__(self, target: Target, tol: float | None, *, warm: bool) -> None:
        plain = target.plain is not None
        expensive_rounds = plain and target.size > EFFORT.expensive_size
        ranks = sum([copies[0].factor.shape[1] for copies in target.sectors])
        self.rule = StoppingRule(target.size, tol, warm, expensive_rounds, not plain)
        self.change_scale, self.expands, self.expanded = 1.0, ranks >= EFFORT.expanding_rank, False
        self._target = target
        self._large = target.entries > (EFFORT.large_entries if plain else EFFORT.large_sectors)
        self._least_tol = ROUGH if self._large else ROUGH_EXPANDED  # in single precision
        self._spent = 0  # steps granted, so that a round which settles at once still counts
        self._thorough = False  # whether the last search was

    def first_terms(self, term_set: TermSet, rng: np.random.Generator) -> Terms:
        """The terms to begin with, if there are no earlier ones."""
        return random_terms(self._target, term_set, rng)

    @property
    def steps(self) -> int:
        """The most steps for the next descent."""
        if self.rule.warm and not self._spent and not self._large:
            return EFFORT.warm_steps
        return min(EFFORT.most_steps, max(self._fewest_steps, self._spent // EFFORT.growth))

    @property
    def _fewest_steps(self) -> int:
        return EFFORT.fewest_steps

    @property
    def exhausted(self) -> bool:
        """Whether to give up."""
        return self._spent >= EFFORT.total_steps

    @property
    def descent_tol(self) -> float:
        """The tolerance for the next descent."""
        return max(self._final_tol, self._least_tol if self._rough else 0.0)

    @property
    def _final_tol(self) -> float:
        rule = self.rule
        if rule.tol is not None:
            return max(EFFORT.finest_descent, EFFORT.descent_share * rule.tol)
        easy = rule.warm and rule.best > EFFORT.crawling_value and rule.default > rule.strictest
        return EFFORT.warm_descent if easy else EFFORT.cold_descent

    @property
    def _single_tol(self) -> float:
        """The tolerance from which the next descent runs in single precision."""
        return ROUGH_EXPANDED if self.expanded else ROUGH

    @property
    def _rough(self) -> bool:
        """Whether the next descent's tolerance is raised, so that single precision serves."""
        return self._final_tol < self._least_tol >= self._single_tol

    @property
    def value_error(self) -> float:
        """How far the value after a round may be off."""
        return EFFORT.descent_share * self.rule.tolerance(self._spent)

    def may_expand(self, drift: float) -> bool:
        """Whether the next descent may run on an expansion, after a round with this drift."""
        return self.expands and drift < self.most_drift

    def refine(self) -> bool:
        """Lower a tolerance that was raised for single precision. Returns whether it was."""
        if rough := self._rough:
            self._least_tol = ROUGH_EXPANDED if self._least_tol == ROUGH else 0.0
        return rough

    def near_zero(self, values: Array) -> bool:
        """Whether a descent has shown the state to be as good as separable."""
        if not len(values) or values[-1] > self.rule.default:
            return False
        noise = constants.ROUGH_NOISE if self.descent_tol >= self._single_tol else constants.NOISE
        return bool(values[-1] + noise < self.rule.negligible)

    def finish_round(self, value: float, *, settled: bool, drift: float) -> Outcome:
        """Note the value after a descent, whether that settled, and how far from its centre."""
        rule, used = self.rule, self.descent_tol
        self._spent += self.steps
        # An expansion that has drifted far may gain nothing, however much there is to gain.
        stalled = self._stalled(value) and drift < self.most_drift
        resolved = self._large and rule.tolerance(self._spent) >= EFFORT.resolution * used
        if (stalled and not resolved and self.refine()) or (settled and used > self.descent_tol):
            settled = stalled = False  # it has come to rest at too low a precision
        settled = settled and drift < EFFORT.settled_drift
        if rule.best <= rule.negligible or (stalled and self._thorough):
            return Outcome.DONE
        self._thorough = stalled or settled or self._always_thorough
        return Outcome.STALLED if stalled else Outcome.SETTLED if settled else Outcome.MOVING

    @property
    def _always_thorough(self) -> bool:
        """Whether even a descent that is still moving is followed by a thorough search."""
        return self._large

    def _stalled(self, value: float) -> bool:
        lost = value - self.rule.best > max(self.rule.tolerance(self._spent), NOISE)
        setback = lost and self.change_scale > EFFORT.least_change_scale
        if setback:  # the change of terms cost more than the descent has won back
            self.change_scale /= EFFORT.setback_divisor
        return self.rule.stalled(self._spent, value) and not setback

    @property
    def twin_distance(self) -> float:
        """How unlike two terms may be and still be merged."""
        return EFFORT.twin_distance * self.change_scale**2

    def most_new(self, terms: int) -> int:
        """How many terms a round may add."""
        wanted = max(EFFORT.usual_new, terms // EFFORT.terms_per_new)
        return max(EFFORT.fewest_new, min(wanted, self._target.unknowns - terms))

    def search(self, terms: int, iterations: int) -> tuple[int, int]:
        """Starts and sweeps for the next search for missing terms."""
        e, target = EFFORT, self._target
        by_rank = min(e.most_rank_starts, e.starts_per_rank * target.rank)
        starts = max(e.fewest_starts, by_rank, e.starts_per_term * terms)
        sweeps = min(e.most_sweeps, max(e.fewest_sweeps, self._spent // e.steps_per_sweep))
        if not self._thorough:
            return max(e.quick_starts, starts), sweeps
        starts = max(starts, min(e.most_space_starts, e.starts_per_entry * target.size**2))
        if self._large:
            return starts, sweeps
        starts = max(starts, min(e.most_starts, iterations // e.steps_per_start))
        return starts, min(e.most_sweeps, e.spare_sweeps + iterations)
