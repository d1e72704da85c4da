"""A pure state as an open chain of tensors: the user's class, and the common form."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from qgeg.core.gauge import Canonical, canonical, step_error, times_bond, triangle
from qgeg.core.state import Array, Layout
from qgeg.errors import InvalidStateError
from qgeg.files.archive.container import pickled_as

_LARGEST_OPENED_BOND = 400  # beyond it, a hundred sites take many minutes
_ROUNDING_WEIGHT = 1e-20  # a million cuts at rounding level drop less


@pickled_as("matrix product state")
class MatrixProductState:
    """A pure state whose amplitudes are products of matrices, one for each subsystem.

    Args:
        tensors: Arrays with axes (left, site, right), in any gauge and norm. Subsystem i is
            tensor i. For an open chain, the bonds at the two ends have dimension 1. If they are
            larger, they are joined: the chain is periodic, and each amplitude is a trace.

    Attributes:
        tensors: Complex copies of the arrays.

    Raises:
        InvalidStateError: The bonds do not match, or an entry is not finite.
        TypeError: The tensors are not arrays of numbers.

    Examples:
        >>> import numpy as np, qgeg
        >>> copy = np.einsum("ls,sr->lsr", np.eye(2), np.eye(2))
        >>> ghz = qgeg.MatrixProductState([np.eye(2)[None], *[copy] * 98, np.eye(2)[..., None]])
        >>> ghz
        MatrixProductState(100 sites, largest bond 2)
    """

    def __init__(self, tensors: Iterable[Any]) -> None:
        self.tensors = checked_tensors(tensors, periodic=True)

    @property
    def dims(self) -> tuple[int, ...]:
        """The dimension of each site."""
        return site_dims(self.tensors)

    def __repr__(self) -> str:
        bond = max(tensor.shape[2] for tensor in self.tensors)
        return f"MatrixProductState({len(self.tensors)} sites, largest bond {bond})"


@dataclass(frozen=True, eq=False)
class Chain:
    """A valid chain whose sites form two or more parties, with none traced out.

    Attributes:
        tensors: The caller's own numbers, for which every bound holds, as C-contiguous
            ``complex128`` copies with axes (left, site, right).
        order: The subsystem at each position.
        layout: The parties, and the framework for dense kets.
        source: What the chain came from: ``"qgeg"``, ``"quimb"``, ``"tenpy"``, ``"aer"`` or
            ``"circuit"``.
        truncated: The relative weight that a simulation dropped from the bonds.
        template: What the source needs to build another chain on the same sites. It is not saved.
    """

    form: ClassVar[str] = "chain"

    tensors: list[Array]
    order: tuple[int, ...]
    layout: Layout
    source: str
    truncated: float = 0.0
    template: Any = None

    # A chain may have any norm, and every chain is a ket, so there is nothing to repair.
    repair_distance = 0.0
    repair_note = ""

    @property
    def party_dims(self) -> tuple[int, ...]:
        """The dimension of each party."""
        return self.layout.party_dims

    @property
    def truncation_error(self) -> float:
        """How far a truncation beyond rounding moved the ket, in norm. Bounds pay for it."""
        return math.sqrt(2 * self.truncated) if self.truncated > _ROUNDING_WEIGHT else 0.0

    @cached_property
    def canonical(self) -> Canonical:
        """The normalised state in right-canonical form."""
        if all(map(_has_orthonormal_rows, self.tensors)):  # as a simulation leaves them
            return Canonical(list(self.tensors), 2 * sum(map(step_error, self.tensors)))
        return canonical(self.tensors)

    def with_parties(self, parties: tuple[tuple[int, ...], ...]) -> Chain:
        """The same chain under other parties, with no work done twice."""
        chain = replace(self, layout=replace(self.layout, parties=parties))
        vars(chain)["canonical"] = self.canonical
        return chain

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "canonical"}


def are_close(first: Chain, second: Chain, distance: float) -> bool:
    """Whether two chains in one order are within this distance, up to a phase.

    An overlap would give only half the digits. So both are written in one orthonormal basis.
    """
    kets = [np.ones((1, 1), complex)] * 2
    for tensors in zip(first.canonical.tensors, second.canonical.tensors, strict=True):
        grown = [times_bond(*pair) for pair in zip(kets, tensors, strict=True)]
        both = np.concatenate(grown, axis=2)
        kets = np.hsplit(triangle(both.reshape(-1, both.shape[2])), [grown[0].shape[2]])
        # The states of the sites so far. At the last site they are those of the whole chains.
        own, other = (ket @ ket.conj().T for ket in kets)
        if np.linalg.norm(own - other) > 2**0.5 * distance:
            return False
    return True


def _has_orthonormal_rows(tensor: Array) -> bool:
    """Whether they are as nearly so as a factorisation would make them."""
    rows = tensor.reshape(len(tensor), -1)
    with np.errstate(all="ignore"):
        defect = rows @ rows.conj().T - np.eye(len(rows))
        return bool(np.vdot(defect, defect).real <= step_error(tensor) ** 2)


def site_dims(tensors: Sequence[Array]) -> tuple[int, ...]:
    """The dimension at each position."""
    return tuple(tensor.shape[1] for tensor in tensors)


def contracted(tensors: Sequence[Array], subsystems: Sequence[int]) -> Array:
    """The amplitudes of a chain on these subsystems, with one axis for each, ascending."""
    amplitudes = np.ones((1, 1), complex)
    for tensor in tensors:
        amplitudes = amplitudes.reshape(-1, len(tensor)) @ tensor.reshape(len(tensor), -1)
    return amplitudes.reshape(site_dims(tensors)).transpose(np.argsort(subsystems))


def checked_tensors(tensors: Any, *, periodic: bool = False) -> list[Array]:
    """Copies of a chain's tensors, open unless ``periodic``. Raises as `MatrixProductState`."""
    if isinstance(tensors, str) or not np.iterable(tensors):
        raise TypeError(f"A chain is a list of arrays; got {type(tensors).__name__}.")
    copies = [_checked_tensor(tensor, position) for position, tensor in enumerate(tensors)]
    if not copies:
        raise InvalidStateError("The chain is empty. Pass one tensor for each site.")
    for position in range(1, len(copies)):
        left, right = copies[position - 1].shape, copies[position].shape
        if left[2] != right[0]:
            raise InvalidStateError(
                f"The bond between tensors {position - 1} and {position} does not match: their "
                f"shapes are {left} and {right}. The axes must be (left, site, right)."
            )
    first, last = copies[0].shape[0], copies[-1].shape[2]
    if first != last or (first > 1 and not periodic):
        raise InvalidStateError(
            f"The chain's outer bonds have dimensions {first} and {last}. Those of an open chain "
            "are both 1: close each end with a boundary vector. Those of a periodic chain are "
            "equal. The axes must be (left, site, right)."
        )
    return copies


