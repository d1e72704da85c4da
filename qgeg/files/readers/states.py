"""States from users' files. Nothing in a file is evaluated or unpickled."""

from __future__ import annotations

import json
import os
import re
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from qgeg.core.state import Array
from qgeg.files.archive.container import header_of
from qgeg.files.readers import formats
from qgeg.files.readers.containers import npz
from qgeg.files.readers.containers.json_values import read_json
from qgeg.files.readers.containers.matlab import read_mat
from qgeg.files.readers.containers.matrix_market import read_matrix_market
from qgeg.files.readers.containers.named import Named
from qgeg.files.readers.containers.spreadsheets import read_sheets
from qgeg.files.readers.limits import require_size
from qgeg.files.readers.not_states import refuse_counts, refusing_counts
from qgeg.files.readers.text import read_text
from qgeg.files.readers.variables import choose

StateInFile: TypeAlias = Any  # an array, or a framework's circuit or state

_PROGRAM = re.compile(
    r'^[ \t]*+(OPENQASM\s+\d|include\s+"|(qreg|qubit)\b[\w\[\] \t]++;)|\$\d+[ \t]*;', re.MULTILINE
)
_STIM = re.compile(
    r"^[ \t]*+(CX|CZ|CNOT|ZCX|QUBIT_COORDS\(.*\)|MPP)[ \t]++[XYZ]?\d++[ \t\d*XYZ]*+$", re.MULTILINE
)


def read_state(path: str | os.PathLike[str], key: str | None = None) -> StateInFile:
    """The array or circuit in a file, whose format is told by its content.

    Args:
        path: Text or CSV, JSON, ``.xlsx``, ``.npy``, ``.npz``, ``.mat``, HDF5, Matrix Market,
            OpenQASM, ``.qpy`` or ``.stim``.
        key: The variable or sheet to read, where several could be the state. Inside a struct or a
            group, write ``"run/rho"``.

    Returns:
        A ket, a density matrix or a stack of them as an array; or a `QuantumCircuit` or a
        `stim.Circuit`. A printed Qiskit state, or a printed `Qobj` that is not of qubits, comes
        back as that object.

    Raises:
        OSError: The file cannot be opened.
        ValueError: It is damaged, ambiguous, too large, or of another format. For a file of
            counts, use `read_counts`.

    Examples:
        >>> import pathlib, tempfile, qgeg
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "ket.txt")
        ...     _ = path.write_text("{3/5, 0, 0, (4*I)/5}")
        ...     qgeg.read_state(path)
        array([0.6+0.j , 0. +0.j , 0. +0.j , 0. +0.8j])
    """
    path = Path(path)
    if not isinstance(key, str | None):
        raise TypeError(f"key must be the name of a variable; got {key!r}.")
    with formats.reading(path) as kind:
        return _read(path, kind, key)


def _read(path: Path, kind: str, key: str | None) -> StateInFile:
    match kind:
        case "npy":
            _refuse_key(key)
            return _read_npy(path)
        case "qpy":
            from qgeg.adapters.qiskit.qasm import read_qpy

            _refuse_key(key)
            return read_qpy(path)
        case "pickle":
            raise ValueError(
                "it is a pickle, not a .npy array, and unpickling could run any code. If you trust "
                f"the file, convert it with\n    state = {_unpickling(path)}\n"
                "    numpy.save('state.npy', state)"
            )
        case "npz":
            if key is None and str(header_of(path, "format")).startswith("qgeg-"):
                raise ValueError(
                    "it is a result, bound or plan that qgeg saved, and no state. Open it with "
                    "qgeg.load."
                )
            return _chosen(npz.read_npz(path, key), key)
        case "hdf5":
            from qgeg.files.readers.containers.hdf5 import read_hdf5

            return _chosen(read_hdf5(path, key), key)
        case "mat":
            return _chosen(read_mat(path), key)
        case "xlsx":
            return _read_workbook(read_sheets(path), key)
    return _read_text(formats.text_of(path), path, key)


def _read_npy(path: Path) -> Array:
    with path.open("rb") as file:
        if npz.npy_bytes(file) is None:
            raise npz.pickled_objects(path)
    # Mapped, so that a state too large for memory is refused rather than loaded.
    return np.load(path, mmap_mode="r", allow_pickle=False)


