"""Which steps matter to some wires, and an order for them in which few wires are in use."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from qgeg.adapters.qiskit.circuits import Step
from qgeg.adapters.qiskit.outcomes import reads
from qgeg.adapters.qiskit.steps import reset

_NEVER_DENSE = 36  # wires; no order helps, and looking for one is quadratic in them


def light_cone(steps: Sequence[Step], kept: Collection[int], *, always: bool = False) -> list[int]:
    """The indices of the steps that affect the ``kept`` wires at the end, or ever if ``always``."""
    needed, outcomes = set(kept), set[int]()
    # Of these wires only the populations matter so far, which no diagonal step changes.
    populations: set[int] = set()
    cone = []
    for index in reversed(range(len(steps))):
        step = steps[index]
        if step.is_standard and step.guard is True and needed.issuperset(step.wires):
            cone.append(index)  # as most steps of most circuits are
            continue
        matters = (
            step.outcome in outcomes
            or not needed.isdisjoint(step.wires)
            or not (populations.isdisjoint(step.wires) or _is_diagonal(step))
        )
        if not matters or step.is_barrier:
            continue
        cone.append(index)
        outcomes.update(reads(step.guard))
        if _overwrites(step) and not (always and step.wires[0] in kept):
            needed.discard(step.wires[0])
            populations.discard(step.wires[0])
        elif not needed.issuperset(step.wires):
            (populations if _is_diagonal(step) else needed).update(step.wires)
    return cone[::-1]


def _is_diagonal(step: Step) -> bool:
    kraus = step.kraus
    diagonals = np.count_nonzero(kraus.diagonal(axis1=1, axis2=2))
    return kraus.shape[2] > 1 and np.count_nonzero(kraus) == diagonals


def _overwrites(step: Step) -> bool:
    return step.guard is True and step.is_reset


def without_idle_resets(steps: Sequence[Step], indices: Iterable[int]) -> Iterator[int]:
    """These indices, less the resets of wires that nothing has touched."""
    touched: set[int] = set()
    for index in indices:
        step = steps[index]
        # Before it is expanded, a reset may still bring noise with it.
        if step.is_standard or not (
            _overwrites(step) and step.kraus.size and step.wires[0] not in touched
        ):
            touched.update(step.wires)
            yield index


def within_cone(steps: Iterable[Step], kept: Collection[int]) -> list[Step]:
    """The steps that affect the ``kept`` wires at the end."""
    listed = list(steps)
    return [listed[index] for index in without_idle_resets(listed, light_cone(listed, kept))]


def ancestries(wires: Iterable[Iterable[int]]) -> Iterator[int]:
    """For each step, given by its wires, the bit mask of itself and all that must precede it."""
    last: dict[int, int] = {}
    for index, touched in enumerate(map(tuple, wires)):
        mask = 1 << index
        for wire in touched:
            mask |= last.get(wire, 0)
        last.update(dict.fromkeys(touched, mask))
        yield mask


def members(mask: int) -> list[int]:
    """The positions of the set bits, ascending."""
    return [index for index, bit in enumerate(bin(mask)[:1:-1]) if bit == "1"]


def _ties(step: Step) -> list[int]:
    """The wires of a step, and as negative numbers the outcomes that it writes or reads."""
    outcomes = reads(step.guard) | ({step.outcome} if step.outcome is not None else set())
    return [*step.wires, *(~outcome for outcome in outcomes)]


def _narrow_order(steps: Sequence[Step]) -> list[Step]:
    """The steps in an order that keeps few wires in use at once.

    The wire to be finished next is the one whose steps bring in the fewest new wires. An outcome
    counts as a wire, and is preferred in a tie, since histories stay apart until its last use.
    """
    ancestry: dict[int, int] = {}
    first_steps = 0
    for index, mask in enumerate(ancestries(map(_ties, steps))):
        if not ancestry.keys() >= set(steps[index].wires):
            first_steps |= 1 << index
        ancestry.update(dict.fromkeys(_ties(steps[index]), mask))
    done, order = 0, []
    while ancestry:
        new = first_steps & ~done
        mask = ancestry.pop(min(ancestry, key=lambda i: ((ancestry[i] & new).bit_count(), i >= 0)))
        order += members(mask & ~done)
        done |= mask
    return [steps[index] for index in order]


class Schedule(NamedTuple):
    """Steps that are ready to run.

    Attributes:
        stages: The steps between one reading of the state and the next. A reset follows the last
            use of each wire that is not kept.
        kept: The wires that are read, least significant first.
        peak: The most wires that hold a state at one time.
        size: About how many numbers the state takes at its largest.
    """

    stages: list[list[Step]]
    kept: tuple[int, ...]
    peak: int
    size: int


def schedule_of(stages: Sequence[Sequence[Step]], kept: Sequence[int]) -> Schedule:
    """The schedule that runs these steps in the order given."""
    steps = [step for stage in stages for step in stage]
    seen, ending = set(kept), {}
    for index in reversed(range(len(steps))):
        if not seen.issuperset(wires := steps[index].wires):
            ending[index] = [wire for wire in wires if wire not in seen]
            seen.update(wires)
    scheduled: list[list[Step]] = []
    live, peak, number = set[int](), len(kept), count()
    for stage in stages:
        scheduled.append(listed := [])
        for step, index in zip(stage, number, strict=False):
            listed.append(step)
            if not live.issuperset(step.wires):
                live.update(step.wires)
                peak = max(peak, len(live))
            if _overwrites(step):
                live.difference_update(step.wires)
            if index in ending:
                live.difference_update(ending[index])
                listed += map(reset, ending[index])
    size = 2 ** len(seen)
    for step in steps:
        if len(step.kraus) > 1 and size < 4**peak:
            size *= len(step.kraus)
    return Schedule(scheduled, tuple(kept), peak, min(size, 4**peak))


def smallest_schedule(steps: Sequence[Step], kept: Sequence[int]) -> Schedule:
    """The schedule of one stage that needs the least memory."""
    if len(kept) > _NEVER_DENSE:
        return schedule_of([steps], kept)
    options = (schedule_of([order], kept) for order in (_narrow_order(steps), steps))
    return min(options, key=lambda candidate: candidate.size)


def is_unitary(steps: Iterable[Step]) -> bool:
    """Whether expanded steps keep a pure state pure."""
    return all(len(step.kraus) == 1 for step in steps)
