"""Subsystems into parties."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from qgeg.core.state import Array, Layout, State


def check_parties(parties: Any, count: int) -> tuple[tuple[int, ...], ...]:
    if parties is None:
        return tuple((i,) for i in range(count))
    return tuple(tuple(sorted(np.atleast_1d(party).tolist())) for party in parties)


def group(tensor: Array, layout: Layout) -> Array:
    order = [i for party in layout.parties for i in party]
    rest = [i for i in range(tensor.ndim) if i not in order]
    factor = tensor.transpose(order + rest).reshape(math.prod(layout.party_dims), -1)
    if factor.shape[1] > 1:
        left, singular, _ = np.linalg.svd(factor, full_matrices=False)
        factor = (left * singular)[:, singular > 3e-8 * singular[0]]
    return np.ascontiguousarray(factor / np.linalg.norm(factor), complex)


def regroup(state: State, parties: Any) -> State:
    layout = replace(state.layout, parties=check_parties(parties, len(state.layout.dims)))
    return replace(state, factor=group(state.layout.ungroup(state.factor), layout), layout=layout)
