"""The common form: a factor R with ρ = RR†, and how its rows map to the caller's subsystems."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


@dataclass(frozen=True)
class Layout:
    """Where a state came from and how its subsystems form parties.

    Attributes:
        framework: ``"numpy"``, ``"qiskit"`` or ``"qutip"``.
        dims: The dimension of every subsystem of the input, by the framework's own numbering.
        parties: The subsystems of each party, ascending within a party.
        ket: Whether the input was a ket rather than a density matrix.
    """

    framework: str
    dims: tuple[int, ...]
    parties: tuple[tuple[int, ...], ...]
    ket: bool

    @property
    def party_dims(self) -> tuple[int, ...]:
        """The dimension of each party."""
        return tuple(math.prod(self.dims[i] for i in party) for party in self.parties)

    @property
    def kept(self) -> tuple[int, ...]:
        """The subsystems that are not traced out, ascending."""
        return tuple(sorted(i for party in self.parties for i in party))

    @property
    def returns_ket(self) -> bool:
        """Whether the closest separable state goes back as a ket."""
        return self.ket and len(self.kept) == len(self.dims)

    def ungroup(self, columns: Array) -> Array:
        """View ``(D, m)`` columns, rows in party order, as ``(*kept subsystems, m)``."""
        order = [i for party in self.parties for i in party]
        tensor = columns.reshape(*(self.dims[i] for i in order), columns.shape[1])
        return tensor.transpose(*np.argsort(order), len(order))


@dataclass(frozen=True, eq=False)
class State:
    """A valid state of two or more parties.

    Attributes:
        factor: R, C-contiguous ``complex128`` of shape ``(D, rank)`` and unit Frobenius norm. Its
            columns are orthogonal, longest first, and none is at rounding level. Its rows run over
            the parties in Kronecker order, and within a party over its subsystems likewise,
            whatever the framework. It shares no memory with the caller's object.
        layout: The way back to the caller's framework.
        repair_distance: Frobenius distance from the input to the state that stands for it.
        repair_note: What was repaired, in words; empty if the input was within tolerance.
        dropped_weight: The eigenvalues above rounding level that were taken for noise, although
            the input was positive and they may be real.
    """

    factor: Array
    layout: Layout
    repair_distance: float = 0.0
    repair_note: str = ""
    dropped_weight: float = 0.0

    @property
    def dims(self) -> tuple[int, ...]:
        """The dimension of each party."""
        return self.layout.party_dims

    @property
    def rank(self) -> int:
        """The number of eigenvalues above rounding level."""
        return self.factor.shape[1]

    @property
    def doubt(self) -> float:
        """How far, in trace norm, factoring a density matrix may have moved it."""
        rounding = 0.0 if self.layout.returns_ket else len(self.factor) * sys.float_info.epsilon
        return rounding + 2 * self.dropped_weight
