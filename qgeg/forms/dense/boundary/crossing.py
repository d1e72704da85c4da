"""Closing in on the point where a family of states crosses the boundary of the set.

A witness for one state also detects its neighbours, and testing that costs no search. So each new
witness is followed along the family as far as it reaches, and the next state is tried just beyond.
Like Newton's method, this needs few steps. Where it gains little, the interval is halved.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from qgeg.core.state import State
from qgeg.display.progress import Bar
from qgeg.forms.dense.boundary import outside
from qgeg.forms.dense.boundary.verdicts import Verdicts
from qgeg.forms.dense.certificate import OperatorCertificate
from qgeg.forms.estimate import Answer
from qgeg.options import DEFAULT_SECONDS, Options
from qgeg.run import Run

_POINT_SHARE = 0.5  # of the time that is left, for one point
_FINAL_SHARE = 0.05  # of all the time, for the upper bound at the entangled point
_MOST_SHORT_STEPS = 2  # in a row that fail to halve the interval, before it is halved outright

# In units of the width.
_STEP = 0.9  # from the last entangled point to the next that is tried
_LAST_STEP = 0.999  # the farthest separable point that still closes the interval
_LOCATED = 0.01  # how finely the end of a witness's reach is located
_RETREATS = 0.03 * 3.0 ** np.arange(12)  # from that end, until the bound survives the check
_FINEST = 0.2  # the shortest gap beside an undecided point that is still halved
_SPAN_SHARE = 0.1  # of a long run of undecided points: a shorter gap beside it is not halved


class _OutOfTimeError(Exception):
    """Leaves SciPy's root finder."""


