"""A unitary circuit's state as a matrix product state, truncated only at rounding level.

Aer can do this too, but Aer is optional to install, keeps the qubits in the order given, and by
default drops amplitudes of 1e-8.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qgeg.adapters.qiskit.circuits import Step, trace_defect
from qgeg.adapters.raw import RawChain
from qgeg.display.progress import Bar, Progress
from qgeg.errors import InvalidStateError
from qgeg.simulation import ordering
from qgeg.simulation.pure.fans import Fan, with_fans
from qgeg.simulation.pure.gates import Gate, Unentangled, on_sites, paired
from qgeg.simulation.pure.tensors import DEFERRED_BOND, BondLimitError, EntangledSiteError, Tensors

LARGEST_BOND = 128  # reaching twice this takes too long for a quick refusal


class NoChainError(InvalidStateError):
    """The state has no chain of pure qubits within the bond limit."""


class EntangledAncillaError(NoChainError):
    """A wire is entangled when it is reset, or ends so and is none of the user's qubits."""


def too_entangled(qubits: int, limit: int) -> NoChainError:
    """The refusal of a state whose bonds pass the limit."""
    return NoChainError(
        f"The state of {qubits} qubits is too large to hold densely, and too entangled for a "
        f"chain: a bond passes the limit of {limit}. Use fewer layers, or smaller parties if you "
        "grouped qubits, since those must stand together. For an approximation, run the circuit "
        "on Aer with method='matrix_product_state', a bond limit of your own and "
        "save_matrix_product_state(), and pass the Result."
    )


class _Stage(NamedTuple):
    """Gates, the site of each qubit after them, and the norm dropped so far outside the chain."""

    gates: list[Gate]
    ends: list[int]
    dropped: float


class ChainSimulation:
    """Unitary steps and resets, made into gates on a well-ordered chain.

    Args:
        stages: The steps between one reading of the state and the next.
        own: The wire of each qubit.
        parties: The qubits of each party, which become neighbours.

    Attributes:
        bits: For each bond, a bound on the logarithm of its dimension.
        qubit_order: The user's qubits, in the order in which they stand at the end.
    """

    def __init__(
        self,
        stages: Sequence[Sequence[Step]],
        own: Sequence[int],
        parties: Sequence[Sequence[int]],
    ) -> None:
        wires = sorted({*own, *(wire for stage in stages for step in stage for wire in step.wires)})
        site_of = {wire: site for site, wire in enumerate(wires)}
        unentangled = Unentangled(len(wires))
        self._stages: list[_Stage] = []
        likely: dict[tuple[int, int], float] = defaultdict(float)
        links: dict[tuple[int, int], float] = defaultdict(float)
        for stage in stages:
            gates = list(unentangled.remaining(on_sites(paired(stage), site_of)))
            self._stages.append(_Stage(gates, [site_of[wire] for wire in own], unentangled.dropped))
            for _, sites, bits in gates:
                for pair in pairwise(sorted(sites)):
                    likely[pair] += bits
                    links[pair] += math.ceil(bits)
        ends = self._stages[-1].ends
        self._order = ordering.chain_order(likely, len(wires), ends, parties)
        self._weight = ordering.crossing_weight(links, self._order).max(initial=0)
        # A diamond norm e between channels is a weight of at most e between purifications.
        self._missed = sum(step.error for stage in stages for step in stage)
        # Matrices that are not quite unitary may stretch what is cut, and shrink the state.
        self._stretch = math.exp(2 * min(sum(map(trace_defect, stages)), 100))
        self.bits = ordering.crossing(links, self._order)
        self.qubit_order = np.argsort(np.argsort(self._order)[ends]).tolist()

    def run(self, limit: int = LARGEST_BOND, progress: Progress = False) -> Iterator[RawChain]:
        """The chain after each stage.

        Raises:
            NoChainError: A bond passes ``limit``, or an ancilla is entangled.
        """
        sites, place = len(self._order), np.argsort(self._order).tolist()
        chain = Tensors(sites, limit, deferred=self._weight <= math.log2(DEFERRED_BOND))
        stages = [self._placed(stage.gates, place) for stage in self._stages]
        with Bar(progress, "Simulating", total=sum(map(len, stages)), unit="gate") as bar:
            for gates, (_, ends, dropped) in zip(stages, self._stages, strict=True):
                order: Iterable[int] = range(len(gates))
                if self.bits.max() > math.log2(limit):
                    order = ordering.widest_bond_first([gate.sites for gate in gates], self.bits)
                try:
                    for index in order:
                        chain.apply(gates[index])
                        bar.advance()
                    tensors, cut = chain.finished({*place} - {place[site] for site in ends})
                except BondLimitError:
                    raise too_entangled(sites, limit) from None
                except EntangledSiteError:
                    raise EntangledAncillaError(
                        "An ancilla is entangled with the qubits."
                    ) from None
                qubits = np.argsort([place[site] for site in ends]).tolist()
                truncated = summed_weight(self._missed, (self._stretch * (dropped + cut)) ** 2)
                yield RawChain(tensors, tuple(qubits), "circuit", truncated)

    @staticmethod
    def _placed(gates: Sequence[Gate], place: Sequence[int]) -> list[Gate | Fan]:
        placed = [Gate(m, tuple([place[site] for site in on]), bits) for m, on, bits in gates]
        return list(with_fans(placed))


def summed_weight(truncated: float, lost: float) -> float:
    """The weight that two truncations can lose at most: their amplitudes add."""
    return (truncated**0.5 + lost**0.5) ** 2
