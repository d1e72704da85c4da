"""The search for a mixed state, with any set of terms: descend, add what is missing, repeat."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from qgeg import kernels
from qgeg.core.separable import Separable
from qgeg.core.state import Array
from qgeg.core.target import Target
from qgeg.core.terms import Terms, TermSet
from qgeg.forms.dense.search.mixed.schedule import EFFORT, Outcome, Schedule
from qgeg.forms.dense.search.mixed.tangent import Tangent
from qgeg.forms.dense.search.peaks import Climb
from qgeg.kernels.constants import ROUGH
from qgeg.run import Run, Solution, StopReason

# Where the optimum is not unique no term ever dies, and they would pile up along a sweep.
_MOST_INHERITED_PER_RANK = 8
_COVERED = 1e-2  # of an eigenvalue of ρ. Old terms that give it less miss that part altogether,
_FRESH_AMPLITUDE = 0.03  # and are joined by random ones this light.


def solve(
    target: Target,
    term_set: TermSet,
    rng: np.random.Generator,
    run: Run,
    tol: float | None,
    start: Separable | None,
    *,
    if_hard: Callable[[], Solution | None] | None = None,
) -> Solution:
    """The mixture of highest fidelity, from random terms or from those of the mixture ``start``.

    The problem is convex in σ, so a descent can only end too high for want of a term. Each round
    therefore descends and then searches the gradient for terms that would help. The last round
    always follows a thorough search, which also frees a warm start from a stale optimum.

    ``if_hard`` is called once a descent has not settled. If it has a solution, that is returned.
    """
    old = None if start is None else term_set.inherit(start)
    schedule = Schedule(target, tol, warm=old is not None)
    if old is None:
        best = terms = _drawn(target, term_set, schedule, rng)
    else:
        best = terms = _inherited(target, term_set, old, rng)
    reason: StopReason = "settled"

    def report(values: Array) -> bool:
        return run.report(values) or schedule.near_zero(values)

    tangent: Tangent | None = None
    centred: Target | None = None
    while True:
        terms, settled = kernels.descend(
            centred or target, term_set, terms, schedule.descent_tol, schedule.steps, report
        )
        if run.expired:  # there is no time for the gradient, and the descent knows its value
            best, reason = terms if run.latest < schedule.rule.best else best, "max_time"
            break
        if settled and schedule.refine():
            continue
        if if_hard and not settled:
            if (solution := if_hard()) is not None:
                return solution
            if_hard = None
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
        schedule.expanded = centred is not None
    return Solution(term_set.mixture(best), reason)


def _drawn(
    target: Target, term_set: TermSet, schedule: Schedule, rng: np.random.Generator
) -> Terms:
    """Random terms. For a high rank, cheap steps on the leading eigenvectors bring them nearer."""
    terms = term_set.draw(schedule.first_terms, rng)
    if target.plain is None or not schedule.high_rank:
        return terms
    leading = Target.of(target.plain[:, : round(EFFORT.leading_share * target.rank)].copy())
    return kernels.descend(leading, term_set, terms, ROUGH, EFFORT.leading_steps, lambda _: False)[
        0
    ]


def _inherited(target: Target, term_set: TermSet, old: Terms, rng: np.random.Generator) -> Terms:
    most = max(EFFORT.first_terms, target.rank * min(target.rank // 2, _MOST_INHERITED_PER_RANK))
    terms = old.take(np.argsort(-old.amplitudes)[:most])
    overlaps = target.overlaps(term_set.expand(terms) * terms.amplitudes)
    for overlap, copies in zip(overlaps, target.sectors, strict=True):
        singular = np.linalg.svd(overlap.reshape(len(overlap), -1), compute_uv=False)
        eigenvalues = np.linalg.norm(copies[0].factor, axis=0) ** 2
        if len(singular) < len(overlap) or (singular <= _COVERED * eigenvalues).any():
            fresh = term_set.draw(max(EFFORT.first_terms, EFFORT.terms_per_rank * target.rank), rng)
            return terms.joined(fresh._replace(amplitudes=_FRESH_AMPLITUDE * fresh.amplitudes))
    return terms
