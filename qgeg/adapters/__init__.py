"""Between a framework's objects and the common form."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

from qgeg.core.parties import check_parties, group
from qgeg.core.state import Array, Layout, State
from qgeg.errors import StateRepairWarning


def read(obj: Any, dims: Any = None, parties: Any = None) -> State:
    framework = type(obj).__module__.split(".")[0].split("_")[0]
    if framework == "qutip":
        data, dims = obj.full(), dims or obj.dims[0]
    elif framework == "qiskit":
        from qiskit.quantum_info import Statevector

        obj = obj if hasattr(obj, "dims") else Statevector(obj)
        data, dims = obj.data, dims or obj.dims()
    else:
        framework, data = "numpy", np.asarray(obj, complex)
    dims = tuple(dims or [2] * (len(data).bit_length() - 1))
    ket = data.size == math.prod(dims)
    if not ket:
        values, vectors = np.linalg.eigh(data)
        data = vectors * np.sqrt(values * (values > 1e-15))
    if framework == "qiskit":
        tensor = np.moveaxis(data.reshape(*dims[::-1], -1).T, 0, -1)
    else:
        tensor = data.reshape(*dims, -1)
    layout = Layout(framework, dims, check_parties(parties, len(dims)), ket)
    return State(group(tensor, layout), layout)


def warn_of_repair(state: State) -> None:
    if state.repair_note:
        warnings.warn(state.repair_note, StateRepairWarning, stacklevel=3)


def _native(framework: str, data: Array, dims: tuple[int, ...]) -> Any:
    if framework == "qiskit":
        from qiskit.quantum_info import DensityMatrix, Statevector

        return (Statevector if data.ndim == 1 else DensityMatrix)(data, dims)
    if framework == "qutip":
        from qutip import Qobj

        return Qobj(data, dims=[list(dims), [1] * len(dims) if data.ndim == 1 else list(dims)])
    return data


def native_ket(framework: str, tensor: Array) -> Any:
    return _native(framework, tensor.flatten("F" if framework == "qiskit" else "C"), tensor.shape)


def native_density(framework: str, factor: Array) -> Any:
    rows = factor.reshape(-1, factor.shape[-1], order="F" if framework == "qiskit" else "C")
    return _native(framework, rows @ rows.conj().T, factor.shape[:-1])


def native_operator(framework: str, tensor: Array) -> Any:
    dims = tensor.shape[: tensor.ndim // 2]
    matrix = tensor.reshape(math.prod(dims), -1, order="F" if framework == "qiskit" else "C")
    if framework != "qiskit":
        return _native(framework, matrix, dims)
    from qiskit.quantum_info import Operator, SparsePauliOp

    if set(dims) == {2}:
        return SparsePauliOp.from_operator(matrix, atol=0, rtol=0)
    return Operator(matrix, dims, dims)
