"""The part of Newton's Hessian that couples the terms: the form Σ |X_ab|² / (s_a + s_b).

Here X = B† δσ B in one sector. For a term with the image u = B†φ, each coordinate has
X = uw† + wu†, where w is u, a derivative v of u, or iv. The direct way to the form is the Jacobian
of X, whose size is the square of the rank. For a high rank, the weights are replaced by a short sum
of products d_a d_b. Each of those needs only the overlaps of the images.

An error in the Hessian slows the ascent, but does not move the point at which it ends.
"""

from __future__ import annotations

import numpy as np

from qgeg.core.state import Array

_CHUNK = 2**18  # entries of the Jacobian that are held at a time
_BAND = 32  # terms whose overlaps with the others fit in the cache
_HIGH_RANK, _MANY_TERMS = 16, 24  # from both on, the overlaps are quicker than the Jacobian
_WEIGHT_ERROR = 0.1  # relative. A Hessian that is this close takes hardly any more steps.
_NEGLIGIBLE = 1e-9  # a product of four smaller entries is subnormal in single precision, and slow


def add_coupling(hessian: Array, image: Array, singular: Array, *, rough: bool) -> None:
    """Add the form of one block to the lower triangle.

    Args:
        hessian: With each term's coordinates together.
        image: A part of `Expansion.images`, times the roots of the amplitudes.
        singular: s, with axes (sectors, rank).
        rough: Whether single precision will do.
    """
    _, rank, _, count, copies = image.shape
    if rank < _HIGH_RANK or count < _MANY_TERMS or copies > 1:
        add_by_jacobian(hessian, image, singular)
        return
    for part, own in zip(image[..., 0], singular, strict=True):
        if (used := part.any(axis=(1, 2))).any():  # the sectors are padded to one rank
            scaled = part[used] * own[used, None, None] ** -0.25
            if rough:
                scaled = np.where(np.abs(scaled) > _NEGLIGIBLE, scaled, 0).astype(np.complex64)
            _add_by_overlaps(hessian, scaled, _products(own[used]).astype(scaled.dtype))


def add_by_jacobian(hessian: Array, image: Array, singular: Array) -> None:
    """Re X + Im X has the same form as X, and is one product of thin real matrices."""
    w = image.transpose(3, 2, 0, 1, 4)
    w = np.concatenate([w, 1j * w[:, 1:]], axis=1)
    u = np.broadcast_to(w[:, :1], w.shape)
    shape = len(hessian), *singular.shape, -1
    left = (np.concatenate([u, w], axis=4) * (1 - 1j)).reshape(shape)
    right = np.concatenate([w, u], axis=4).reshape(shape)
    left, right = (np.ascontiguousarray(side).view(float) for side in (left, right))
    right = np.ascontiguousarray(right.swapaxes(2, 3))
    weights = (singular[:, :, None] + singular[:, None]) ** -0.5
    rows = max(8, _CHUNK // (len(hessian) * singular.size))
    for start in range(0, singular.shape[1], rows):
        jacobian = left[:, :, start : start + rows] @ right
        jacobian *= weights[:, start : start + rows]
        jacobian = jacobian.reshape(len(hessian), -1)
        hessian += jacobian @ jacobian.T


def _products(singular: Array) -> Array:
    """The fewest eigenvectors d, as rows, with Σ d_a d_b ≈ √(s_a s_b) / (s_a + s_b)."""
    exact = np.sqrt(np.outer(singular, singular)) / (singular[:, None] + singular)
    values, vectors = np.linalg.eigh(exact)
    rows, rest = (vectors * np.sqrt(values.clip(0))).T[::-1], exact.copy()
    for count, row in enumerate(rows, 1):
        rest -= np.outer(row, row)
        if (np.abs(rest) < _WEIGHT_ERROR * exact).all():
            return rows[:count]
    return rows


def _add_by_overlaps(hessian: Array, image: Array, products: Array) -> None:
    """With D = diag(d), tr(XDX'D) = 2 Re(⟨u|D|u'⟩⟨w'|D|w⟩ + ⟨u|D|w'⟩⟨u'|D|w⟩)."""
    rank, size, count = image.shape
    blocks = hessian.reshape(count, -1, count, 2 * size - 1).transpose(1, 0, 3, 2)
    for start in range(0, count, _BAND):
        band, earlier = slice(start, start + _BAND), slice(start + _BAND)
        bras = products[:, None] * image[..., band].reshape(rank, -1).T.conj()
        kets = image[..., earlier]
        overlaps = bras.reshape(-1, rank) @ kets.reshape(rank, -1)
        overlaps = overlaps.reshape(len(products), size, -1, *kets.shape[1:])
        reverse = overlaps.conj()
        direct = 2 * (overlaps[:, :1, :, :1] * reverse).sum(axis=0)
        crossed = 2 * (overlaps[:, :1] * reverse[:, :, :, :1]).sum(axis=0)
        plus, minus, own = direct + crossed, direct - crossed, blocks[:, band, :, earlier]
        own[:size, :, :size] += plus.real
        own[:size, :, size:] += minus[:, :, 1:].imag
        own[size:, :, :size] -= plus[1:].imag
        own[size:, :, size:] += minus[1:, :, 1:].real
