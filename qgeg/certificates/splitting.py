"""Proofs from partial transposes by Douglas–Rachford, for states too large for `interior`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from qgeg.certificates.certificate import Certificate
from qgeg.certificates.grid import Counts, transpositions
from qgeg.core.state import Array, State
from qgeg.solvers.run import Run

_STEPS = 100  # a few blocks for this long prove more than many blocks for less
_STEPS_PER_CHECK = 5


def block_work(size: int) -> float:
    """Roughly the floating-point operations of one block in one step."""
    return 70.0 * size**3 + 3e3 * size**2


def _transpose(matrix: Array, dims: Counts, moved: Counts) -> Array:
    order = [(axis + len(dims) * moved[axis % len(dims)]) for axis in range(2 * len(dims))]
    return matrix.reshape(dims * 2).transpose(np.mod(order, len(order))).reshape(matrix.shape)


def _cuts(state: State, most: int, run: Run) -> list[Counts]:
    """The cuts across which the state is most entangled, going by its negativity."""
    cuts = transpositions((1,) * len(state.dims))[1:]
    if len(cuts) > most:
        rho = state.factor @ state.factor.conj().T
        cuts.sort(key=lambda moved: abs(2 * sum(moved) - len(moved)))
        norms = {
            moved: np.abs(np.linalg.eigvalsh(_transpose(rho, state.dims, moved))).sum()
            for moved in cuts[: 10 * most]
            if not run.expired
        }
        cuts = sorted(norms, key=norms.__getitem__, reverse=True)[:most]
    return cuts


def iterates(state: State, root: Array, work: float, run: Run) -> Iterator[Certificate]:
    """Certificates for the fixed Z = root root†, from as many cuts as ``work`` allows.

    The sequence ends with the time, or when the iteration stands still.
    """
    dims, size = state.dims, len(root)
    level = (1,) * len(dims)
    cuts = [(0,) * len(dims), *_cuts(state, max(1, int(work / _STEPS / block_work(size))), run)]
    penalty = 2 * math.sqrt(size) / len(cuts)
    target = root @ root.conj().T / (penalty * np.linalg.norm(root, 2) ** 2)
    scale = math.sqrt(penalty) * np.linalg.norm(root, 2)
    points = [np.eye(size, dtype=complex) / size for _ in cuts]
    for step in count(1):
        factors, mean = [], target.copy()
        for point, moved in zip(points, cuts, strict=True):
            if run.expired:
                return
            levels, basis = np.linalg.eigh(point)
            kept = max(1, np.count_nonzero(levels < 0))
            factors.append(basis[:, :kept] * np.sqrt(np.maximum(-levels[:kept], 0)))
            mean += _transpose(point + 2 * factors[-1] @ factors[-1].conj().T, dims, moved)
        mean /= len(cuts)
        mean[np.diag_indices(size)] += (1 - mean.trace().real) / size
        motion = 0.0
        for point, factor, moved in zip(points, factors, cuts, strict=True):
            change = _transpose(mean, dims, moved) - factor @ factor.conj().T - point
            point += 1.7 * change  # over-relaxed
            motion = max(motion, float(np.linalg.norm(change)))
        if step % _STEPS_PER_CHECK == 0 or motion < 1e-10:
            blocks = tuple(zip(cuts, [scale * factor for factor in factors], strict=True))[1:]
            yield Certificate(state.layout, root, level=level, blocks=blocks)
        if motion < 1e-10:
            return
