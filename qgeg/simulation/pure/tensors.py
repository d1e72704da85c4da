"""A pure state as a chain of tensors under gates, in a form that has no centre to move.

Tensor i, with axes (left, site, right), is a matrix B_s for each bit s. The bond to its left has
the diagonal matrix Λ_i of Schmidt values. Every step keeps two inequalities:

    Σ_s B_s B_s† ≤ 1,        Σ_s B_s† Λ_i² B_s ≤ Λ_{i+1}².

Both are equalities until something is cut. By the first, all that lies to the right of a tensor
has norm at most 1, and by the second, all that lies to its left weighs at most Λ_i. So a change X
of tensor i moves the state by at most ‖Λ_i X‖. A cut projects a bond on the leading right singular
vectors of Λ_i B, so it moves the state by at most the norm of the singular values that it drops.
The state is never rescaled and no gate lengthens a vector, so these norms add.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from copy import copy
from functools import cache

import numpy as np

from qgeg.core.gauge import times_bond
from qgeg.core.state import Array
from qgeg.simulation.factorisations import cut, qr
from qgeg.simulation.pure.fans import Fan
from qgeg.simulation.pure.gates import RESET, Gate

SYNTHESIS_ERROR = 1e-8  # weight that a transpiler's approximations may leave on ancillas
DEFERRED_BOND = 64  # up to here, cutting all bonds once at the end costs a few ms a site

_REMEMBERED = 64  # entries of a gate whose parts are kept, as circuits repeat their small gates
_ZERO = np.array([1, 0], complex).reshape(1, 2, 1)


class BondLimitError(Exception):
    """A bond passes its limit."""


class EntangledSiteError(Exception):
    """A site that is reset or removed is entangled with the others."""


class Tensors:
    """The chain, which starts as |0...0⟩.

    Args:
        sites: Its length.
        limit: The largest bond.
        deferred: Whether gates are only multiplied out while no bond passes `DEFERRED_BOND`.
            Until then the tensors are in no special form.

    Attributes:
        dropped: A bound on the norm of all that was cut.
    """

    def __init__(self, sites: int, limit: int, *, deferred: bool) -> None:
        self._tensors, self._schmidt = [_ZERO] * sites, [np.ones(1)] * sites
        self._limit, self._deferred, self.dropped = limit, deferred, 0.0
        self._known: dict[object, tuple[list[Array], float]] = {}

    def apply(self, gate: Gate | Fan) -> None:
        """Apply a gate on these places.

        Raises:
            BondLimitError: A bond passes the limit.
            EntangledSiteError: The gate resets an entangled site.
        """
        if isinstance(gate, Fan):
            self._apply_string(gate.parts())
            return
        matrix, places, _ = gate
        if matrix is RESET:
            self._settle()
            self._tensors[places[0]] = self._without_site(places[0])[:, None, :] * _ZERO
        elif len(places) == 1:
            self._tensors[places[0]] = matrix @ self._tensors[places[0]][:, : matrix.shape[1]]
        elif matrix.shape == (4, 4) and abs(places[0] - places[1]) == 1 and not self._deferred:
            self._apply_to_neighbours(matrix, *places)
        else:
            self._apply_string(self._parts(gate))

    def finished(self, removed: Collection[int]) -> tuple[list[Array], float]:
        """Right-canonical tensors less the ``removed`` places, and `dropped`. Raises as `apply`."""
        rest = copy(self)
        tensors = rest._tensors = list(self._tensors)
        rest._schmidt = list(self._schmidt)
        rest._settle()
        for place in sorted(removed, reverse=True):
            link = rest._without_site(place)
            if place:
                tensors[place - 1] = tensors[place - 1] @ link
            else:
                tensors[1] = times_bond(link, tensors[1])
            del tensors[place]
        rest._orthonormalise(0, len(tensors) - 1)
        tensors[0] = tensors[0] / np.linalg.norm(tensors[0])
        return tensors, rest.dropped

    def _apply_to_neighbours(self, matrix: Array, first: int, second: int) -> None:
        if first > second:
            first, matrix = second, matrix.reshape(2, 2, 2, 2).transpose(1, 0, 3, 2).reshape(4, 4)
        left, right = self._tensors[first : first + 2]
        both = left.reshape(-1, len(right)) @ right.reshape(len(right), -1)
        rows = self._cut_after(first, matrix @ both.reshape(len(left), 4, -1))
        self._tensors[first + 1] = rows.reshape(len(rows), 2, -1)

    def _parts(self, gate: Gate) -> dict[int, Array]:
        """A gate as a matrix product operator: by place, axes (left, out, right, in)."""
        ascending = tuple(sorted(range(len(gate.sites)), key=gate.sites.__getitem__))
        key = (ascending, gate.matrix.tobytes()) if gate.matrix.size <= _REMEMBERED else None
        parts, dropped = self._known.get(key) or _split_gate(gate.matrix, ascending)
        if key is not None:
            self._known[key] = parts, dropped
        self.dropped += dropped
        return dict(zip(sorted(gate.sites), parts, strict=True))

    def _apply_string(self, parts: dict[int, Array]) -> None:
        tensors, first, last, bond = self._tensors, min(parts), max(parts), 1
        for place in range(first, last + 1):
            tensor = tensors[place]
            if (part := parts.get(place)) is None:
                product = tensor[:, None, :, :, None] * _carrier(bond)
            else:
                *shape, inputs = part.shape
                product = part.reshape(-1, inputs) @ tensor[:, :inputs]
                product, bond = product.reshape(len(tensor), *shape, -1).swapaxes(3, 4), shape[2]
            tensors[place] = product.reshape(len(tensor) * product.shape[1], 2, -1)
        if not self._deferred:
            self._compress(first, last)
        elif max(map(len, tensors[first : last + 1])) > DEFERRED_BOND:
            self._settle()

    def _settle(self) -> None:
        """Bring the whole chain into its form, and keep it so from here on."""
        if self._deferred:
            self._deferred = False
            self._compress(0, len(self._tensors) - 1)

    def _compress(self, first: int, last: int) -> None:
        """Restore the form between two places, where it holds for the product of the tensors."""
        self._orthonormalise(first, last)
        for place in range(first, last):
            rows = self._cut_after(place, self._tensors[place])
            self._tensors[place + 1] = times_bond(rows, self._tensors[place + 1])

    def _orthonormalise(self, first: int, last: int) -> None:
        tensors = self._tensors
        for place in range(last, first, -1):
            columns, rest = qr(tensors[place].reshape(len(tensors[place]), -1).T)
            tensors[place], left = columns.T.reshape(len(rest), 2, -1), tensors[place - 1]
            tensors[place - 1] = (left.reshape(2 * len(left), -1) @ rest.T).reshape(
                len(left), 2, -1
            )

    def _cut_after(self, place: int, tensor: Array) -> Array:
        """Put a tensor in its place with the least right bond, and return the rows of that bond."""
        height = 2 * len(tensor)
        weighted = self._schmidt[place][:, None, None] * tensor
        _, singular, rows, dropped = cut(weighted.reshape(height, -1))
        if len(rows) > self._limit:
            raise BondLimitError
        self.dropped += dropped
        self._schmidt[place + 1] = singular
        self._tensors[place] = (tensor.reshape(height, -1) @ rows.conj().T).reshape(
            -1, 2, len(rows)
        )
        return rows

    def _without_site(self, place: int) -> Array:
        """The matrix between a place's bonds, once its unentangled qubit is taken out."""
        tensor = self._tensors[place]
        weighted = self._schmidt[place][:, None] * tensor.swapaxes(0, 1)
        ket, _, _, dropped = cut(weighted.reshape(2, -1), 1)
        self.dropped += dropped
        if dropped**2 > SYNTHESIS_ERROR:
            raise EntangledSiteError
        return ket[:, 0].conj() @ tensor


@cache
def _carrier(bond: int) -> Array:
    """The identity that takes an operator's bond past a site, shaped to multiply its tensor."""
    return np.eye(bond, dtype=complex)[:, None, None, :]


def _split_gate(matrix: Array, order: Sequence[int]) -> tuple[list[Array], float]:
    """One part for each of a gate's sites in this order, and a bound on the norm that they miss."""
    width, inputs = len(order), min(matrix.shape[1], 2)
    rest = matrix.reshape([2] * width + [inputs] * width)
    rest = rest.transpose([i + side for i in order for side in (0, width)])
    parts, bond, missed = [], 1, 0.0
    for _ in order[1:]:
        left, singular, rows, dropped = cut(rest.reshape(-1, 2 * inputs * bond))
        parts.append(rows.reshape(-1, 2, inputs, bond))
        rest, bond, missed = left * singular, len(rows), missed + dropped
    parts.append(rest.reshape(1, 2, inputs, bond))
    return [np.ascontiguousarray(part.swapaxes(2, 3)) for part in reversed(parts)], missed