def _unpickling(path: Path) -> str:
    if path.suffix == ".qu":
        return f"qutip.qload({str(path.with_suffix(''))!r}).full()"
    return f"pickle.load(open({str(path)!r}, 'rb'))"


def _refuse_key(key: str | None) -> None:
    if key is not None:
        raise ValueError("it holds one state, with no name. Leave key= out.")


def _chosen(named: Named, key: str | None) -> Array:
    variables, size = {}, 0
    for name, array in named:
        require_size(size := size + array.nbytes)
        variables[name] = array
    state = choose(variables, key)
    refuse_counts(state, " ".join(variables) if key is None else key)
    return state


def _read_workbook(sheets: dict[str, str], key: str | None) -> Array:
    if key in sheets:
        sheets, key = {key: sheets[key]}, None
    text = "".join(sheets.values())
    with refusing_counts(text):
        variables = read_text(text) if len(sheets) < 2 else _of_sheets(sheets)
        state = choose(variables, key)
    refuse_counts(state, text)
    return state


def _of_sheets(sheets: dict[str, str]) -> dict[str, Array]:
    """The arrays of several sheets. A sheet's only array takes its name."""
    variables = {}
    for sheet, text in sheets.items():
        try:
            arrays = read_text(text, whole=False)
        except ValueError as error:
            raise ValueError(f"sheet {sheet!r}, {error} To read one sheet, use key=.") from None
        for name, array in arrays.items():
            variables[sheet if len(arrays) == 1 else f"{sheet}/{name}"] = array
    return variables


def _read_text(text: str, path: Path, key: str | None) -> StateInFile:
    if _PROGRAM.search(text) and not text.lstrip().startswith(("{", "[")):
        from qgeg.adapters.qiskit.qasm import read_qasm

        _refuse_key(key)
        return read_qasm(text, path.parent)
    if "\0" in text:
        raise ValueError("it is not a .npy array or another known format. Save the state as .npy.")
    if ".stim" in map(str.lower, path.suffixes) or _STIM.search(text):
        _refuse_key(key)
        return _read_stim(text)
    if (banner := text[:200].lower().find("%%matrixmarket")) >= 0:
        return _chosen(read_matrix_market(text[banner:]), key)
    with refusing_counts(text):
        state = _read_json(text, key)
        if state is None:
            state = choose(read_text(text), key)
    refuse_counts(state, text if key is None else key)
    return _as_printed(state, text)


def _read_json(text: str, key: str | None) -> Array | None:
    """``None`` for other text, which may start with a bracket too."""
    bare = formats.without_remarks(text)
    if re.match(r"\s*+[\[{]", bare) and ('"' in bare or bare == text):
        try:
            return _chosen(read_json(bare), key)
        except json.JSONDecodeError as error:
            if re.match(r'[\s\[]*+\{?\s*+"', bare):
                raise ValueError(
                    f"line {error.lineno}: it is not valid JSON: {error.msg}."
                ) from None
    return None


def _read_stim(text: str) -> StateInFile:
    try:
        from qgeg.adapters.stim import read_circuit
    except ImportError:
        raise ValueError("Stim's circuits need Stim: pip install 'qgeg[stim]'") from None
    return read_circuit(text)


def _as_printed(array: Array, text: str) -> StateInFile:
    """A printed state keeps its dims and its framework's order of subsystems."""
    qiskit = re.search(r"\b(?:DensityMatrix|Statevector)\(\[[^(]*+\(([\d, ]+)\)", text)
    qutip = re.search(r"Quantum object: dims ?= ?\[\[([\d, ]+)\]", text)
    if not (printed := qiskit or qutip):
        return array
    dims = tuple(map(int, re.findall(r"\d+", printed[1])))
    if np.prod(dims) != len(array) or array.shape[1:] not in ((), array.shape[:1]):
        return array
    if qiskit:
        from qgeg.adapters.qiskit import state

        return state(array, dims)
    from qgeg.adapters import qutip as adapter

    return array if set(dims) == {2} or len(dims) == 1 else adapter.state(array, dims)
