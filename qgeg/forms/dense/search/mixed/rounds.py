"""The search for a mixed state, with any set of terms: descend, add what is missing, repeat."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qgeg import kernels
from qgeg.core.separable import Separable
from qgeg.core.state import Array
from qgeg.core.target import Target
from qgeg.core.terms import Terms, TermSet
from qgeg.forms.dense.search.mixed.high_rank import HighRankSchedule
from qgeg.forms.dense.search.mixed.schedule import EFFORT, Outcome, Schedule, random_terms
from qgeg.forms.dense.search.mixed.tangent import Tangent
from qgeg.forms.dense.search.peaks import Climb
from qgeg.kernels.constants import WINDOW
from qgeg.run import Run, Solution, StopReason

# Where the optimum is not unique no term ever dies, and they would pile up along a sweep.
_MOST_INHERITED_PER_RANK = 8
_COVERED = 1e-2  # of an eigenvalue of ρ. Old terms that give it less miss that part altogether,
_FRESH_AMPLITUDE = 0.03  # and are joined by random ones this light.


class Descended(NamedTuple):
    """A first descent from random terms that the caller has made, and its values."""

    terms: Terms
    values: Array


def solve(
    target: Target,
    term_set: TermSet,
    rng: np.random.Generator,
    run: Run,
    tol: float | None,
    start: Separable | Descended | None,
) -> Solution:
    """The mixture of highest fidelity, from random terms or from those of the mixture ``start``.

    The problem is convex in σ, so a descent can only end too high for want of a term. Each round
    therefore descends and then searches the gradient for terms that would help. The last round
    always follows a thorough search, which also frees a warm start from a stale optimum.
    """
    old = None if start is None or isinstance(start, Descended) else term_set.inherit(start)
    warm = old is not None
    kind = HighRankSchedule if HighRankSchedule.suits(target, term_set, warm=warm) else Schedule
    schedule = kind(target, tol, warm=warm)
    steps = schedule.steps
    if isinstance(start, Descended):
        run.record(start.values)
        terms, steps = start.terms, WINDOW  # enough to see whether it has settled
    elif old is None:
        terms = schedule.first_terms(term_set, rng)
    else:
        terms = _inherited(target, term_set, old, rng)
    best = terms
    reason: StopReason = "settled"

    def report(values: Array) -> bool:
        return run.report(values) or schedule.near_zero(values)

    tangent: Tangent | None = None
    centred: Target | None = None
    while True:
        terms, settled = kernels.descend(
            centred or target, term_set, terms, schedule.descent_tol, steps, report
        )
        if run.expired:  # there is no time for the gradient, and the descent knows its value
            best, reason = terms if run.latest < schedule.rule.best else best, "max_time"
            break
        if settled and schedule.refine():
            continue
        earlier, tangent = tangent, Tangent(target, term_set, terms, schedule.value_error)
        drift = tangent.drift(earlier) if earlier and schedule.expands else 0.0
        if tangent.value < schedule.rule.best:
            best = terms
        outcome = schedule.finish_round(
            tangent.value, settled=settled, drift=drift if centred else 0.0
        )
        if outcome is Outcome.DONE:
            break
        if schedule.exhausted:
            reason = "max_iterations"
            break
        count = len(terms.kinds)
        starts, sweeps = schedule.search(count, run.iterations)
        peaks = term_set.peaks(tangent.slope, Climb(rng, starts, sweeps, lambda: run.expired))
        if run.expired:
            reason = "max_time"
            break
        most, stalled = schedule.most_new(count), outcome is Outcome.STALLED
        missing = tangent.new_terms(peaks, most, schedule.change_scale, stalled=stalled)
        if outcome is not Outcome.MOVING and not len(missing.kinds):
            break
        terms = tangent.pruned(schedule.twin_distance).joined(missing)
        centred = tangent.centred() if schedule.may_expand(drift) else None
        schedule.expanded, steps = centred is not None, schedule.steps
    return Solution(term_set.mixture(best), reason)


def _inherited(target: Target, term_set: TermSet, old: Terms, rng: np.random.Generator) -> Terms:
    most = max(EFFORT.first_terms, target.rank * min(target.rank // 2, _MOST_INHERITED_PER_RANK))
    terms = old.take(np.argsort(-old.amplitudes)[:most])
    overlaps = target.overlaps(term_set.expand(terms) * terms.amplitudes)
    for overlap, copies in zip(overlaps, target.sectors, strict=True):
        singular = np.linalg.svd(overlap.reshape(len(overlap), -1), compute_uv=False)
        eigenvalues = np.linalg.norm(copies[0].factor, axis=0) ** 2
        if len(singular) < len(overlap) or (singular <= _COVERED * eigenvalues).any():
            fresh = random_terms(target, term_set, rng)
            return terms.joined(fresh._replace(amplitudes=_FRESH_AMPLITUDE * fresh.amplitudes))
    return terms
