"""Narrowing the interval around E_G from both ends, within the time and memory there is."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle

import numpy as np

from qgeg.certificates import cuts, interior, splitting
from qgeg.certificates.certificate import Certificate
from qgeg.certificates.grid import Counts
from qgeg.core.fidelity import svd
from qgeg.core.limits import memory_limit
from qgeg.core.state import Array
from qgeg.core.threads import single_thread
from qgeg.measure import solve
from qgeg.options import Options
from qgeg.progress import Bar
from qgeg.result import Result
from qgeg.solvers.run import Run

_SPEED = 3e10  # operations per second, until a level has measured it
_USEFUL_STEPS = 6  # an interior-point run cut shorter than this proves little
_MOST_BYTES = 2**32
_ROUNDING_WIDTH = 1e-6  # as close as the interior-point method is sure to get


def _ladder(dims: Counts) -> Iterator[Counts]:
    """Levels to try. The hierarchy is complete with one party, the largest, left unextended."""
    level = [1] * len(dims)
    yield tuple(level)
    order = [party for party in np.argsort(dims, kind="stable")[:-1] if dims[party] > 1]
    for party in cycle(order):
        level[party] += 1
        yield tuple(level)


class Interval:
    """The best upper bound and the best certificate so far, and the steps that improve them."""

    def __init__(
        self, result: Result, gap: float, rng: np.random.Generator, run: Run, bar: Bar
    ) -> None:
        self._result, self._state = result, result._state
        self._gap, self._rng, self._run, self._bar = gap, rng, run, bar
        self._certificate: Certificate | None = None
        self._bound = 0.0
        self._speed = _SPEED
        self._hurried = False  # whether the clock has cut a search short
        self._bytes = min(_MOST_BYTES, memory_limit() / 2)

    @property
    def _width(self) -> float:
        return self._result.value - self._bound

    @property
    def _closed(self) -> bool:
        return self._width <= self._gap

    def narrow(self) -> Result:
        """Do the work, and return the certified result."""
        if self._result.certificate is not None:
            self._offer(self._result.certificate)
        if not self._result.converged:
            self._polish(1e-4)
        root = self._slope_root()
        affordable = self._obstacle((1,) * len(self._state.dims)) is None
        splittable = not affordable and self._splitting_fits()
        self._try_cuts(root, share=0.2 if affordable or splittable else 1.0)
        if splittable and not self._closed:
            self._try_splitting(root)
        reason = "gap_reached" if self._closed else self._climb()
        return replace(
            self._result, lower_bound=self._bound, certificate=self._certificate, stop_reason=reason
        )

    def _show(self) -> None:
        self._bar.advance(1, f"{self._bound:.9f} ≤ E_G ≤ {self._result.value:.9f}")

    def _offer(self, certificate: Certificate) -> float:
        """Check a certificate as a user would, and keep it if it is the best."""
        bound = certificate.bound(self._state)
        if self._certificate is None or bound > self._bound:
            self._certificate, self._bound = certificate, bound
        self._show()
        return bound

    def _polish(self, width: float) -> None:
        """Search again for the upper bound, to well within ``width``."""
        if self._run.expired:
            return
        old = self._result
        options = Options(
            self._rng, max(1e-15, width / 300), self._run.remaining / 5, "auto", False
        )
        new = solve(self._state, options, old)
        if new.value < old.value:
            history = np.minimum.accumulate(np.concatenate([old.history, new.history]))
            self._result = replace(new, iterations=old.iterations + new.iterations, history=history)

    def _slope_root(self) -> Array:
        """B for the slope Z = BB† at the closest separable state."""
        factor = self._state.factor
        if self._state.rank == 1:
            return factor
        left, singular, _ = svd(factor.conj().T @ self._result._mixture.factor())
        # The search leaves the slope of tiny eigenvalues unsettled. They may as well count as 0.
        return factor @ left / np.sqrt(singular + 1e-7)

    def _try_cuts(self, root: Array, share: float) -> None:
        seconds = share * max(self._run.remaining, 0.05)
        work = max(1e9, seconds * self._speed / 3)
        reserve = min(work, cuts.check_work(math.isqrt(root.size), root.size)) / self._speed
        dims, search = self._state.dims, Run(max(0.01, seconds - reserve))
        enough = self._result.fidelity + self._gap / 2 if self._state.rank == 1 else 0.0
        with single_thread(root.size < 2**18):
            cut = cuts.best_cut(root, dims, enough, work, search, self._show)
        self._hurried = search.expired
        self._offer(Certificate(self._state.layout, root, cut=cut))

    def _splitting_fits(self) -> bool:
        size = len(self._state.factor)
        quick = 60 * splitting.block_work(size) < self._run.remaining * self._speed
        return quick and 200 * 16 * size**2 < self._bytes

    def _try_splitting(self, root: Array) -> None:
        # Each check takes about as long as a step, and the last one must fit too.
        run = Run(0.95 * self._run.remaining)
        work = min(run.remaining * self._speed, 1e13)
        for certificate in splitting.iterates(self._state, root, work, run):
            self._offer(certificate)
            if self._closed:
                return
        self._hurried = run.expired

    def _obstacle(self, level: Counts) -> str | None:
        """What keeps the interior-point method from this level, if anything."""
        if math.prod(self._state.dims) > 2**10:
            return "max_memory"
        work, nbytes = interior.cost(self._state, level)
        if nbytes > self._bytes:
            return "max_memory"
        return "max_time" if _USEFUL_STEPS * work > self._run.remaining * self._speed else None

    def _climb(self) -> str:
        """Raise the level until the gap is reached or something is in the way."""
        for level in _ladder(self._state.dims):
            if (obstacle := self._obstacle(level)) is not None:
                return "max_time" if self._hurried else obstacle
            if (reason := self._try_level(level)) is not None:
                return reason
        return "rounding"

    def _try_level(self, level: Counts) -> str | None:
        """Run one level. Returns the reason to stop altogether, if there is one."""
        work, _ = interior.cost(self._state, level)
        start = time.monotonic()
        for steps, (certificate, limit) in enumerate(interior.iterates(self._state, level), 1):
            bound = self._offer(certificate)
            step_time = (time.monotonic() - start) / steps
            if step_time > 1 or work > self._speed * step_time:  # short steps understate it
                self._speed = work / step_time
            # Either end may be what holds the interval open, and the upper one is cheap to test.
            while self._falls_short(bound, limit):
                before = self._result.value
                self._polish(self._width)
                if self._result.value > before - self._width / 10:
                    return "gap_reached" if self._closed else None
            if self._closed:
                return "gap_reached"
            if self._run.remaining < step_time:
                return "max_time"
        self._polish(self._width)
        if self._closed:
            return "gap_reached"
        return "rounding" if self._width < _ROUNDING_WIDTH + 4 * self._state.doubt**0.5 else None

    def _falls_short(self, bound: float, limit: float) -> bool:
        """Whether a level cannot close the interval, and has given most of what it can."""
        shortfall = self._result.value - limit
        return not self._closed and shortfall > self._gap and limit - bound < 0.15 * shortfall
