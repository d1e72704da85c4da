"""An order of the sites of a chain in which little weight crosses each bond."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from qgeg.core.state import Array

Links: TypeAlias = Mapping[tuple[int, int], float]  # the bits that two sites can add to a bond

_EASY_BITS = 4  # up to here a bond is too cheap to look for a better order
_MOST_SEARCHED = 512  # sites; the spectral order and sifting are cubic and quadratic in them
_SAME_BITS = 0.5  # bonds that differ by less count as equally wide
_SIFTS = 8  # rounds; most orders stop improving sooner


def crossing(links: Links, order: Sequence[int]) -> Array:
    """For each bond, a bound on the logarithm of its dimension."""
    sites = np.arange(1, len(order))
    return np.minimum(crossing_weight(links, order), np.minimum(sites, sites[::-1]))


def crossing_weight(links: Links, order: Sequence[int]) -> Array:
    """For each bond, the sum of the links that cross it."""
    ends, weights = _arrays(links)
    return _cuts(np.argsort(order)[ends], weights, len(order))[1:-1]


def chain_order(
    links: Links, sites: int, ends: Sequence[int], parties: Sequence[Sequence[int]]
) -> list[int]:
    """The best of `orders` for a circuit whose qubit i ends on the site ``ends[i]``."""
    natural = [[*ends, *sorted(set(range(sites)).difference(ends))], list(range(sites))]
    return orders(links, natural, [[ends[qubit] for qubit in party] for party in parties])[0]


def widest_bond_first(places: Sequence[Sequence[int]], bits: Array) -> Iterator[int]:
    """An order of the gates on these places that builds the widest bond first.

    If that bond passes its limit, few gates are applied before the refusal.
    """
    widest = np.flatnonzero(bits >= bits.max() - _SAME_BITS)
    bond, done = int(widest[len(widest) // 2]), set[int]()
    last: dict[int, int] = {}
    before: list[list[int]] = []
    for index, on in enumerate(places):
        before.append([last[place] for place in on if place in last])
        last.update(dict.fromkeys(on, index))
        if min(on) <= bond < max(on):
            needed = [index]
            for gate in needed:
                needed += (earlier := set(before[gate]) - done)
                done |= earlier
            done.add(index)
            # One side, the other, then the gate across: a centre then has no long way to go.
            yield from sorted(needed[1:], key=lambda i: (max(places[i]) > bond, i))
            yield index
    rest = (index for index in range(len(places)) if index not in done)
    yield from sorted(rest, key=lambda i: max(places[i]) > bond)


def orders(
    links: Links, natural: Sequence[Sequence[int]], blocks: Sequence[Sequence[int]]
) -> list[list[int]]:
    """Orders to try, the most promising first.

    Args:
        links: Between the sites 0, 1, ...
        natural: Orders that are preferred if they are good enough.
        blocks: Sites that must stay together.
    """
    found = [_gathered(order, blocks) for order in natural]
    if crossing(links, found[0]).max(initial=0) <= _EASY_BITS:
        return found
    found += [_gathered(order, blocks) for order in _from_graph(links, len(found[0]))]
    found, (ends, weights) = _distinct(found), _arrays(links)

    def cuts(order: Sequence[int]) -> Array:
        return _cuts(np.argsort(order)[ends], weights, len(order))

    searched = len(found[0]) <= _MOST_SEARCHED and all(len(block) == 1 for block in blocks)
    if searched and min(cuts(order).max() for order in found) > _EASY_BITS:
        matrix = np.zeros((len(found[0]),) * 2)
        np.add.at(matrix, tuple(ends.T), weights)
        found = _distinct([*found, *(_sifted(matrix + matrix.T, o, cuts(o)) for o in found)])
    return sorted(found, key=lambda order: _work(cuts(order)).sum())


def _distinct(found: Sequence[list[int]]) -> list[list[int]]:
    """These orders, without those that repeat or mirror an earlier one."""
    return [o for i, o in enumerate(found) if o not in found[:i] and o[::-1] not in found[:i]]


def _arrays(links: Links) -> tuple[Array, Array]:
    return np.array(list(links), int).reshape(-1, 2), np.array(list(links.values()), float)


def _cuts(ends: Array, weights: Array, sites: int) -> Array:
    """The weight that leaves the first k places, for k from 0 to ``sites``."""
    opened, closed = (np.bincount(end + 1, weights, sites + 1) for end in np.sort(ends).T)
    return np.cumsum(opened - closed)


def _work(bits: Array) -> Array:
    """What a bond costs. The power is gentler than the true 8^bits, so that every bond counts."""
    cube = bits * bits * bits
    return cube * cube


def _gathered(order: Sequence[int], blocks: Sequence[Sequence[int]]) -> list[int]:
    place = np.argsort(order).astype(float)
    for block in (list(block) for block in blocks if len(block) > 1):
        place[block] = place[block].mean() + min(block) / len(order) ** 3
    return sorted(order, key=place.__getitem__)


def _from_graph(links: Links, sites: int) -> Iterator[list[int]]:
    """The reverse Cuthill-McKee order, and each component sorted by its smoothest modes."""
    from scipy.sparse import csgraph, csr_array

    ends, weights = _arrays(links)
    graph = csr_array((weights, tuple(ends.T.astype(np.int32))), shape=(sites, sites))
    graph = (graph + graph.T).tocsr()
    yield csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True).tolist()
    if sites > _MOST_SEARCHED:
        return
    count, component = csgraph.connected_components(graph)
    laplacian, modes = csgraph.laplacian(graph).toarray(), np.zeros((sites, 2))
    for part in (np.flatnonzero(component == i) for i in range(count)):
        smoothest = np.linalg.eigh(laplacian[np.ix_(part, part)])[1][:, 1:3]
        modes[part, : smoothest.shape[1]] = smoothest
    # A lattice is best swept along one of its axes, which may be any mixture of the two modes.
    for angle in np.arange(4) * np.pi / 4:
        yield np.lexsort((modes @ [np.cos(angle), np.sin(angle)], component)).tolist()


def _sifted(weights: Array, start: Sequence[int], cuts: Array) -> list[int]:
    """Move one site at a time to its best place. ``cuts`` are the `_cuts` of the ``start``."""
    order, to_left = np.array(start), np.zeros(len(start))
    for _ in range(_SIFTS):
        before = order
        for site in before.tolist():
            old = int((order == site).argmax())
            rest = np.concatenate((order[:old], order[old + 1 :]))
            weights[site][rest].cumsum(out=to_left[1:])
            # What crosses after k of the other sites, if this one stands to the right or the left.
            change = to_left[-1] - 2 * to_left
            right = np.concatenate((cuts[: old + 1], cuts[old + 2 :] - change[old + 1 :]))
            left = right + change
            work = _work(right).cumsum() + _work(left)[::-1].cumsum()[::-1]
            # Of equally good places take the furthest, so that neighbours can move one by one.
            best = (work <= work.min() * (1 + 1e-12)).nonzero()[0]
            new = max(int(best[0]), int(best[-1]), key=lambda place: abs(place - old))
            if new != old:
                order = np.concatenate((rest[:new], [site], rest[new:]))
                cuts = np.concatenate((right[: new + 1], left[new:]))
        if np.array_equal(order, before):
            break
    return order.tolist()
