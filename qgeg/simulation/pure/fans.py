"""Gates that share a control, as one operator that only doubles the bonds that it crosses.

A Fourier transform has n²/2 gates between distant qubits, but only n such fans.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from qgeg.core.state import Array
from qgeg.simulation.pure.gates import Gate, blocks, controls

_PROJECTORS = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]]], complex)


class Fan(NamedTuple):
    """Gates that keep the bit of ``control``, and each act on at most one other site."""

    control: int
    gates: list[Gate]

    @property
    def sites(self) -> tuple[int, ...]:
        """The control and the targets."""
        return tuple({site for gate in self.gates for site in gate.sites})

    def branches(self) -> dict[int, Array]:
        """For each site, its matrix where the control is 0, and that where it is 1."""
        found = {self.control: _PROJECTORS}
        for matrix, sites, _ in self.gates:
            if len(sites) == 1:
                found[self.control] = matrix @ found[self.control]
            else:
                i = sites.index(self.control)
                found[sites[1 - i]] = blocks(matrix, i)[[0, 1], [0, 1]]
        return found


def with_fans(gates: Sequence[Gate]) -> Iterator[Gate | Fan]:
    """The same product, where each controlled gate between distant sites starts a fan."""
    queues: dict[int, deque[int]] = defaultdict(deque)
    for index, gate in enumerate(gates):
        for site in gate.sites:
            queues[site].append(index)
    done: set[int] = set()

    def grown(control: int) -> tuple[list[int], list[int], int]:
        """The gates of a fan, the one-site gates on its targets that go first, and its control."""
        taken, before, targets = [], [], set()
        for index in queues[control]:
            sites = gates[index].sites
            if len(sites) > 2 or sites.index(control) not in controls(gates[index]):
                break
            if len(sites) == 2:
                target = sites[1 - sites.index(control)]
                ahead = list(takewhile(lambda i: len(gates[i].sites) == 1, queues[target]))
                if target in targets or queues[target][len(ahead)] != index:
                    break
                targets.add(target)
                before += ahead
            taken.append(index)
        return taken, before, control

    for first, gate in enumerate(gates):
        if first in done:
            continue
        taken, before = [first], list[int]()
        if len(gate.sites) == 2 and abs(gate.sites[0] - gate.sites[1]) > 1 and controls(gate):
            taken, before, control = max(map(grown, gate.sites), key=lambda fan: len(fan[0]))
            yield from (gates[index] for index in before)
            yield Fan(control, [gates[index] for index in taken])
        else:
            yield gate
        for index in before + taken:
            done.add(index)
            for site in gates[index].sites:
                queues[site].popleft()