def opened(tensors: list[Array]) -> list[Array]:
    """An open chain with the amplitudes of a periodic one. No number is rounded.

    The bond that closes the ring is carried along beside every other bond.

    Raises:
        InvalidStateError: That makes the bonds too large.
    """
    closing = len(tensors[0])
    if closing == 1 or len(tensors) == 1:
        return tensors
    if (bond := closing * max(map(len, tensors[1:]))) > _LARGEST_OPENED_BOND:
        raise InvalidStateError(
            f"A periodic chain is solved as an open one, whose bond would be {bond} here, and the "
            f"limit is {_LARGEST_OPENED_BOND}. Compress its bonds to "
            f"{math.isqrt(_LARGEST_OPENED_BOND)}, or compute an open or an infinite chain."
        )
    first, *middle, last = tensors
    carry = np.eye(closing)[:, None, :]
    return [
        np.ascontiguousarray(first.swapaxes(0, 1)).reshape(1, first.shape[1], -1),
        *(np.kron(carry, tensor) for tensor in middle),
        np.ascontiguousarray(last.transpose(2, 0, 1)).reshape(-1, last.shape[1], 1),
    ]


def _checked_tensor(tensor: Any, position: int) -> Array:
    try:
        copy = np.array(tensor, complex, order="C")
    except (TypeError, ValueError):
        raise TypeError(
            f"Tensor {position} of the chain must be an array of numbers; got "
            f"{type(tensor).__name__}."
        ) from None
    if copy.ndim != 3 or not copy.size:
        raise InvalidStateError(
            f"Tensor {position} of the chain has shape {copy.shape}, but needs the three axes "
            "(left, site, right). At an end of the chain, add an axis of length 1."
        )
    if not np.isfinite(copy).all():
        raise InvalidStateError(
            f"Tensor {position} of the chain contains NaN or inf. Check the computation that "
            "made it."
        )
    return copy
