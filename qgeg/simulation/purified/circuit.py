"""The order of the sites, and the choice between the exact network and sweeps."""

from __future__ import annotations

import math
import operator
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from qgeg.adapters.qiskit.circuits import Step
from qgeg.adapters.raw import RawChain, RawPurification
from qgeg.core.state import Array
from qgeg.display.progress import Bar, Progress
from qgeg.simulation import ordering
from qgeg.simulation.chain import NoChainError
from qgeg.simulation.pure.tensors import SYNTHESIS_ERROR
from qgeg.simulation.purified import channels, tensors

_NETWORK_ENTRIES = 2**23  # in all tensors of an exact network: 128 MB
_SWEPT_ENTRIES = 2**21  # in all tensors under sweeps, which decompose each many times
_SWEPT_TENSOR = 2**14, 2**16  # the least and the most entries that one such tensor may have
_NETWORK_PER_SECOND = 2**19  # entries, on a slow core
_SWEPT_PER_SECOND = 2**16
_SECONDS_AT_LIMIT = 0.15  # on a slow core, for one gate across a bond that is at its limit
_SPARE_LAYERS = 2  # a circuit cut just before the failing gate may still fail elsewhere


class _Arrangement:
    """Channels as operators on the places of a well-ordered chain.

    Attributes:
        qubits: The user's qubit at each place, or ``None`` for a site that is traced out.
        operators: The channels, in order.
        main_bits: For each bond, roughly the logarithm of the dimension that holds most weight.
    """

    def __init__(
        self,
        fused: Sequence[channels.Channel],
        renamed: Sequence[bool],
        own: Sequence[int],
        parties: Sequence[Sequence[int]],
    ) -> None:
        wires = sorted({*own, *(wire for channel in fused for wire in channel.sites if wire >= 0)})
        site_of = {wire: site for site, wire in enumerate(wires)}
        placed = list(channels.on_sites(fused, site_of, renamed))
        measured = {channel.sites[1]: channel.sites[0] for channel in placed if channel.records}
        links: dict[tuple[int, int], float] = defaultdict(float)
        for channel in placed:
            sites = sorted({measured.get(site, site) for site in channel.involved})
            for pair in pairwise(sites):
                links[pair] += channels.link_bits(channel)
        ends = [site_of[wire] for wire in own]
        order = ordering.chain_order(links, len(wires), ends, parties)
        # Each record stands just after the site that was measured, and joins its ancilla later.
        rank = np.argsort(order)
        order = sorted([*order, *measured], key=lambda s: (rank[measured.get(s, s)], s < 0, -s))
        place = {site: index for index, site in enumerate(order)}
        qubit_at = {site: qubit for qubit, site in enumerate(ends)}
        self.qubits = [qubit_at.get(site) for site in order]
        self.operators = list(channels.operators_of(placed, place))
        by_place = {(place[a], place[b]): bits for (a, b), bits in links.items()}
        self.main_bits = ordering.crossing_weight(by_place, range(len(order)))
        self.network_entries = tensors.network_entries(self.operators, len(order))

    @property
    def traced(self) -> set[int]:
        """The places of records, and of ancillas that routing uses."""
        return {place for place, qubit in enumerate(self.qubits) if qubit is None}


