"""Preconditioned L-BFGS on the terms of a separable state, in NumPy.

SciPy's L-BFGS takes no preconditioner, and without one light terms hardly move.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from qgeg.core.state import Array
from qgeg.kernels.objective import Objective, Point

Report: TypeAlias = Callable[[Array], bool]
_Memory: TypeAlias = deque[tuple[Array, Array, float]]

_MEMORY = 20
_WINDOW = 10
_BACKTRACKS = 12


def descend(
    factor: Array,
    dims: Sequence[int],
    amplitudes: Array,
    vectors: Array,
    tol: float,
    steps: int,
    report: Report,
) -> bool:
    """Move K product terms towards the separable state closest to ``factor``, in place.

    Args:
        factor: R, shape ``(D, rank)``.
        dims: The dimension of each party.
        amplitudes: Shape ``(K,)``; their squares are the weights, up to normalisation.
        vectors: Local vectors, shape ``(sum(dims), K)``.
        tol: The descent has settled once ten steps together gain no more than this.
        steps: The most steps to take.
        report: Gets the values of the steps since its last call, and returns whether to stop.

    Returns:
        Whether the descent settled.
    """
    objective = Objective(factor, dims, len(amplitudes), tol)
    here = objective(np.concatenate([amplitudes, vectors.view(float).ravel()]))
    memory: _Memory = deque(maxlen=_MEMORY)
    gains = deque([math.inf], maxlen=_WINDOW)
    settled = False
    for _ in range(steps):
        noise = objective.noise * abs(here.f)
        there = _search_line(objective, here, _propose(here, memory), noise)
        if there is None and memory:
            memory.clear()
            there = _search_line(objective, here, _propose(here, memory), noise)
        if there is None:
            settled = True
            break
        move, change = there.x - here.x, there.gradient - here.gradient
        curvature = move @ change
        if curvature > 1e-200:
            memory.append((move, change, curvature))
        gain = here.f - there.f
        # Where rounding hides the gain, the trapezoid rule still has its digits.
        gains.append(gain if gain > noise else abs(move @ here.gradient + curvature / 2))
        here, settled = there, sum(gains) <= tol
        if report(np.array([1 + here.f])) or settled:
            break
    amplitudes[:], vectors[:] = objective.unpack(here.x)
    return settled


def _propose(here: Point, memory: _Memory) -> Array:
    """The two-loop recursion."""
    step = -here.gradient
    alphas = []
    for move, change, curvature in reversed(memory):
        alphas.append(move @ step / curvature)
        step -= alphas[-1] * change
    step *= here.scale
    if memory:
        _, change, curvature = memory[-1]
        step *= curvature / (change**2 @ here.scale)
    for (move, change, curvature), alpha in zip(memory, reversed(alphas), strict=True):
        step += (alpha - change @ step / curvature) * move
    return step


def _search_line(objective: Objective, here: Point, step: Array, noise: float) -> Point | None:
    """Shorten the step until it lowers f. Where rounding hides the change, the slope decides."""
    slope, length = step @ here.gradient, 1.0
    if not slope < 0:
        return None
    for _ in range(_BACKTRACKS):
        there = objective(here.x + length * step)
        change = there.f - here.f
        if change <= 1e-4 * length * slope:
            return there
        if change <= noise and step @ there.gradient <= -0.9 * slope:
            return there
        length *= max(0.1, length * slope / (2 * (length * slope - change)))
    return None
