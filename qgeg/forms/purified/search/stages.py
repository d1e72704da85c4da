"""The course of the search: a few sweeps from each start, then more and more hidden states."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from qgeg.core.fidelity import fidelity_and_value
from qgeg.core.state import Array
from qgeg.core.threads import single_thread
from qgeg.display.progress import Bar
from qgeg.forms.estimate import Estimate, estimate_in_bits
from qgeg.forms.purified import sources, trace
from qgeg.forms.purified.blocks import blocks_of
from qgeg.forms.purified.mixture import MarkovMixture, without_traced
from qgeg.forms.purified.search import ancillas, overlap, starts
from qgeg.forms.purified.search.sweeps import Ascent
from qgeg.forms.purified.state import PurifiedChain
from qgeg.options import Options
from qgeg.run import Run, StopReason


class Effort(NamedTuple):
    """How large a mixture to search for, and how patiently.

    Attributes:
        carrier: The dimension of the gates' carrier, and of the instruments' memory.
        states: The most hidden states.
        tol: A stage ends once a round trip gains less than this share of the bits.
        work: What the last stage may spend on each site, in the units of `Ascent.work`.
    """

    carrier: int
    states: int
    tol: float
    work: float


DEFAULT = Effort(carrier=8, states=8, tol=2e-3, work=60)
THOROUGH = Effort(carrier=8, states=24, tol=5e-4, work=600)
_SHORT = Effort(carrier=12, states=12, tol=1e-3, work=300)
_SHORT_CHAIN = 12  # sites, for which the default call can afford more
_MOST_INPUTS, _LEAST_CARRIER = 36, 4  # carrier times party dimension: work grows as its cube

_SETTLING_ROUNDS, _START_ROUNDS = 2, 4
# A short chain with no time to grow gets these rounds all the same. They take a few seconds.
_HURRIED_DIMENSION, _HURRIED_SECONDS, _HURRIED_ROUNDS = 2**12, 2.0, 20
_EARLY_SHARE, _MOST_ROUNDS = 0.2, 100  # the work of a stage before the last; the cap on any stage
_LEAST_ROUNDS = 12  # after a split the gains start small, and grow with the momentum
_ROOM_TO_GROW = 8  # times a shortest stage: enough for it, and for two with twice the states
_GAIN_ROUNDS = 4  # over which the gain is averaged
_SMALL_MEMORY, _TRIAL_ROUNDS = 4, 2
_SMALL_MEMORY_WORK = 40  # rounds cost half, so this still buys more of them, and to half the tol
_MEMORY_LOSS = 0.015  # of the bits. Chains that need the whole memory lose 3 % or far more.
_SPLIT_NOISE = 0.6
_MOST_MOMENTUM, _MOMENTUM_DELAY = 0.97, 0.4  # it is half as large after this many round trips
_SINGLE_ROUNDING = 1e-6  # bits a site that single precision cannot resolve
_DOUBLE_ROUNDING = 1e-14
_EXACT_DIMENSION = 2**10  # up to here, the fidelity itself takes seconds at most
_EXACT_SECONDS = 5.0  # at that dimension, on a slow core
_FINAL_ROUNDS = 2  # the evaluation of the answer takes about as long as this many round trips


class _Best(NamedTuple):
    bits: float
    ascent: Ascent


_bits_of = attrgetter("bits")


class _Search:
    """The clock and the history of one search."""

    def __init__(self, sites: int, run: Run, bar: Bar) -> None:
        self.sites, self._run, self._bar = sites, run, bar
        self._reserve = self._unit_seconds = (
            0.0  # seconds for the final evaluation, and for a unit of work
        )
        self.floor = _SINGLE_ROUNDING * sites
        self.history: list[float] = []
        self.timed = True
        self.reason: StopReason = "settled"

    def expired(self) -> bool:
        if not self.timed:
            return False
        if self._run.remaining <= self._reserve:
            self.reason = "max_time"
        return self.reason == "max_time"

    def has_time_for(self, work: float) -> bool:
        return work * self._unit_seconds < self._run.remaining - self._reserve

    def climb(self, ascent: Ascent, rounds: int, tol: float = 0.0) -> _Best:
        """Round trips with growing momentum. One that loses is undone, and stops the momentum."""
        best, record, streak = _Best(math.inf, ascent.copy()), [], 0
        floor, work = self.floor, ascent.work
        for number in range(1, rounds + 1):
            start = time.monotonic()
            bits = ascent.round_trip(
                min(_MOST_MOMENTUM, streak / (streak + _MOMENTUM_DELAY)), self.expired
            )
            if bits is None:
                return best
            self._unit_seconds = (time.monotonic() - start) / work
            self._reserve = _FINAL_ROUNDS * self._unit_seconds * work
            if bits <= best.bits + floor:
                best, streak = _Best(bits, ascent.copy()), streak + 1
            else:
                ascent, streak = best.ascent.copy(), 0
            record.append(best.bits)
            self.history.append(min([best.bits, *self.history[-1:]]))
            self._bar.advance(1, f"about {self.history[-1]:.4f} bits")
            gain = (record[-1 - _GAIN_ROUNDS :][0] - best.bits) / _GAIN_ROUNDS
            if best.bits <= floor or (number >= _LEAST_ROUNDS and gain <= tol * best.bits + floor):
                self.reason = "settled"
                return best
        self.reason = "max_iterations"
        return best


def estimate(
    state: PurifiedChain,
    options: Options,
    start: MarkovMixture | None = None,
    *,
    resume: bool = False,
) -> Estimate[PurifiedChain, MarkovMixture]:
    """Search for the closest Markov mixture.

    With ``resume``, ``start`` was found for this very state, and is refined at greater cost.
    """
    run, rng = Run(options.max_time), np.random.default_rng(options.seed)
    effort = _SHORT if len(state.layout.kept) <= _SHORT_CHAIN else DEFAULT
    if resume:
        effort = THOROUGH._replace(carrier=effort.carrier)
    if options.tol is not None:
        effort = effort._replace(tol=options.tol, work=THOROUGH.work)
    with single_thread(), Bar(options.progress, "E_G", unit="sweep") as bar:
        blocks = blocks_of(state)
        search = _Search(len(state.layout.kept), run, bar)
        small, bases = ancillas.compressed(blocks.tensors)
        if start is not None and start.members != blocks.members:
            start = None
        warm = [] if start is None else [[amplitudes.conj() for amplitudes in start.amplitudes]]
        if resume and start is not None and start.search is not None:
            gates, rights = start.search
            ascent = Ascent(small, gates, warm[0], rights)
            ascent.grow_memory(max(map(len, gates)), rng)
            best = search.climb(ascent, 1)
        else:
            carrier = min(effort.carrier, _MOST_INPUTS // max(state.party_dims))
            carrier = max(carrier, _LEAST_CARRIER)
            # A start that is cut short can be worse than the dephased state.
            search.timed = resume or math.prod(state.party_dims) > _HURRIED_DIMENSION
            gates = ancillas.gathering_gates(small, carrier, rng, search.expired)
            fresh = [] if resume and warm else starts.fresh(small, rng)
            best = _best_start(small, gates, warm + fresh, search)
            if not search.timed and run.remaining < _HURRIED_SECONDS:
                best = min(best, search.climb(best.ascent.copy(), _HURRIED_ROUNDS), key=_bits_of)
            search.timed = True
        if effort is DEFAULT and (cheaper := _with_less_memory(best, search)) is not None:
            effort = effort._replace(tol=effort.tol / 2, work=_SMALL_MEMORY_WORK)
            best = min(best, _grow(cheaper, effort, search, rng), key=_bits_of)
        else:
            best = _grow(best, effort, search, rng)
        bits, amplitudes = overlap.evaluated(blocks.tensors, bases, best.ascent)
        mixture = without_traced(blocks.members, amplitudes)
        mixture = mixture._replace(search=(best.ascent.gates, best.ascent.rights))
    size = math.prod(state.party_dims)
    if size <= _EXACT_DIMENSION and run.remaining > _EXACT_SECONDS * (size / _EXACT_DIMENSION) ** 3:
        bits = min(bits, _exact_bits(state, mixture))
    bits = bits if bits > _DOUBLE_ROUNDING * len(state.tensors) else 0.0
    history = np.maximum([*search.history[:-1], bits], bits)
    return estimate_in_bits(
        state, mixture, history, search.reason, len(search.history), options.against
    )


def _best_start(
    tensors: Sequence[Array], gates: Sequence[Array], choices: list[list[Array]], search: _Search
) -> _Best:
    ends: list[_Best] = []
    for bras in choices:
        if ends and search.expired():
            break
        ascent = Ascent(tensors, gates, bras)
        for number in range(_SETTLING_ROUNDS):
            if not ((ends or number) and search.expired()):
                ascent.settle()
        ends.append(search.climb(ascent, _START_ROUNDS))
    return min(ends, key=_bits_of)


def _with_less_memory(best: _Best, search: _Search) -> _Best | None:
    """The search with a smaller memory, if that loses little."""
    if best.ascent.memory <= _SMALL_MEMORY or not search.floor < best.bits < math.inf:
        return None
    ascent = best.ascent.copy()
    ascent.shrink_memory(_SMALL_MEMORY)
    found = search.climb(ascent, _TRIAL_ROUNDS)
    return found if found.bits < (1 + _MEMORY_LOSS) * best.bits else None


def _grow(best: _Best, effort: Effort, search: _Search, rng: np.random.Generator) -> _Best:
    """Double the hidden states, stage by stage, as long as that pays."""

    def stage(ascent: Ascent, share: float) -> _Best:
        rounds = round(share * effort.work * search.sites / ascent.work)
        return search.climb(ascent, min(max(rounds, _START_ROUNDS), _MOST_ROUNDS), effort.tol)

    while 2 * best.ascent.states <= effort.states and best.bits > search.floor:
        ascent = best.ascent.copy()
        ascent.split(_SPLIT_NOISE, rng)
        if not search.has_time_for(_LEAST_ROUNDS * ascent.work):
            break
        is_last = 2 * ascent.states > effort.states
        is_last |= not search.has_time_for(_LEAST_ROUNDS * _ROOM_TO_GROW * ascent.work)
        found = stage(ascent, 1 if is_last else _EARLY_SHARE)
        gain = best.bits - found.bits
        if gain < -effort.tol * best.bits:  # the noise of the split has not worn off
            break
        best = found if gain > 0 else best
        if is_last or (gain < effort.tol * best.bits and search.reason == "settled"):
            return best
    return min(best, stage(best.ascent.copy(), 1), key=_bits_of)


def _exact_bits(state: PurifiedChain, mixture: MarkovMixture) -> float:
    """−log₂ F(state, mixture), from the two density matrices."""
    rows = [i for party in state.layout.parties for i in party]
    weights, kets = np.linalg.eigh(sources.density_matrix(mixture, state.layout, rows))
    resolved = weights > len(weights) * np.finfo(float).eps * weights[-1]
    factor = kets[:, resolved] * np.sqrt(weights[resolved])
    fidelity, _ = fidelity_and_value(trace.dense_state(state).factor, factor)
    return -math.log2(fidelity)
