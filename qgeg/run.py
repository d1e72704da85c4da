"""What every search shares: its clock, its history, and the form of its answer."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from qgeg.core.state import Array
from qgeg.display.progress import Bar

StopReason: TypeAlias = Literal[
    "exact", "settled", "max_time", "max_iterations", "max_starts", "max_cuts", "bounds_apart"
]

_FINAL_WAITS = 1.5
_TRIVIAL_WORK = 2e9  # operations that take under a tenth of a second, and are never refused
_PROBE_SIDE = 384  # of the matrices whose product measures the speed, in about 10 ms


class Solution(NamedTuple):
    """The best separable state that a search found, and why the search ended.

    An exact search may add a ``ceiling`` from the checker, on the overlap with any ket of the set.
    """

    mixture: Any  # of the solver's own type, which its caller knows
    stop_reason: StopReason
    ceiling: float | None = None


class Run:
    """The clock, history and progress bar of one search."""

    def __init__(
        self, max_time: float | None = None, bar: Bar | None = None, scale: float = 1
    ) -> None:
        """The fidelity that is recorded is ``scale`` times the one that the search reports."""
        self._deadline = math.inf if max_time is None else time.monotonic() + max_time
        self._bar, self._scale = bar, scale
        self._values: list[Array] = []
        self._best = 1.0
        self._reserve = 0.0, 0.0  # seconds, and the value below which they are not needed
        self._last_look: float | None = None
        self._longest_wait = 0.0
        self._status: str | None = None
        self.iterations = 0

    @property
    def remaining(self) -> float:
        """Seconds left."""
        seconds, until = self._reserve
        return self._deadline - time.monotonic() - (seconds if self._best >= until else 0.0)

    @property
    def expired(self) -> bool:
        """Whether the time is up."""
        if self._last_look is not None:
            before, self._last_look = self._last_look, time.monotonic()
            self._longest_wait = max(self._longest_wait, self._last_look - before)
        return self.remaining <= _FINAL_WAITS * self._longest_wait

    @property
    def latest(self) -> float:
        """The value after the last iteration."""
        return float(self._values[-1][-1]) if self._values else 1.0

    @cached_property
    def _speed(self) -> float:
        """Floating-point operations per second in a matrix product, as the machine is now."""
        matrix, times = np.ones((_PROBE_SIDE, _PROBE_SIDE), complex), []
        for _ in range(2):  # the first product may have to start the threads
            start = time.perf_counter()
            np.matmul(matrix, matrix)
            times.append(time.perf_counter() - start)
        return 8 * _PROBE_SIDE**3 / max(min(times), 1e-4)

    def seconds(self, work: float) -> float:
        """About how long so many floating-point operations take; 0 if that is negligible."""
        return 0.0 if work <= _TRIVIAL_WORK else work / self._speed

    def affords(self, work: float) -> bool:
        """Whether so many floating-point operations fit in the time that is left."""
        return math.isinf(self._deadline) or self.seconds(work) <= max(0.0, self.remaining)

    def reserve(self, work: float) -> None:
        """End early enough for so much work afterwards, but keep half of the time that is left."""
        if math.isfinite(self._deadline):
            self._deadline -= min(self.seconds(work), max(0.0, self.remaining) / 2)

    def reserve_until(self, work: float, value: float) -> None:
        """As `reserve`, for work that is not needed once a lower value than this is recorded."""
        self._reserve = min(self.seconds(work), max(0.0, self.remaining) / 2), value

    def preliminary(self, seconds: float) -> Run:
        """A run for a simpler problem. It moves this run's bar, but its values are not shown."""
        run = Run(seconds, self._bar)
        run._status = f"E_G ≤ {max(self._best, 0):.10f}"
        run.look_ahead()
        return run

    def look_ahead(self) -> None:
        """From now on, expire early enough for one more step and the final evaluation.

        Those are judged by the longest wait between two looks at the clock.
        """
        self._last_look = time.monotonic()

    def record(self, values: Sequence[float] | Array) -> None:
        """Note the value after each of some iterations."""
        if len(values) == 0:
            return
        if self._scale != 1:
            values = 1 - self._scale * (1 - np.asarray(values))
        self._values.append(np.array(values, float))
        self._best = min(self._best, values[-1])
        self.iterations += len(values)
        if self._bar is not None:
            self._bar.advance(len(values), self._status or f"E_G ≤ {max(self._best, 0):.10f}")

    def report(self, values: Array) -> bool:
        """Record some iterations of a kernel, and tell it whether to stop."""
        self.record(values)
        return self.expired

    def history(self, value: float) -> Array:
        """The best value so far after each iteration, ending on the reported ``value``."""
        values = np.concatenate(self._values) if self._values else np.array([value])
        history = np.minimum.accumulate(values).clip(value, 1.0)
        history[-1] = value
        return history
