"""The common form: a factor R with ρ = RR†, and how its rows map to the caller's subsystems."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# From this dimension on, the first release's search for a low rank could lose this much weight.
_V1_SKETCHED_DIMENSION, _V1_SKETCH_LOSS = 512, 2.0**-18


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

    def subsystems_of(self, block: tuple[int, ...]) -> tuple[int, ...]:
        """The subsystems of a block of parties, ascending."""
        return tuple(sorted(i for party in block for i in self.parties[party]))

    def ungroup_block(self, ket: Array, block: tuple[int, ...]) -> Array:
        """A copy of a block's ket, with one axis for each of `subsystems_of`."""
        order = [i for party in block for i in self.parties[party]]
        return ket.reshape([self.dims[i] for i in order]).transpose(np.argsort(order)).copy()


@dataclass(frozen=True, eq=False)
class State:
    """A valid state of two or more parties.

    Attributes:
        factor: R, C-contiguous ``complex128`` of shape ``(D, rank)`` and unit Frobenius norm. Its
            columns are orthogonal, longest first, and none is at rounding level. Its rows run over
            the parties in Kronecker order, and within a party over its subsystems likewise,
            whatever the framework. It shares no memory with the caller's object.
            After `cholesky.hurried_factor` only the first columns are orthogonal, so no proof
            may assume that they are.
        layout: The way back to the caller's framework.
        repair_distance: Frobenius distance from the input to the state that stands for it.
        repair_note: What was repaired, in words; empty if the input was within tolerance.
        dropped_weight: The eigenvalues above rounding level that were taken for noise, although
            the input was positive. It is part of a checkpoint's name.
        read_error: How far, in trace norm, reading moved the input: all that was dropped, and
            what factoring missed. A repair is not counted. ``None`` in the first release's results.
    """

    form: ClassVar[str] = "dense"

    factor: Array
    layout: Layout
    repair_distance: float = 0.0
    repair_note: str = ""
    dropped_weight: float = 0.0
    read_error: float | None = 0.0

    @property
    def party_dims(self) -> tuple[int, ...]:
        """The dimension of each party."""
        return self.layout.party_dims

    @property
    def rank(self) -> int:
        """The number of eigenvalues above rounding level."""
        return self.factor.shape[1]

    @property
    def trace_norm_error(self) -> float:
        """The distance, in trace norm, within which every lower bound must hold."""
        if self.read_error is None:
            return 0.0 if self.layout.returns_ket else self._unrecorded_error()
        rounding = 0.0 if self.layout.returns_ket else len(self.factor) * sys.float_info.epsilon
        return rounding + self.read_error

    def _unrecorded_error(self) -> float:
        """The most that the first release could drop without a record."""
        size = len(self.factor) if self.layout.ket else math.prod(self.layout.dims)
        zeros = size * (3 + math.log2(size)) * sys.float_info.epsilon
        sketched = not self.layout.ket and size >= _V1_SKETCHED_DIMENSION
        return 2 * (self.dropped_weight + zeros + _V1_SKETCH_LOSS * sketched)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        vars(self).update({"read_error": None} | fields)
