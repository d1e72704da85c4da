"""A circuit with noise as channels on the sites of a chain, each split into one part per site.

The Kraus index of a channel becomes part of the ancilla of one of its sites. The outcome of a
measurement that a condition reads is written to a further site, its *record*, and the conditional
step is controlled by the records.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from qgeg.adapters.qiskit.circuits import Step
from qgeg.adapters.qiskit.outcomes import Decision, given, reads
from qgeg.adapters.qiskit.tensor import ROUNDING_AMPLITUDE, fewest_kraus
from qgeg.core.state import Array
from qgeg.simulation.chain import NoChainError
from qgeg.simulation.factorisations import split, svd

# By place in the chain, arrays with axes (left, out, Kraus index, in, right). The bond passes
# unchanged through any place between them that has no part.
Parts: TypeAlias = dict[int, Array]

_ONE = np.eye(2, dtype=complex)
_SWAP = np.eye(4, dtype=complex)[[0, 2, 1, 3]]
_MOST_CASES = 16  # of a condition at one bond, which multiply that bond
_WEAK_LINK = 0.25  # bits that the ordering counts for noise, and at least for any gate
_CLEAR_GAIN = 0.1  # bits that renaming a swap must save; less may be rounding


class Channel(NamedTuple):
    """Kraus operators on some sites.

    Attributes:
        kraus: As in `Step`.
        sites: Most significant first. The record of outcome number k is the site ``~k``.
        guard: Whether the channel acts, by the outcomes.
    """

    kraus: Array
    sites: tuple[int, ...]
    guard: Decision = True

    @property
    def records(self) -> bool:
        """Whether this is a measurement that writes its outcome to a record."""
        return min(self.sites) < 0

    @property
    def involved(self) -> set[int]:
        """The sites that the channel acts on or reads."""
        return {*self.sites, *(~outcome for outcome in reads(self.guard))}

    @property
    def is_plain_pair(self) -> bool:
        """Whether the channel acts on two qubits, whatever the outcomes."""
        return self.kraus.shape[1:] == (4, 4) and self.guard is True and not self.records


@dataclass
class _Run:
    """Steps in a row on one pair of wires, and the one-wire steps next to them."""

    pair: Channel
    before: list[Channel]
    after: list[Channel] = field(default_factory=list)

    def channels(self) -> list[Channel]:
        # One-wire noise would raise the bond of an ideal pair, but not that of a noisy one.
        if len(self.pair.kraus) == 1:
            return [*self.before, self.pair, *self.after]
        identity = self.pair._replace(kraus=np.eye(4, dtype=complex)[None])
        return [reduce(_composed, [*self.before, self.pair, *self.after], identity)]


def fused_channels(steps: Sequence[Step]) -> list[Channel]:
    """The steps as few channels on their wires."""
    listed: list[Channel | _Run] = []
    waiting: dict[int, Channel] = {}
    last_run: dict[int, _Run] = {}

    def released(wires: Sequence[int]) -> Iterator[Channel]:
        """End the runs on these wires, and give the waiting channels that no noisy run took."""
        for wire in wires:
            run = last_run.pop(wire, None)
            if wire in waiting and run is not None and len(run.pair.kraus) > 1:
                run.after.append(waiting.pop(wire))
            elif wire in waiting:
                yield waiting.pop(wire)

    for channel in _channels(steps):
        wires = channel.sites
        if channel.guard is not True or channel.kraus.shape[2] not in (2, 4) or channel.records:
            listed += [*released(wires), channel]
        elif len(wires) == 1:
            earlier = waiting.get(wires[0])
            waiting[wires[0]] = channel if earlier is None else _composed(earlier, channel)
        elif (run := last_run.get(wires[0])) is not None and run is last_run.get(wires[1]):
            between = [waiting.pop(wire) for wire in wires if wire in waiting]
            run.pair = reduce(_composed, [*between, channel], run.pair)
        else:
            listed.append(run := _Run(channel, list(released(wires))))
            last_run.update(dict.fromkeys(wires, run))
    listed += list(released(list(waiting)))
    return [c for item in listed for c in (item.channels() if isinstance(item, _Run) else [item])]


def _channels(steps: Sequence[Step]) -> Iterator[Channel]:
    read = {outcome for step in steps for outcome in reads(step.guard)}
    for step in steps:
        wires = step.wires[::-1]
        if step.outcome is not None and step.outcome in read:
            yield Channel(_recording(step.readout), (*wires, ~step.outcome), step.guard)
        elif step.kraus.shape[1:] == (4, 4) and (halves := _halves(step.kraus)):
            yield from (Channel(k, (w,), step.guard) for k, w in zip(halves, wires, strict=True))
        else:
            yield Channel(step.kraus, wires, step.guard)


def _recording(readout: Array) -> Array:
    """Measure the first site, and flip the second from |0⟩ if the outcome is recorded as 1."""
    return np.array(
        [
            probability**0.5 * np.kron(np.diag(_ONE[result]), np.roll(_ONE, recorded, 0))
            for (result, recorded), probability in np.ndenumerate(readout)
            if probability
        ]
    )


def _halves(kraus: Array) -> tuple[Array, Array] | None:
    """The channels on each qubit, if noise on two qubits is their product up to rounding."""
    if len(kraus) == 1:
        return None
    tensor = kraus.reshape(-1, 2, 2, 2, 2)
    first = fewest_kraus(tensor[..., 0].transpose(0, 2, 1, 3).reshape(-1, 2, 2))
    second = fewest_kraus(tensor[:, :, :, 0].reshape(-1, 2, 2))
    if len(first) * len(second) > len(kraus):
        return None
    products = np.einsum("aij,bkl->abikjl", first, second).reshape(-1, 16)
    left, _, right = svd(kraus.reshape(-1, 16) @ products.conj().T)
    missed = np.linalg.norm(kraus.reshape(-1, 16) - left @ right @ products)
    return (first, second) if missed < ROUNDING_AMPLITUDE else None


def _composed(first: Channel, then: Channel) -> Channel:
    """Two channels in a row, on the one or two sites of the first."""
    kraus = then.kraus
    if len(then.sites) < len(first.sites):
        kraus = np.kron(kraus, _ONE) if then.sites[0] == first.sites[0] else np.kron(_ONE, kraus)
    elif then.sites != first.sites:
        kraus = _SWAP @ kraus @ _SWAP
    product = (kraus[:, None] @ first.kraus).reshape(-1, *kraus.shape[1:])
    grew = len(kraus) > 1 and len(first.kraus) > 1
    return first._replace(kraus=fewest_kraus(product) if grew else product)


def hides_a_swap(channel: Channel) -> bool:
    """Whether a channel on a pair entangles less if its outputs are exchanged."""
    if not channel.is_plain_pair:
        return False
    return _main_bits(_SWAP @ channel.kraus) < _main_bits(channel.kraus) - _CLEAR_GAIN


def meets_a_leaf(fused: Sequence[Channel]) -> list[bool]:
    """For each channel, whether it is the only link of one of its two qubits, but not of both.

    Exchanging the outputs there lets the other qubit walk along the chain. In a star, as of
    ``cx(0, i)`` for every i, its noise then crosses each bond once instead of many times.
    """
    links = Counter(wire for c in fused if len(c.involved) > 1 for wire in c.sites)
    return [c.is_plain_pair and sum(links[wire] == 1 for wire in c.sites) == 1 for c in fused]


def link_bits(channel: Channel) -> float:
    """A weight for the ordering: roughly the bits that a channel adds to each bond within it."""
    if not channel.is_plain_pair:
        return 1.0
    # Noise doubles the rank or more, but with little weight.
    bits = round(_main_bits(channel.kraus), 1)
    return max(bits, _WEAK_LINK) + _WEAK_LINK * (len(channel.kraus) > 1)


def _main_bits(kraus: Array) -> float:
    """The entanglement, in bits, that the largest Kraus operator on a pair can add."""
    largest = kraus[np.linalg.norm(kraus, axis=(1, 2)).argmax()]
    singular = np.linalg.svd(largest.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4))[1]
    return math.log2(singular.sum() ** 2 / (singular @ singular))


def on_sites(
    channels: Sequence[Channel], site_of: dict[int, int], renamed: Sequence[bool]
) -> Iterator[Channel]:
    """The channels on sites instead of wires. Where ``renamed``, a swap only changes ``site_of``.

    A channel that is the first on a site is restricted to the input |0⟩, which lowers its rank.
    """
    touched: set[int] = set()
    for (kraus, wires, guard), rename in zip(channels, renamed, strict=True):
        sites = tuple(wire if wire < 0 else site_of[wire] for wire in wires)
        if rename:
            kraus, site_of[wires[0]], site_of[wires[1]] = _SWAP @ kraus, sites[1], sites[0]
        if kraus.shape[2] > 1 and not touched.issuperset(sites):
            inputs = reduce(np.kron, [np.array([1, site in touched]) for site in sites])
            kraus = fewest_kraus(kraus * inputs)
        touched.update(sites)
        yield Channel(kraus, sites, guard)


def operators_of(channels: Sequence[Channel], place: Mapping[int, int]) -> Iterator[Parts]:
    """Channels as matrix product operators, given the place of each site in the chain.

    One-qubit gates in a row under one condition become one operator, which reads the records once.

    Raises:
        NoChainError: A condition has too many cases.
    """
    waiting: Parts = {}
    guard: Decision = True
    for channel in channels:
        parts = _parts_of(channel, place)
        apart = channel.kraus.shape == (1, 2, 2) and waiting.keys().isdisjoint(parts)
        if waiting and not (apart and channel.guard in (True, guard)):
            yield _conditional(waiting, guard, place)
            waiting = {}
        if channel.guard is True:
            yield parts
        elif channel.kraus.shape == (1, 2, 2):
            waiting, guard = waiting | parts, channel.guard
        else:
            yield _conditional(parts, channel.guard, place)
    if waiting:
        yield _conditional(waiting, guard, place)


def _parts_of(channel: Channel, place: Mapping[int, int]) -> Parts:
    """A channel without its condition."""
    kraus, places = channel.kraus, [place[site] for site in channel.sites]
    if channel.guard is not True and kraus.shape[2] == 1:
        kraus = kraus * np.eye(1, kraus.shape[1])  # a preparation, on wires that were just reset
    holders = sorted(places)[: 2 if len(places) == 2 and len(kraus) > 1 else 1]
    options = [_split_with_ancilla_at(holder, kraus, places) for holder in holders]
    return min(options, key=lambda option: len(option[max(places)]))


def _conditional(parts: Parts, guard: Decision, place: Mapping[int, int]) -> Parts:
    """The operator that acts where the records meet a guard."""
    records = {place[~outcome]: outcome for outcome in reads(guard)}
    span = range(min(*parts, *records), max(*parts, *records) + 1)
    acts = _product(_indicator(guard, records, True), parts, span)
    skips = _product(_indicator(guard, records, False), {}, span)
    return {i: _summed(acts[i], skips[i], i == span[0], i == span[-1]) for i in span}


def _split_with_ancilla_at(holder: int, kraus: Array, places: Sequence[int]) -> Parts:
    width, inputs = len(places), min(kraus.shape[2], 2)
    axes = []
    for i in np.argsort(places):
        axes += [1 + i, 0, 1 + width + i] if places[i] == holder else [1 + i, 1 + width + i]
    rest = kraus.reshape(-1, *[2] * width, *[inputs] * width).transpose(axes)
    parts, bond = {}, 1
    for place in sorted(places, reverse=True):
        shape = (2, len(kraus) if place == holder else 1, inputs, bond)
        rows = rest
        if place > min(places):
            rest, rows, _ = split(rest.reshape(-1, math.prod(shape)))
        parts[place] = rows.reshape(-1, *shape)
        bond = len(parts[place])
    return parts


def _indicator(guard: Decision, records: Mapping[int, int], holds: bool) -> Parts:
    """The projector on the records for which a guard holds, or fails. A bond lists what is left."""
    parts, cases = {}, [guard]
    for place, outcome in sorted(records.items()):
        after = [[given(case, outcome, bit) for bit in (0, 1)] for case in cases]
        cases = list(dict.fromkeys(case for pair in after for case in pair))
        if place == max(records):
            cases = [holds]
        if len(cases) > _MOST_CASES:
            raise NoChainError("a condition compares too many distant measurements for a chain")
        matches = np.array([[[left == case for case in cases] for left in pair] for pair in after])
        parts[place] = np.einsum("lir,ij->lijr", matches, _ONE)[:, :, None]
    return parts


def filled(parts: Parts, span: range) -> Iterator[Array]:
    """The part at each of these places, with identities where there is none."""
    bond = 1
    for place in span:
        part = parts.get(place)
        if part is None:
            part = _identity(bond)
        bond = part.shape[4]
        yield part


@cache
def _identity(bond: int) -> Array:
    return np.einsum("lr,ij->lijr", np.eye(bond), _ONE)[:, :, None]


def _product(first: Parts, second: Parts, span: range) -> Parts:
    products = {}
    for place, a, b in zip(span, filled(first, span), filled(second, span), strict=True):
        product = np.einsum("aimb,cmkjd->acikjbd", a[:, :, 0], b)
        products[place] = product.reshape(len(a) * len(b), *b.shape[1:4], -1)
    return products


def _summed(a: Array, b: Array, is_first: bool, is_last: bool) -> Array:
    """One part of the sum of two matrix product operators, of which ``b`` has no Kraus index."""
    top, left = 0 if is_first else len(a), 0 if is_last else a.shape[4]
    total = np.zeros((top + len(b), *a.shape[1:4], left + b.shape[4]), complex)
    total[: len(a), ..., : a.shape[4]] = a
    total[top:, :, :1, :, left:] += b
    return total