def purify(
    steps: Sequence[Step],
    own: Sequence[int],
    parties: Sequence[Sequence[int]],
    seconds: float = math.inf,
    progress: Progress = False,
) -> RawPurification | RawChain:
    """The state that expanded steps leave on the user's qubits. It is a chain if it is pure.

    Args:
        steps: With their Kraus operators.
        own: The wire of each qubit.
        parties: The qubits of each party, which become neighbours.
        seconds: The time to aim at. With less of it, more of the bonds and ancillas is cut.
        progress: Whether to show a bar.

    Raises:
        NoChainError: The limits on bonds and ancillas lose too much of the state.
    """
    fused = channels.fused_channels(steps)
    # Renaming a noisy swap takes its entanglement out of the bonds, but may spread its noise far.
    swaps, leaves = tuple(map(channels.hides_a_swap, fused)), channels.meets_a_leaf(fused)
    choices = {(False,) * len(fused), swaps, tuple(map(operator.or_, swaps, leaves))}
    best = min(
        (_Arrangement(fused, renamed, own, parties) for renamed in sorted(choices)),
        key=lambda option: (option.network_entries, (8**option.main_bits).sum()),
    )
    # Without noise the state may well be pure, which only sweeps can tell.
    noisy = any(len(s.kraus) > 1 and not s.is_reset and s.outcome is None for s in steps)
    found, truncated, error = None, 0.0, 0.0
    if noisy and best.network_entries <= min(_NETWORK_ENTRIES, _NETWORK_PER_SECOND * seconds):
        with Bar(progress, "Simulating", total=len(best.qubits), unit="qubit") as bar:
            found = tensors.network(best.operators, len(best.qubits), best.traced, bar.advance)
    if found is None and _is_hurried(best, seconds):
        with suppress(NoChainError):  # better late than refused
            found, truncated, error = _swept(best, seconds, progress, hurried=True)
    if found is None:
        found, truncated, error = _swept(best, seconds, progress, hurried=False)
    # A diamond norm e between channels is a distance of at most √e between purifications.
    error += math.sqrt(sum(step.error for step in steps))
    order = tuple(qubit for qubit in best.qubits if qubit is not None)
    if all(tensor.shape[2] == 1 for tensor in found) and error**2 < SYNTHESIS_ERROR:
        pure = [tensor[:, :, 0] for tensor in found]
        return RawChain(pure, order, "circuit", error**2)
    return RawPurification(found, order, "circuit", truncated, error=error)


def _is_hurried(arranged: _Arrangement, seconds: float) -> bool:
    """Whether sweeps within the full limits may take far longer than these seconds."""
    costly = tensors.costly_operators(arranged.operators, len(arranged.qubits))
    return costly * _SECONDS_AT_LIMIT > 2 * max(seconds, 1)


def _swept(
    arranged: _Arrangement, seconds: float, progress: Progress, *, hurried: bool
) -> tuple[list[Array], float, float]:
    """The tensors, the weight that was dropped, and the bound on their distance."""
    places, spans = len(arranged.qubits), [sorted(parts) for parts in arranged.operators]
    entries = np.clip(min(_SWEPT_ENTRIES, _SWEPT_PER_SECOND * seconds) / places, *_SWEPT_TENSOR)
    chain, layers = tensors.Sweeps(places, int(entries), hurried=hurried), _layer_numbers(spans)
    order: Iterable[int] = range(len(spans))
    if arranged.main_bits.max(initial=0) >= math.log2(tensors.NOISY_BOND):
        order = ordering.widest_bond_first(spans, arranged.main_bits)
    reached = 0
    try:
        with Bar(progress, "Simulating", total=len(spans), unit="gate") as bar:
            for index in order:
                reached = layers[index]
                chain.apply(arranged.operators[index])
                bar.advance()
            reached = max(layers, default=0)
            return chain.finish(arranged.traced), chain.truncated, chain.error
    except NoChainError as cause:
        raise NoChainError(
            "The circuit's mixed state is too large to hold densely, and too entangled for a "
            f"chain: {cause}. Of its {max(layers)} layers of gates between qubits, about the first "
            f"{max(reached - _SPARE_LAYERS, 1)} would fit."
        ) from None


def _layer_numbers(spans: Sequence[Sequence[int]]) -> list[int]:
    """For each operator, how many operators on several places lie on the longest path to it."""
    depth: Counter[int] = Counter()
    numbers = []
    for places in spans:
        numbers.append(max(depth[place] for place in places) + (len(places) > 1))
        for place in places:
            depth[place] = numbers[-1]
    return numbers
