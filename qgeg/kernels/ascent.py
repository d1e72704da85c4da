"""Alternating updates of a batch of product vectors, in NumPy."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from qgeg.core.products import expand, split, tails
from qgeg.core.state import Array
from qgeg.kernels.constants import ARRIVED, ROUGH_ARRIVED


def ascend(
    tensors: Array,
    dims: Sequence[int],
    vectors: Array,
    sweeps: int,
    relaxation: float,
    bras: Array | None = None,
) -> Array:
    """Raise each product vector's overlap with its tensor, one party after another, in place.

    Args:
        tensors: Shape ``(D, K)``, or ``(D, 1)`` for one tensor that all share.
        dims: The dimension of each party.
        vectors: Local vectors, shape ``(sum(dims), K)``.
        sweeps: The most times to update every party; at least 1.
        relaxation: 1 takes the best local vector. Up to 2 overshoots it and still never loses.
        bras: If given, shaped and typed as ``tensors``; receives the conjugate product vectors.

    Returns:
        The K squared overlaps.
    """
    local = vectors.astype(tensors.dtype)
    blocks, arrived = split(local, dims), ROUGH_ARRIVED if local.dtype.char == "F" else ARRIVED
    heights = np.full(vectors.shape[1], -1.0)
    for _ in range(sweeps):
        rest = tensors
        for block, tail in zip(blocks, tails(local.conj(), dims), strict=True):
            rest = rest.reshape(len(block), -1, rest.shape[-1])
            pull = (rest * tail).sum(axis=1)
            overlap = (block.conj() * pull).sum(axis=0)
            turned = overlap.conj() * (pull + (1 / relaxation - 1) * overlap * block)
            norms = np.sqrt((turned.real**2 + turned.imag**2).sum(axis=0))
            np.divide(turned, norms, out=block, where=norms > 0)
            rest = (rest * block.conj()[:, None]).sum(axis=0)
        before, heights = heights, np.abs(rest[0]).astype(float) ** 2
        if (heights - before <= arrived * heights).all():
            break
    vectors[:] = local
    if bras is not None:
        bras[:] = expand(local.conj(), dims)
    return heights


def climb(
    blocks: Sequence[tuple[Array | slice, Array]],
    dims: Sequence[int],
    vectors: Array,
    sweeps: int,
    relaxation: float,
    ascender: Callable[..., Array] = ascend,
) -> Array:
    """Raise ⟨φ|Z|φ⟩ for a positive Z = BB†, in place and in single precision.

    This is `ascend` on B, with its columns as one more party u. Only Bu is ever formed.

    Args:
        blocks: The rows of each diagonal block of Z, and its conjugate in single precision.
        dims: The dimension of each party.
        vectors: Unit local vectors, shape ``(sum(dims), K)``.
        sweeps: How often to update every party; at least 1.
        relaxation: As for `ascend`.
        ascender: The version of `ascend` to call.

    Returns:
        The K values of ``|⟨φ|Bu⟩|²``, which rise to those of ⟨φ|Z|φ⟩.
    """
    bras = expand(vectors.conj().astype(np.complex64), dims)
    images, tensors, stretch = np.zeros_like(bras), None, 1 / relaxation - 1
    for _ in range(sweeps):
        for rows, block in blocks:
            images[rows] = (block @ bras[rows].view(block.dtype)).view(bras.dtype)
        np.conjugate(images, out=images)
        squares = np.einsum("dk,dk->k", bras, images).real
        if tensors is None:
            tensors = images.copy()
        else:
            overlaps = np.einsum("dk,dk->k", bras, tensors)
            old = np.abs(overlaps) ** 2
            tensors *= stretch * old
            tensors += overlaps * images
            squares = old * (squares + stretch * (2 + stretch) * old)
        tensors *= 1 / np.sqrt(np.abs(squares) + np.finfo(np.float32).tiny)
        heights = ascender(tensors, dims, vectors, 1, relaxation, bras)
    return heights
