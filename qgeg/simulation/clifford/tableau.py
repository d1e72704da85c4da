"""The generators i^k X^x Z^z of a stabilizer group, and the graph that elimination makes of them.

Qiskit's `Clifford` does neither the elimination nor the measurement of a Pauli string, and takes
some twenty times as long for a gate. Stim is optional.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qgeg.core.binary import matrix_of, ones, rows_of
from qgeg.core.state import Array
from qgeg.errors import InvalidStateError


class GraphForm(NamedTuple):
    """CZ on the ``edges`` of |+...+⟩, then S to the power ``turns``, then H where ``rotated``."""

    edges: Array
    turns: Array
    rotated: Array


@dataclass
class Generators:
    """One entry for each generator: x and z over the qubits, and the power k of i."""

    x: list[int]
    z: list[int]
    turns: list[int]

    @classmethod
    def of_graph(cls, edges: Array) -> Generators:
        """For each vertex, X on it and Z on its neighbours."""
        return cls([1 << qubit for qubit in range(len(edges))], rows_of(edges), [0] * len(edges))

    def multiply(self, rows: Iterable[int], pivot: int) -> None:
        """Multiply each of the ``rows``, but the ``pivot`` itself, by the pivot."""
        x, z, turns = self.x, self.z, self.turns
        own_x, own_z, own_turns = x[pivot], z[pivot], turns[pivot]
        for row in rows:
            if row != pivot:
                turns[row] = (turns[row] + own_turns + 2 * (z[row] & own_x).bit_count()) & 3
                x[row] ^= own_x
                z[row] ^= own_z

    def anticommuting(self, x: int, z: int, rows: Iterable[int]) -> list[int]:
        """Those of the ``rows`` that anticommute with X^x Z^z."""
        return [row for row in rows if (self.x[row] & z ^ self.z[row] & x).bit_count() & 1]

    def graph_form(self) -> GraphForm:
        """The state as a graph state. This uses up the generators.

        Raises:
            InvalidStateError: They are dependent, or do not commute.
        """
        count = len(self.x)
        row_of, unused = np.full(count, -1), set(range(count))

        def eliminate() -> None:
            seen = shared = 0
            for x in self.x:
                shared |= seen & x
                seen |= x
            # An idle qubit's generator has nothing to eliminate, and so is left out of the loop.
            involved = []
            for row, x in enumerate(self.x):
                if x.bit_count() > 1 or x & shared:
                    involved.append(row)
                elif x:
                    row_of[x.bit_length() - 1] = row
                    unused.discard(row)
            for qubit in sorted(qubit for qubit in ones(seen) if row_of[qubit] < 0):
                bit = 1 << qubit
                rows = [row for row in involved if self.x[row] & bit]
                if (pivot := next((row for row in rows if row in unused), None)) is not None:
                    row_of[qubit] = pivot
                    unused.remove(pivot)
                    self.multiply(rows, pivot)

        eliminate()
        rotated = row_of < 0
        [mask] = rows_of(rotated[None])
        for row, (x, z) in enumerate(zip(self.x, self.z, strict=True)):
            self.turns[row] += 2 * (x & z & mask).bit_count()
            self.x[row], self.z[row] = x ^ (x ^ z) & mask, z ^ (x ^ z) & mask
        eliminate()
        edges = matrix_of(self.z, count)[row_of]
        if unused or (edges != edges.T).any():
            raise InvalidStateError(
                "The stabilizers describe no state: they must be independent, and commute. Build "
                "the Clifford or StabilizerState with validate=True to find the fault."
            )
        np.fill_diagonal(edges, False)
        return GraphForm(edges, np.array(self.turns)[row_of] % 4, rotated)


class Tableau:
    """The same by columns, on which a gate takes a few operations on integers.

    Attributes:
        x, z: For each qubit, a bit for each generator.
        low, high: The two binary digits of k, likewise.
    """

    def __init__(self) -> None:
        self.x: list[int] = []
        self.z: list[int] = []
        self.low = self.high = 0

    @classmethod
    def of_paulis(cls, x: Array, z: Array, negative: Array) -> Tableau:
        """From signed Pauli strings, one in each row, with Y where both x and z are set."""
        tableau, turns = cls(), 2 * negative.astype(int) + (x & z).sum(axis=1)
        tableau.x, tableau.z = rows_of(x.T), rows_of(z.T)
        tableau.low, tableau.high = rows_of(np.array([turns & 1, turns & 2], bool))
        return tableau

    def add_qubit(self) -> int:
        """Append a qubit in |0⟩, and return its number."""
        qubit = len(self.x)
        self.x.append(0)
        self.z.append(1 << qubit)
        return qubit

    def turn(self, qubit: int, word: str) -> None:
        """Apply the gates H and S, in the order in which ``word`` lists them."""
        x, z = self.x[qubit], self.z[qubit]
        for letter in word:
            if letter == "H":
                self.high ^= x & z
                x, z = z, x
            else:
                self.high ^= self.low & x
                self.low ^= x
                z ^= x
        self.x[qubit], self.z[qubit] = x, z

    def cz(self, first: int, second: int) -> None:
        """Apply CZ."""
        self.high ^= self.x[first] & self.x[second]
        self.z[first] ^= self.x[second]
        self.z[second] ^= self.x[first]

    def generators(self) -> Generators:
        """The same by rows."""
        count = len(self.x)
        low, high = matrix_of([self.low, self.high], count).astype(int)
        x, z = (rows_of(matrix_of(columns, count).T) for columns in (self.x, self.z))
        return Generators(x, z, (low + 2 * high).tolist())
