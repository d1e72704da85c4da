"""From the numbers that an adapter takes out of an object to a valid dense state."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from qgeg import adapters
from qgeg.adapters.raw import Raw
from qgeg.core.limits import require_memory, require_room
from qgeg.core.parties import check_dims, check_parties, group, group_levels
from qgeg.core.repair import Repaired, repair_density, repair_ket
from qgeg.core.state import Array, Layout, State
from qgeg.errors import InvalidStateError
from qgeg.forms.reading import Parties


def state_from(
    framework: str,
    raw: Raw,
    given: tuple[int, ...] | None,
    parties: Parties | None,
    max_time: float | None = None,
) -> State:
    """The state of the parties, for the user's dims ``given``. It is repaired silently."""
    data, own, is_factor, levels, read_error, held = raw[:6]
    if levels is not None and own is not None and given not in (None, own):
        raise InvalidStateError(
            f"An excitation-restricted state has fixed dims, {list(own)}. Leave dims out, and "
            "group its modes with parties=."
        )
    size = data.shape[0] if own is None or (levels is None and held is None) else math.prod(own)
    dims = check_dims(given, own, size)
    ket = data.ndim == 1 or data.shape[1] == 1
    layout = Layout(framework, dims, check_parties(parties, len(dims)), ket)
    kept = size if parties is None else math.prod(layout.party_dims)
    require_room(kept)

    order = adapters.index_order(framework)
    if not isinstance(data, np.ndarray):
        data, support = _on_support(data, ket)
        levels = np.array(np.unravel_index(support, dims)).T if levels is None else levels[support]
    if is_factor:
        repaired = Repaired(data, 0.0, "")
    elif ket:
        require_memory(48 * len(data), "A ket of this length", "Study fewer subsystems.")
        repaired = repair_ket(data)
    else:
        traced = kept < (size if held is None else len(data))
        repaired = repair_density(data, traced=traced, max_time=max_time)
    if levels is None:
        if held is None:
            factor, lost = group(repaired.factor.reshape((*dims, -1), order=order), layout)
        else:
            places = tuple(tuple(map(held.index, party)) for party in layout.parties)
            part = Layout(framework, tuple(dims[i] for i in held), places, ket)
            factor, lost = group(repaired.factor.reshape((*part.dims, -1), order=order), part)
    else:
        factor, lost = group_levels(repaired.factor, levels, layout)
    read_error += repaired.read_error + lost
    return State(
        factor, layout, repaired.distance, repaired.note, repaired.dropped_weight, read_error
    )


def _on_support(sparse: Any, ket: bool) -> tuple[Any, Array]:
    """A sparse state without its empty rows and columns, and the indices of those that stay."""
    import scipy.sparse

    entries = sparse.tocoo()
    coords = entries.coords[: 1 if ket else 2]
    support = np.unique(np.concatenate([*coords, [0]]))
    rows, *columns = (np.searchsorted(support, indices) for indices in coords)
    values = entries.data if entries.dtype.char in "fF" else entries.data.astype(complex)
    matrix = scipy.sparse.csr_array(
        (values, (rows, np.zeros_like(rows) if ket else columns[0])),
        shape=(len(support), 1 if ket else len(support)),
    )
    return (matrix.toarray()[:, 0] if ket else matrix), support