class Crossing:
    """The points that were tried, and what was proved at each."""

    def __init__(
        self, read: Callable[[float], State], width: float, options: Options, bar: Bar
    ) -> None:
        """``read(x)`` gives the state at x."""
        self._read, self._width, self._bar = read, width, bar
        self._verdicts = Verdicts(options, bar)
        limit = options.max_time
        self._final = _FINAL_SHARE * (DEFAULT_SECONDS if limit is None else limit)
        self.run = Run(None if limit is None else limit - self._final)
        self._sides: dict[float, bool | None] = {}  # whether x is entangled
        self._witnesses: dict[float, tuple[State, OperatorCertificate]] = {}
        self._insides: dict[float, Answer] = {}
        self._followed: set[float] = set()

    @property
    def undecided(self) -> list[float]:
        """The points at which nothing could be proved, ascending."""
        return sorted(x for x, side in self._sides.items() if side is None)

    def ends(self) -> tuple[float | None, float | None]:
        """The closest entangled and separable points that have no proved point between them."""
        proved = sorted(x for x, side in self._sides.items() if side is not None)
        pairs = [pair for pair in pairwise(proved) if len({self._sides[x] for x in pair}) == 2]
        if pairs:
            first, second = min(pairs, key=lambda pair: pair[1] - pair[0])
            return (first, second) if self._sides[first] else (second, first)
        if not proved:
            return None, None
        others = self.undecided or proved[:1]
        nearest = min(proved, key=lambda x: min(abs(x - other) for other in others))
        return (nearest, None) if self._sides[nearest] else (None, nearest)

    def answers(self) -> tuple[Answer | None, Answer | None]:
        """What was found at the `ends`."""
        entangled, separable = self.ends()
        inside = None if separable is None else self._insides[separable]
        if entangled is None:
            return None, inside
        return self._verdicts.answer(*self._witnesses[entangled], self._final), inside

    def narrow(self, low: float, high: float) -> None:
        """Try points from ``low`` to ``high``, until the ends are close or nothing helps."""
        self._try(low)
        self._try(high)
        if len(self.undecided) == 2:
            self._try((low + high) / 2)
        short_steps, before = 0, high - low
        while not self.run.expired:
            entangled, separable = self.ends()
            start = separable if entangled is None else entangled
            if start is None or not (ahead := self._ahead(start, entangled, separable)):
                return
            if entangled is not None and separable is not None:
                self._bar.advance(0, f"between {entangled:.8g} and {separable:.8g}")
                if abs(separable - entangled) <= self._width:
                    return
            if entangled is not None and entangled not in self._followed:
                self._follow(entangled, ahead[0])
                continue
            gap = abs(ahead[0] - start)
            short_steps, before = (short_steps + 1 if gap > before / 2 else 0), gap
            newton = entangled is not None and short_steps <= _MOST_SHORT_STEPS
            if (step := self._next(start, ahead, newton)) is None or step[0] in self._sides:
                return
            self._try(*step)

    def _ahead(self, start: float, entangled: float | None, separable: float | None) -> list[float]:
        """The undecided points from ``start`` towards the other side, and then that side's end."""
        if entangled is not None and separable is not None:
            between = [x for x in self.undecided if (x - entangled) * (x - separable) < 0]
            return sorted([*between, separable], key=lambda x: abs(x - start))
        return sorted(self.undecided, key=lambda x: abs(x - start))[:1]

    def _next(self, start: float, ahead: list[float], newton: bool) -> tuple[float, bool] | None:
        """The point to try, and whether a search for a witness may succeed there."""
        first, last, width = ahead[0], ahead[-1], self._width
        beyond = start + float(np.sign(first - start)) * _STEP * width
        if newton and abs(first - start) > width:
            return beyond, True
        least = _FINEST * width
        if len(ahead) > 1:
            # The separable side comes first, since a search for a witness has already failed here.
            if abs(ahead[-2] - start) < (_STEP - _FINEST) * width:
                return beyond, False
            if abs(ahead[-2] - start) < (_STEP + _LAST_STEP) / 2 * width:
                return start + (beyond - start) * _LAST_STEP / _STEP, False
            if len(ahead) == 2 and abs(last - first) > width:  # perhaps it is on the boundary
                return first + (beyond - start) / 2, False
            least = max(least, _SPAN_SHARE * abs(ahead[-2] - first))
            if abs(last - ahead[-2]) > least:
                return (last + ahead[-2]) / 2, False
        return ((start + first) / 2, True) if abs(first - start) > least else None

    def _try(self, x: float, seek_witness: bool = True) -> None:
        state, left = self._read(x), self.run.remaining
        seconds = DEFAULT_SECONDS if np.isinf(left) else _POINT_SHARE * max(0.0, left)
        found = self._verdicts.decide(state, Run(seconds), seek_witness)
        if isinstance(found, OperatorCertificate):
            self._sides[x], self._witnesses[x] = True, (state, found)
        elif found.estimate.membership is not None:
            self._sides[x], self._insides[x] = False, found
        else:
            self._sides[x] = None

    def _follow(self, start: float, end: float) -> None:
        """Prove the farthest point towards ``end`` that the witness at ``start`` reaches."""
        self._followed.add(start)
        certificate = self._witnesses[start][1]
        root, ceiling = certificate.root, certificate.ceiling()

        def excess(x: float) -> float:
            if self.run.expired:
                raise _OutOfTimeError
            return float(np.linalg.norm(root.conj().T @ self._read(x).factor) ** 2 - ceiling)

        try:
            reach = end
            if excess(end) < 0:
                if not excess(start) > 0:
                    return
                reach = brentq(excess, start, end, xtol=_LOCATED * self._width, disp=False)
        except _OutOfTimeError:
            return
        for retreat in _RETREATS[_RETREATS * self._width < abs(reach - start)] * self._width:
            x = float(reach + np.sign(start - reach) * retreat)
            state = self._read(x)
            if (own := outside.adapted(certificate, ceiling, state)).bound(state) > 0:
                self._sides[x], self._witnesses[x] = True, (state, own)
                self._followed.add(x)
            if x in self._followed or self.run.expired:
                return
