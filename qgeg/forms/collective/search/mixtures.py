"""The search for a mixed state: ascend, add the product states that are missing, repeat.

The smoothing of `newton` falls from stage to stage, so the large eigenvalues of ρ are fitted before
the small ones. The last smoothing decides the accuracy.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qgeg.core.state import Array
from qgeg.forms.collective.mixture import Mixture
from qgeg.forms.collective.search import fit, starts
from qgeg.forms.collective.search.newton import FIRST_DAMPING, STEPS, Point, ascend
from qgeg.forms.collective.search.target import Target
from qgeg.forms.collective.search.terms import enlarged, find_peaks, pruned
from qgeg.forms.collective.symmetry import UP, find_symmetry, principal_axes
from qgeg.run import Run

_COLD_SMOOTHING, _WARM_SMOOTHING, _SMOOTHING_RATIO = 1e-3, 1e-5, 1e-2
_LEAST_TOL = 1e-14
_STAGE_TOL = 1e-2  # of the smoothing: the gain of a round that ends a stage
_FLOOR = 0.1  # of the smoothing: smaller eigenvalues of ρ wait for a later stage
_MOST_ROUNDS = 40  # of one stage
_LARGE_GAIN = 1e-3  # if new terms gain more at once, many are still missing, and polishing can wait
_MOST_WORK = 2e12  # multiplications that exact Hessians would take in all: up to some minutes
_MOST_INHERITED = 500  # terms
_NEARLY_EXACT = 1e-7  # a fit of rings with a smaller value is only polished
_LEAST_GRID_RANK = 12  # of a sector. Below it, the ascent is quick and needs fewer terms.
_MOST_GRID_SPINS = 300  # the fit works in the whole space, whatever the rank
_MANY_TERMS = 100  # a stage then takes longer than a fit
_GRID_DENSITIES = 8, 14, 24, 40, 64  # points on the sphere for each spin
_GRID_PROGRESS = 0.2  # on a separable state, each grid leaves less than this share of the value
# Outside the symmetric subspace: the most spins for which each may have a ket of its own, and for
# which a third group is tried. Two groups have come within 1e-7 on every noisy twisted state.
_ALL_GROUPS_SPINS, _THREE_GROUPS_SPINS = 8, 24


def default_tol(factors: Sequence[Array]) -> float:
    """The accuracy that is worth its time."""
    return 1e-10 if len(factors) == 1 or len(factors[0]) <= 1 + _ALL_GROUPS_SPINS else 1e-8


class Search:
    """One search, and the ``best`` mixture that it has met, whose 1 − F is ``value``."""

    def __init__(self, factors: Sequence[Array], rng: np.random.Generator, run: Run) -> None:
        self._factors, self._rng, self._run = factors, rng, run
        self._target = Target.of(factors, find_symmetry(factors))
        self._work, self.value = 0.0, math.inf
        self.best: Mixture

    def solve(self, tol: float, start: Mixture | None) -> str:
        """Search, from the mixture of an earlier search if given, and return the stop reason."""
        tol, target = max(tol, _LEAST_TOL), self._target
        mixture, smoothing = self._start(start, tol)
        point = Point(target, smoothing, np.sqrt(mixture.weights), mixture.products)
        settled, last = True, 10 * tol
        may_fit = self._suits_grid()
        if may_fit and len(mixture.weights) >= _MANY_TERMS:  # an earlier fit, most likely
            may_fit = False
            if self._fits_on_grid(last):
                return "settled"
        while self.value > tol and not self._exhausted():
            part = target.above(_FLOOR * smoothing)
            point, settled = self._stage(Point(part, smoothing, point.amplitudes, point.products))
            if may_fit and point.score > 1:  # so the state may be separable
                may_fit = False
                if self._fits_on_grid(last):
                    return "settled"
            if smoothing < 1.01 * last:
                settled &= self._with_more_groups(point)
                break
            smoothing = max(last, _SMOOTHING_RATIO * smoothing)
        if self.value <= tol or (settled and not self._exhausted()):
            return "settled"
        for axis in (UP, principal_axes(self._factors)[0]):
            self._offer(starts.dephased(self._factors, axis))
        return "max_time" if self._run.expired else "max_iterations"

    def _start(self, old: Mixture | None, tol: float) -> tuple[Mixture, float]:
        """The first mixture, and the smoothing that suits it."""
        target, symmetric = self._target, len(self._factors) == 1
        diagonal = symmetric and target.symmetry.order > target.spins
        if diagonal and (rings := starts.fitted_rings(target)) is not None:
            self._offer(rings)
            if self.value < _NEARLY_EXACT:
                return rings, tol / 100
        if old is not None and old.is_symmetric == symmetric:
            self._offer(old)
            turned = old.in_frame(target.symmetry)
            if len(turned.weights) <= _MOST_INHERITED and old.products.counts.shape[1] <= 2:
                return turned, _WARM_SMOOTHING
        self._offer(fresh := starts.at_peaks(target, self._rng))
        return fresh, _COLD_SMOOTHING

    def _suits_grid(self) -> bool:
        if len(self._factors) > 1 or self._target.spins > _MOST_GRID_SPINS:
            return False
        return bool(self._target.factors[0].shape[2] >= _LEAST_GRID_RANK)

    def _fits_on_grid(self, enough: float) -> bool:
        """Fit on finer and finer grids, as long as the value falls fast."""
        before = 1.0
        for density in _GRID_DENSITIES:
            if self._exhausted():
                break
            points = density * self._target.spins
            found = fit.on_grid(self._target, points, enough / 100, self._run)
            if found is None:
                break
            self._offer(found, value := found.fidelity_and_value(self._factors)[1])
            if value <= enough or value > _GRID_PROGRESS * before:
                break
            before = value
        return self.value <= enough

    def _exhausted(self) -> bool:
        return self._run.expired or self._work > _MOST_WORK

    def _offer(self, mixture: Mixture, value: float | None = None) -> None:
        value = mixture.fidelity_and_value(self._factors)[1] if value is None else value
        if value < self.value:
            self.best, self.value = mixture, value
        self._run.record([self.value])

    def _stage(self, point: Point) -> tuple[Point, bool]:
        """Rounds at one smoothing, and whether they ended for want of any gain."""
        tol, before = _STAGE_TOL * point.smoothing, -math.inf
        entries = sum(len(factor) * factor.shape[2] ** 2 for factor in point.target.factors)
        damping, added = FIRST_DAMPING, 0.0
        for rounds in range(1, _MOST_ROUNDS + 1):
            hasty = added > _LARGE_GAIN
            point, damping = ascend(point, tol / 10, damping, self._exhausted, hasty=hasty)
            point = pruned(point, tol)
            self._work += STEPS * entries * (point.products.kets.size + len(point.amplitudes)) ** 2
            weights = point.amplitudes**2 / (point.amplitudes @ point.amplitudes)
            exact = Point(self._target, 0.0, np.sqrt(weights), point.products).root_fidelity
            self._offer(Mixture(weights, point.products, point.target.symmetry), 1 - exact**2)
            # A slow tail of rounds gains less than the smoothing costs, so the test loosens.
            if point.score - before < tol * rounds**2:
                return point, True
            if self._exhausted():
                break
            before, point = point.score, self._enlarged(point, tol, hasty=hasty)
            added = point.score - before
        return point, False

    def _enlarged(self, point: Point, tol: float, *, hasty: bool = False) -> Point:
        peaks = find_peaks(point.gradient, point.products, self._rng, self._exhausted)
        return enlarged(point, *peaks, tol, hasty=hasty)

    def _with_more_groups(self, point: Point) -> bool:
        """Go on with terms that have more different kets, wherever those help."""
        n, settled = self._target.spins, True
        counts = [3] * (3 <= n <= _THREE_GROUPS_SPINS) + [n] * (3 < n <= _ALL_GROUPS_SPINS)
        for groups in counts if len(self._factors) > 1 else []:
            if self._exhausted():
                break
            same = point.with_terms(point.amplitudes, point.products.regrouped(groups))
            more = self._enlarged(same, point.smoothing)
            if more.score - same.score > point.smoothing:
                point, settled = self._stage(more)
        return settled
