"""How long the mixed-state solver descends and searches, and when it has done enough."""

from __future__ import annotations

import math

from qgeg.core.state import State

_MOST_STEPS = 100_000
_NOISE = 2e-15  # in a value
# Largest dimension, and the default tolerance up to it, set well below the accuracy promised.
_DEFAULT_TOLS = ((4, 1e-14), (9, 2e-12), (16, 1e-9), (36, 3e-8), (64, 1e-7), (256, 2e-6))


class Schedule:
    """The rounds of one solve.

    Attributes:
        best: The lowest value at the end of a round.
        boldness: From 1 down: how freely terms may be merged and added between descents.
        large: Whether steps cost enough to begin at low precision, and to make every search
            a thorough one.
    """

    def __init__(self, state: State, tol: float | None, *, warm: bool) -> None:
        self._state, self._tol, self._warm = state, tol, warm
        self._rounds: list[tuple[int, float]] = []
        self._spent = 0  # steps granted, so that a round which settles at once still counts
        self.best = math.inf
        self.boldness = 1.0
        self.large = state.factor.size > 2**11

    @property
    def steps(self) -> int:
        """The most steps for the next descent."""
        if self._warm and not self._rounds and not self.large:
            return 400  # the terms are likely all there, so a search can wait
        return min(1000, max(100, self._spent // 4))

    @property
    def exhausted(self) -> bool:
        """Whether to give up."""
        return self._spent >= _MOST_STEPS

    @property
    def descent_tol(self) -> float:
        """The gain over ten steps that ends a descent: far less than it may have left to gain."""
        if self._tol is not None:
            return max(1e-19, 1e-4 * self._tol)
        # A cold start must cross plateaus that a warm one has behind it. Near 0 both crawl.
        return 3e-15 if self._warm and self.best > 1e-5 and len(self._state.factor) > 4 else 1e-17

    def finish_round(self, value: float) -> bool:
        """Note a round's value, and say whether the last third of the work gained too little.

        The hard cases converge like a power of the step count, and then that gain is of the size
        of the error that is left.
        """
        self._spent += self.steps
        tol = self._stall_tol()
        setback = value > self.best + max(tol, _NOISE) and self.boldness > 1e-3
        if setback:
            self.boldness /= 10  # the change of terms cost more than the descent has won back
        self.best = min(self.best, value)
        earlier = [best for spent, best in self._rounds[:-1] if 3 * spent <= 2 * self._spent]
        if len(self._state.factor) > 64:  # rounds are dear, and progress is steadier
            earlier = [best for _, best in self._rounds]
        self._rounds.append((self._spent, self.best))
        return bool(earlier) and earlier[-1] - self.best <= tol and not setback

    def _stall_tol(self) -> float:
        if self._tol is not None:
            return self._tol
        size = len(self._state.factor)
        tol = next((tol for most, tol in _DEFAULT_TOLS if size <= most), 1e-4)
        if size > 36:
            return tol
        # Steps are cheap here. Be strict at first, above all near zero, and relent on a long crawl.
        if self._spent < 700 and not self._warm:
            return 1e-14
        tol *= min(16, self._spent / 2000)
        return tol if self._spent > 2000 else min(tol, 1e-14 + 1e-5 * self.best)

    def most_new(self, terms: int) -> int:
        """How many terms a round may add. No optimum needs more than rank² in all."""
        return max(4, min(max(8, terms // 3), self._state.rank**2 - terms))

    def search(self, terms: int, iterations: int, *, thorough: bool) -> tuple[int, int]:
        """Starts and sweeps for the search for missing terms, in proportion to the descents.

        The longer a descent has crawled, the flatter the ridges on which the missing terms lie.
        """
        starts = max(32, min(512, 8 * self._state.rank), 2 * terms)
        sweeps = min(200, max(30, self._spent // 10))
        if not thorough:
            return max(64, starts), sweeps
        # A large space has many peaks, even when the descent was short.
        starts = max(starts, min(1024, 4 * len(self._state.factor) ** 2))
        if self.large:
            return starts, sweeps
        return max(starts, min(2000, iterations // 2)), min(200, 10 + iterations)
