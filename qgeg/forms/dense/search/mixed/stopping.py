"""When the search for a mixed state has done enough."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

# Largest dimension, and the default tolerance up to it, set well below the accuracy promised.
_DEFAULT_TOLS = (
    (4, 1e-14),
    (9, 2e-12),
    (16, 1e-9),
    (36, 3e-8),
    (64, 1e-7),
    (256, 2e-6),
    (math.inf, 1e-4),
)
# With symmetry, the larger sizes can afford more.
_SYMMETRIC_TOLS = (*_DEFAULT_TOLS[:-1], (1024, 2e-6), (math.inf, 2e-5))
NOISE = 2e-15  # in a value


@dataclass
class StoppingRule:
    """Whether the last part of the work gained too little.

    The hard cases converge like a power of the step count, and then that gain is of the size of the
    error that is left. The numbers were chosen on the cold and barely entangled test states.

    Attributes:
        size: The dimension of the state.
        tol: The user's, or ``None`` for one that follows the size.
        warm: Whether the search began at an earlier result.
        expensive_rounds: Whether rounds cost so much that only the last two gains are judged.
        symmetric: Whether the terms are orbits.
        default: The tolerance for this size.
    """

    size: int
    tol: float | None = None
    warm: bool = False
    expensive_rounds: bool = False
    symmetric: bool = False

    window: float = 1 / 3  # the share of the work over which the last gain is measured
    long_round: int = 120  # steps. After a shorter expensive round, less must be left to gain.
    slowest_decay: float = 0.9  # of the gains from round to round, that is assumed for this
    cheap_size: int = 36  # up to here steps cost so little that the tolerance can start strict
    strict_steps: int = 700  # until here any gain counts, since a cold start crosses plateaus
    strictest: float = 1e-14
    full_steps: int = 2000  # the tolerance grows with the steps, and reaches its default here
    most_loosening: float = 16  # times the default, after very many steps
    near_zero: float = 1e-5  # of the value: before `full_steps`, a small one keeps its digits
    zero: float = 1e-13  # a value below this is taken for a separable state's,
    zero_share: float = 0.1  # or where rounds are expensive, one below this share of the tolerance

    best: float = math.inf
    _rounds: list[tuple[int, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        tols = _SYMMETRIC_TOLS if self.symmetric else _DEFAULT_TOLS
        self.default = next(tol for most, tol in tols if self.size <= most)

    @property
    def negligible(self) -> float:
        """A value that leaves nothing to gain: E_G is at least 0, so it bounds its own error."""
        if self.expensive_rounds and self.tol is None:
            return self.zero_share * self.default
        tol = self.default if self.tol is None else self.tol
        return max(NOISE, min(self.zero_share * tol, self.zero))

    def tolerance(self, steps: int) -> float:
        """The gain that is too little, after so many steps."""
        if self.tol is not None:
            return self.tol
        if self.size > self.cheap_size:
            return self.default
        if steps < self.strict_steps and not self.warm:
            return self.strictest
        tol = self.default * min(self.most_loosening, steps / self.full_steps)
        if steps > self.full_steps:
            return tol
        return min(tol, self.strictest + self.near_zero * self.best)

    def stalled(self, steps: int, value: float) -> bool:
        """Note the value at the end of a round, after so many steps in all, and judge."""
        tol = self.tolerance(steps)
        self.best = min(self.best, value)
        rounds, self._rounds = self._rounds, [*self._rounds, (steps, self.best)]
        if not self.expensive_rounds:
            earlier = [best for then, best in rounds[:-1] if then <= (1 - self.window) * steps]
            return bool(earlier) and earlier[-1] - self.best <= tol
        if not rounds:
            return False
        gain = rounds[-1][1] - self.best
        before = rounds[-2][1] - rounds[-1][1] if len(rounds) > 1 else 0.0
        # A short round may gain little of much that is left, so the gains to come count too.
        ratio = gain / before if gain < self.slowest_decay * before else self.slowest_decay
        left, length = gain * ratio / (1 - ratio), (steps - rounds[-1][0]) / self.long_round
        return gain <= tol and left <= tol * min(1, length)
