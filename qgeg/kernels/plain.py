"""The two hot loops in NumPy.

They run large states, where BLAS does the work, and every state if nothing was compiled.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qgeg.core.fidelity import svd
from qgeg.core.products import kron, local_norms, split
from qgeg.core.state import Array

MEMORY = 20
WINDOW = 10


def _tails(blocks: list[Array]) -> list[Array]:
    tails = [np.ones((1, blocks[0].shape[1]), blocks[0].dtype)]
    for block in blocks[:0:-1]:
        tails.append(kron(block.conj(), tails[-1]))
    return tails[::-1]


def ascend(tensor: Array, dims: Sequence[int], vectors: Array, sweeps: int) -> Array:
    blocks = split(vectors, dims)
    count = vectors.shape[1]
    tensor = np.broadcast_to(tensor.reshape(len(tensor), -1), (len(tensor), count))
    for _ in range(sweeps):
        rest = tensor
        for block, tail in zip(blocks, _tails(blocks), strict=True):
            rest = rest.reshape(len(block), -1, count)
            best = (rest * tail).sum(axis=1)
            squares = (best.real**2 + best.imag**2).sum(axis=0)
            np.divide(best, np.sqrt(squares), out=block, where=squares > 0)
            rest = (rest * block.conj()[:, None]).sum(axis=0)
    return squares.astype(float)


class Point(NamedTuple):
    x: Array
    f: float
    gradient: Array
    scale: Array


def evaluate(factor: Array, dims: Sequence[int], x: Array, count: int) -> Point:
    a = x[:count]
    vectors = x[count:].view(complex).reshape(-1, count)
    vectors /= local_norms(vectors, dims)
    blocks = split(vectors, dims)
    tails = _tails(blocks)
    overlap = factor.conj().T @ kron(blocks[0] * a, tails[0].conj())
    left, singular, right = svd(overlap)
    polar = left @ right
    rest = factor @ polar
    pulls = []
    for block, tail in zip(blocks, tails, strict=True):
        rest = rest.reshape(len(block), -1, count)
        pulls.append((rest * tail).sum(axis=1))
        rest = (rest * block.conj()[:, None]).sum(axis=0)
    c = rest[0].real
    turn = 2 * a * (c * vectors - np.concatenate(pulls))
    gradient = np.concatenate([2 * (a - c), turn.view(float).ravel()])
    scale = np.concatenate(
        [np.full(count, 0.5), np.tile((0.5 / (a**2 + 1e-4 / count)).repeat(2), len(vectors))]
    )
    return Point(x, float(a @ a - 2 * singular.sum()), gradient, scale)


def descend(
    factor: Array,
    dims: Sequence[int],
    amplitudes: Array,
    vectors: Array,
    tol: float,
    steps: int,
    report: Callable[[Array], bool],
) -> bool:
    count = len(amplitudes)
    here = evaluate(factor, dims, np.concatenate([amplitudes, vectors.view(float).ravel()]), count)
    pairs: deque[tuple[Array, Array, float]] = deque(maxlen=MEMORY)
    values = [here.f]
    settled = False
    for _ in range(steps):
        q = -here.gradient
        alphas = []
        for s, y, sy in reversed(pairs):
            alphas.append(s @ q / sy)
            q -= alphas[-1] * y
        q *= here.scale
        if pairs:
            q *= pairs[-1][2] / (pairs[-1][1] ** 2 @ here.scale)
        for (s, y, sy), alpha in zip(pairs, reversed(alphas), strict=True):
            q += (alpha - y @ q / sy) * s
        slope = q @ here.gradient
        for _ in range(12):
            there = evaluate(factor, dims, here.x + q, count)
            if there.f <= here.f + 1e-4 * slope:
                break
            q *= 0.3
            slope *= 0.3
        else:
            settled = True
            break
        s, y = there.x - here.x, there.gradient - here.gradient
        if s @ y > 0:
            pairs.append((s, y, s @ y))
        here = there
        values.append(here.f)
        if report(np.array([1 + here.f])):
            break
        if len(values) > WINDOW and values[-WINDOW - 1] - here.f <= tol:
            settled = True
            break
    amplitudes[:] = here.x[:count]
    vectors[:] = here.x[count:].view(complex).reshape(-1, count)
    return settled
