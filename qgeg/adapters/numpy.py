"""Arrays, lists and SciPy sparse matrices. Subsystem 0 is the first Kronecker factor."""

from __future__ import annotations

import math
import sys
from typing import Any

import numpy as np

from qgeg.adapters.raw import Raw
from qgeg.core.limits import require_room
from qgeg.core.state import Array
from qgeg.errors import InvalidStateError

ORDER = "C"


def unpack(obj: Any, dims: tuple[int, ...] | None) -> Raw | None:
    """The numbers of an array, or ``None`` for any other object."""
    if isinstance(obj, np.ndarray | list | tuple):
        data = _numbers(obj)
    elif "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(obj):
        data = obj
    else:
        return None
    shape = data.shape
    if not shape or 0 in shape:
        raise InvalidStateError(
            f"An array of shape {shape} is empty or a scalar. Pass a vector or a density matrix."
        )
    if len(shape) == 1:
        return Raw(data, None)
    if len(shape) == 2 and 1 in shape:
        return Raw(data.reshape(-1 if isinstance(data, np.ndarray) else (-1, 1)), None)
    if len(shape) > 2 or dims == shape:
        return Raw(_amplitudes(data), shape)
    if shape[0] != shape[1]:
        raise InvalidStateError(
            f"The matrix of shape {shape} is not square, so it is no density matrix. If it holds "
            f"the amplitudes of a pure state of two parties, pass dims={list(shape)}."
        )
    return Raw(data, None)


def _numbers(obj: Any) -> Array:
    ends = [] if isinstance(obj, np.ndarray) else [*obj[:1], *obj[-1:]]
    if any(hasattr(item, "dims") or hasattr(item, "num_qubits") for item in ends):
        raise TypeError("Got a list of states. Pass one of them, or use qgeg.sweep for all.")
    if hasattr(obj, "mask") and np.any(obj.mask):
        raise InvalidStateError("The array has masked entries. Fill them in with .filled(value).")
    try:
        data = np.asarray(obj)
    except ValueError:
        raise InvalidStateError(
            "The rows have unequal lengths. Pass a vector or a square matrix."
        ) from None
    if data.dtype.kind in "biufc" and data.dtype.char not in "gG":
        return data
    try:
        if data.dtype.kind in "Ofc":  # fractions, symbolic numbers, long doubles
            with np.errstate(over="ignore"):
                return data.astype(complex)
    except (TypeError, ValueError, OverflowError):
        pass
    raise TypeError(f"A state must be an array of numbers; got entries of type {data.dtype}.")


def _amplitudes(tensor: Any) -> Array:
    require_room(math.prod(tensor.shape))
    if not isinstance(tensor, np.ndarray):
        tensor = tensor.toarray()
    if tensor.ndim == 2 and tensor.shape[0] == tensor.shape[1] > 3:
        with np.errstate(all="ignore"):
            is_density = abs(tensor.trace() - 1) < 1e-2 and np.allclose(tensor, tensor.conj().T)
        if is_density:
            raise InvalidStateError(
                f"dims={list(tensor.shape)} would read this density matrix as the amplitudes of a "
                f"pure state. Pass dims that multiply to {len(tensor)}, or, if they are "
                "amplitudes, flatten them with .ravel()."
            )
    return tensor.reshape(-1)


def state(data: Array, dims: tuple[int, ...]) -> Array:
    """A vector or a density matrix, as it is."""
    return data


operator = state
