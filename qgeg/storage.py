"""Results as versioned ``.npz`` files, laid out as docs/reference/file-format.md describes."""

from __future__ import annotations

import math
import os
import uuid
import zipfile
import zlib
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from qgeg.core.products import Mixture
from qgeg.core.state import Array, Layout, State
from qgeg.result import Result

if TYPE_CHECKING:
    from qgeg.certificates.certificate import Certificate

FORMAT = "qgeg-result"
VERSION = 1

_CERTIFICATE = "certificate/"
# What zipfile and NumPy raise on bytes that are not what they should be.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    OSError,
    RuntimeError,
    ValueError,
)


def save(result: Result, path: str | os.PathLike[str]) -> None:
    """Write ``result`` to exactly ``path``, which never holds half a file."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {path}: create the folder {target.parent} first.")
    if target.is_dir():
        raise IsADirectoryError(f"Cannot save to {path}, which is a folder: add a file name.")
    draft = target.with_name(f".qgeg-{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            np.savez(file, **_entries(result))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def load(path: str | os.PathLike[str]) -> Result:
    """Read a file written by `Result.save`. Nothing is unpickled.

    The numbers come back as they were stored. To check the lower bound of a file that someone
    else made, call ``result.certificate.verify(state)``.

    Args:
        path: The file.

    Returns:
        The result, with its certificate, whose states are objects of the original framework.

    Raises:
        FileNotFoundError: There is no such file.
        ValueError: The file is truncated, damaged, not a qgeg result, or of a newer format.

    Example:
        >>> import pathlib, tempfile, qgeg
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "result.npz")
        ...     qgeg.geometric_entanglement([0.6, 0, 0, 0.8]).save(path)
        ...     round(qgeg.load(path).value, 12)
        0.36
    """
    foreign = f"{path} is not a qgeg result. Pass a file written by result.save(path)."
    with Path(path).expanduser().open("rb") as file:
        if not b"PK".startswith(file.read(2)):
            raise ValueError(foreign)
        try:
            entries = _read_if_ours(file)
            version = _item(entries, "version", "i") if entries else None
            if version == VERSION:
                return _result(entries)
        except _DAMAGE as error:
            raise ValueError(
                f"{path} is truncated or damaged ({error}). Copy it again, or compute it anew."
            ) from error
    if version is None or version < VERSION:
        raise ValueError(foreign)
    raise ValueError(
        f"{path} has format version {version}, newer than the version {VERSION} that this qgeg "
        "reads. Upgrade qgeg."
    )


def _entries(result: Result) -> dict[str, Any]:
    state, layout = result._state, result._state.layout
    party_of = np.full(len(layout.dims), -1)
    for number, party in enumerate(layout.parties):
        party_of[list(party)] = number
    proof = {} if result.certificate is None else result.certificate.to_arrays()
    return {
        "format": FORMAT,
        "version": VERSION,
        "value": float(result.value),
        "fidelity": float(result.fidelity),
        "lower_bound": float(result.lower_bound),
        "stop_reason": result.stop_reason,
        "iterations": result.iterations,
        "history": result.history,
        "framework": layout.framework,
        "dims": layout.dims,
        "party_of": party_of,
        "ket": layout.ket,
        "factor": state.factor,
        "repair_distance": float(state.repair_distance),
        "repair_note": state.repair_note,
        "dropped_weight": float(state.dropped_weight),
        "weights": result._mixture.weights,
        "vectors": result._mixture.vectors.astype(complex, copy=False),
        **{_CERTIFICATE + name: array for name, array in proof.items()},
    }


def _read_if_ours(file: IO[bytes]) -> dict[str, Array]:
    """Every array of the archive, or none if it lacks our mark."""
    with zipfile.ZipFile(file) as archive:
        # NumPy stops at the length that an array's header claims, and so can miss the checksum.
        if (name := archive.testzip()) is not None:
            raise ValueError(f"{name} fails its checksum")

        def read(name: str) -> Array:
            with archive.open(name) as member:
                return np.lib.format.read_array(member, allow_pickle=False)

        if "format.npy" not in archive.namelist() or str(read("format.npy")) != FORMAT:
            return {}
        return {name.removesuffix(".npy"): read(name) for name in archive.namelist()}


def _array(entries: dict[str, Array], name: str, kind: str, *shape: int | None) -> Array:
    """The entry, if it has this kind of dtype and this shape, with ``None`` for any length."""
    if name not in entries:
        raise ValueError(f"{name} is missing")
    array = entries[name]
    if (
        array.dtype.kind != kind
        or array.ndim != len(shape)
        or any(want not in (None, got) for want, got in zip(shape, array.shape, strict=True))
        or (kind in "fc" and not np.isfinite(array).all())
    ):
        raise ValueError(f"{name} has the wrong type, shape or values")
    return array


def _item(entries: dict[str, Array], name: str, kind: str) -> Any:
    return _array(entries, name, kind).item()


def _layout(entries: dict[str, Array]) -> Layout:
    framework = _item(entries, "framework", "U")
    dims = _array(entries, "dims", "i", None)
    party_of = _array(entries, "party_of", "i", len(dims))
    parties = tuple(
        tuple(np.flatnonzero(party_of == number).tolist())
        for number in np.unique(party_of[party_of >= 0])
    )
    if framework not in ("numpy", "qiskit", "qutip") or len(parties) < 2 or dims.min() < 1:
        raise ValueError("its framework, dims or parties are not valid")
    return Layout(framework, tuple(dims.tolist()), parties, _item(entries, "ket", "b"))


def _result(entries: dict[str, Array]) -> Result:
    layout = _layout(entries)
    dims = layout.party_dims
    weights = _array(entries, "weights", "f", None)
    return Result(
        value=_item(entries, "value", "f"),
        fidelity=_item(entries, "fidelity", "f"),
        lower_bound=_item(entries, "lower_bound", "f"),
        stop_reason=_item(entries, "stop_reason", "U"),
        iterations=_item(entries, "iterations", "i"),
        history=_array(entries, "history", "f", None),
        _state=State(
            _array(entries, "factor", "c", math.prod(dims), None),
            layout,
            _item(entries, "repair_distance", "f"),
            _item(entries, "repair_note", "U"),
            abs(_item(entries, "dropped_weight", "f")) if "dropped_weight" in entries else 0.0,
        ),
        _mixture=Mixture(dims, weights, _array(entries, "vectors", "c", sum(dims), len(weights))),
        certificate=_certificate(entries, layout),
    )


def _certificate(entries: dict[str, Array], layout: Layout) -> Certificate | None:
    arrays = {
        name.removeprefix(_CERTIFICATE): array
        for name, array in entries.items()
        if name.startswith(_CERTIFICATE)
    }
    if not arrays:
        return None
    from qgeg.certificates.certificate import Certificate

    return Certificate.from_arrays(arrays, layout)
