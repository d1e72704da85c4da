"""What an adapter takes out of its framework's object."""

from __future__ import annotations

from typing import Any, NamedTuple

from qgeg.core.state import Array


class Raw(NamedTuple):
    """The numbers of a state, unchecked and perhaps still the caller's memory.

    Attributes:
        data: Dense or sparse, rows in the framework's Kronecker order: a vector, a square
            matrix, or a factor.
        dims: The subsystem dimensions, if the object carries any.
        is_factor: Whether ``data`` is the R of a valid ρ = RR†, with orthogonal columns.
        levels: In a restricted basis, the quantum numbers of each row.
    """

    data: Any
    dims: tuple[int, ...] | None
    is_factor: bool = False
    levels: Array | None = None
