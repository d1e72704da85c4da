"""The dense state that a schedule leaves on its wires, mixed over all measurement outcomes."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import NamedTuple

import numpy as np

from qgeg.adapters.qiskit.circuits import Step
from qgeg.adapters.qiskit.outcomes import Decision, Fork, given
from qgeg.core.limits import require_memory
from qgeg.core.state import Array
from qgeg.display.progress import Bar, Progress
from qgeg.errors import InvalidStateError
from qgeg.simulation.causality import Schedule
from qgeg.simulation.register import CURE, ROUNDING, Bookkeeping, Register, mixture

MOST_BRANCHES = 1024

_SLOW_EIGENVECTORS = 10  # qubits, from which diagonalising takes seconds
_ROUNDING_PER_STEP = 2.0**-50  # four units in the last place, for a gate's matrix and product
_TICK = 0.5  # seconds

_Key = tuple[Decision, ...]


class _Branches:
    """One register for each class of histories that a later condition tells from the others.

    The key of a class lists every later guard, with the outcomes so far substituted in it.
    """

    def __init__(self, steps: list[Step], shared: Bookkeeping) -> None:
        self.last_use = {s.guard: i for i, s in enumerate(steps) if isinstance(s.guard, Fork)}
        self.place = {guard: place for place, guard in enumerate(self.last_use)}
        self.read = {outcome for guard in self.place for outcome in guard.reads}
        self.registers = {tuple(self.place): Register(shared)}
        self.shared, self.done = shared, 0

    def apply(self, step: Step) -> None:
        self.shared.error += step.error if step.error > ROUNDING else 0.0
        place = self.place.get(step.guard)
        branches: list[tuple[_Key, Register]] = []
        for key, register in self.registers.items():
            if place is not None and not key[place]:
                branches.append((key, register))
            elif step.outcome in self.read:
                branches += _measured(key, register, step)
            else:
                register.apply(step)
                branches.append((key, register))
        if place is not None and self.last_use[step.guard] == self.done:
            self._merge(((*key[:place], None, *key[place + 1 :]), part) for key, part in branches)
        elif step.outcome in self.read:
            self._merge(branches)
        if len(self.registers) > 1:
            held = sum(register.nbytes for register in self.registers.values())
            require_memory(4 * held, f"The state of {len(self.registers)} branches", CURE)
        self.done += 1

    def _merge(self, branches: Iterable[tuple[_Key, Register]]) -> None:
        self.registers = {}
        for key, register in branches:
            if key in self.registers:
                self.registers[key].absorb(register)
            elif len(self.registers) < MOST_BRANCHES:
                self.registers[key] = register
            else:
                raise InvalidStateError(
                    f"The circuit's conditions tell apart more than {MOST_BRANCHES} histories of "
                    "measurement outcomes at once. Act on each outcome sooner, or replace "
                    "measurements and conditions by controlled gates."
                )


def _measured(key: _Key, register: Register, step: Step) -> Iterator[tuple[_Key, Register]]:
    for (result, recorded), probability in np.ndenumerate(step.readout):
        if probability and (part := register.collapsed(step.wires[0], result, probability)):
            yield tuple(given(guard, step.outcome, recorded) for guard in key), part


class Simulated(NamedTuple):
    """A factor of the state of the kept wires, and what it misses in trace norm."""

    factor: Array
    error: float


def simulate(
    schedule: Schedule,
    progress: Progress = False,
    *,
    largest_rank: int | None = None,
    max_time: float | None = None,
) -> Iterator[Simulated]:
    """The state after each stage. ``max_time`` is as for `repair_density`.

    Raises:
        InvalidStateError: The state outgrows the memory, or has too many branches.
        RankLimitError: Its rank passes ``largest_rank``.
    """
    steps, kept = [step for stage in schedule.stages for step in stage], schedule.kept
    with Bar(progress, "Simulating", total=len(steps), unit="gate") as bar:
        shared = Bookkeeping(len(kept), schedule.peak, lambda: bar.advance(0), largest_rank)
        branches = _Branches(steps, shared)
        for stage in schedule.stages:
            for step in stage:
                branches.apply(step)
                bar.advance()
            registers = list(branches.registers.values())
            slow = len(kept) >= _SLOW_EIGENVECTORS and any(part.dense for part in registers)
            with _ticking(bar, "diagonalising") if slow else nullcontext():
                factor, error = mixture(registers, kept[::-1], max_time)
            yield Simulated(factor, error + _rounding(branches.done, registers))


def _rounding(steps: int, registers: Iterable[Register]) -> float:
    """An allowance for the rounding of the steps, as a part of `Simulated.error`.

    Rounding moves a density matrix by about this much in trace norm. It moves a factor by as much
    in norm, and a bound pays for an error e with an angle of √e, so there the square is enough.
    """
    drift = _ROUNDING_PER_STEP * steps
    return drift if any(register.dense for register in registers) else drift**2


@contextmanager
def _ticking(bar: Bar, status: str) -> Iterator[None]:
    """Keep a bar alive during one long call into LAPACK."""
    done = threading.Event()

    def tick() -> None:
        while not done.wait(_TICK):
            bar.advance(0, status)

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
