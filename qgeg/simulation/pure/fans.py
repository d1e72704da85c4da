"""Gates that share a control, as one operator that only doubles the bonds that it crosses.

A Fourier transform has n²/2 gates between distant qubits, but only n such fans.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import chain, takewhile
from typing import NamedTuple

import numpy as np

from qgeg.core.state import Array
from qgeg.simulation.pure.gates import Gate, blocks, controls

_ONE = np.eye(2)
_PROJECTORS = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]]], complex)


class Fan(NamedTuple):
    """Gates that keep the bit of ``control``, and act on other sites that do not overlap.

    Each gate has at most one other site, or two that are neighbours.
    """

    control: int
    gates: list[Gate]

    @property
    def sites(self) -> tuple[int, ...]:
        """The control and the targets."""
        return tuple({site for gate in self.gates for site in gate.sites})

    def parts(self) -> dict[int, Array]:
        """By site, arrays with axes (left, out, right, in). The bond carries the control's bit."""
        branches, parts = {self.control: _PROJECTORS}, {}
        for matrix, sites, _ in self.gates:
            i = sites.index(self.control)
            targets, both = sites[:i] + sites[i + 1 :], blocks(matrix, i)[[0, 1], [0, 1]]
            if len(targets) == 2:  # between them, the bond also carries (out, in) of the second
                axes = (0, 1, 2, 4, 3) if targets[0] < targets[1] else (0, 2, 1, 3, 4)
                both = both.reshape(2, 2, 2, 2, 2).transpose(axes).reshape(2, 2, 1, 4, 2)
                parts[min(targets)] = (both * _ONE[:, None, :, None, None]).reshape(2, 2, 8, 2)
                parts[max(targets)] = np.eye(8).reshape(8, 2, 2, 2).swapaxes(1, 2)
            elif targets:
                branches[targets[0]] = both
            else:
                branches[self.control] = both * branches[self.control]
        for site, both in branches.items():
            parts[site] = both[:, :, None, :] * _ONE[:, None, :, None]
        first, last = min(parts), max(parts)
        parts[first] = parts[first].sum(axis=0, keepdims=True)
        parts[last] = parts[last].sum(axis=2, keepdims=True)
        return parts


def with_fans(gates: Sequence[Gate]) -> Iterator[Gate | Fan]:
    """The same product, where a gate between distant sites starts a fan if others can join it."""
    queues: dict[int, deque[int]] = defaultdict(deque)
    for index, gate in enumerate(gates):
        for site in gate.sites:
            queues[site].append(index)
    done: set[int] = set()

    def grown(control: int) -> tuple[list[int], list[int], int]:
        """The gates of a fan, the one-site gates on its targets that go first, and its control."""
        taken, before, reached = list[int](), list[int](), set[int]()
        for index in queues[control]:
            gate = gates[index]
            targets = [site for site in gate.sites if site != control]
            ahead = [list(takewhile(on_one_site, queues[target])) for target in targets]
            if (
                _span(targets) > min(len(targets), 2)
                or not reached.isdisjoint(targets)
                or any(queues[t][len(a)] != index for t, a in zip(targets, ahead, strict=True))
                or gate.sites.index(control) not in controls(gate)
            ):
                break
            reached.update(targets)
            before += chain(*ahead)
            taken.append(index)
        return taken, before, control

    def on_one_site(index: int) -> bool:
        return len(gates[index].sites) == 1

    for first, gate in enumerate(gates):
        if first in done:
            continue
        taken, before = [first], list[int]()
        distant = len(gate.sites) > 1 and _span(gate.sites) > len(gate.sites)
        fans = [grown(gate.sites[i]) for i in controls(gate)] if distant else []
        if any(len(fan[0]) > 1 for fan in fans):
            taken, before, control = max(fans, key=lambda fan: len(fan[0]))
            yield from (gates[index] for index in before)
            yield Fan(control, [gates[index] for index in taken])
        else:
            yield gate
        for index in before + taken:
            done.add(index)
            for site in gates[index].sites:
                queues[site].popleft()


def _span(sites: Sequence[int]) -> int:
    """The length of the stretch of the chain that holds these sites."""
    return max(sites) - min(sites) + 1 if sites else 0
