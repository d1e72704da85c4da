"""Least squares on a fixed grid of coherent states, for a symmetric state that may be separable.

Close to ρ, 1 − F is ½ Σ |(σ − ρ)_ab|² / (λ_a + λ_b) in the eigenbasis of ρ. That is quadratic in
the weights of σ. A hot state needs hundreds of terms, which an ascent would find only slowly.
"""

from __future__ import annotations

import numpy as np

from qgeg.core.state import Array
from qgeg.forms.collective.mixture import Mixture
from qgeg.forms.collective.products import Products
from qgeg.forms.collective.search.coupling import add_by_jacobian
from qgeg.forms.collective.search.target import Target
from qgeg.forms.collective.spin import coherent, qubit
from qgeg.run import Run

_GOLDEN = (5**0.5 - 1) / 2  # of a turn, between the points of an even grid
_LEAST_EIGENVALUE = 1e-12  # smaller ones weigh as much as this
_LEAST_ROOM = 1e-10  # a point is left out if ρ has no room for this weight of it
_MOST_WORK = 4e10  # multiplications in the matrix of the fit: some seconds
_MOST_POINTS = 2000  # a step of the fit then takes a third of a second
_RIDGE = 1e-13  # above the rounding of a matrix with a unit diagonal
_STEPS, _CENTRING, _TO_BOUNDARY = 60, 0.1, 0.99  # of the interior-point method


def on_grid(target: Target, points: int, tol: float, run: Run) -> Mixture | None:
    """The best fit by so many points on the sphere, or ``None`` if that takes too long."""
    n, symmetry, (factor,) = target
    index = np.arange(points // symmetry.order) + 0.5
    azimuth = 2 * np.pi / symmetry.order * (index * _GOLDEN % 1)
    kets = qubit(np.arccos(1 - 2 * index / len(index)), azimuth)
    basis, singular, _ = np.linalg.svd(factor)
    spectrum = np.pad(singular**2, [(0, 0), (0, basis.shape[1] - singular.shape[1])])
    padded = spectrum + _LEAST_EIGENVALUE
    images = basis.conj().swapaxes(1, 2) @ symmetry.sectors(coherent(n, kets))
    shares = np.abs(images) ** 2 / padded[..., None]
    kept = shares.sum(axis=(0, 1)) < 1 / _LEAST_ROOM
    count = np.count_nonzero(kept)
    work = float(count) ** 2 * basis.size
    if not 0 < count <= _MOST_POINTS or work > _MOST_WORK or not run.affords(work):
        return None
    matrix = np.zeros((count, count))
    add_by_jacobian(matrix, images[:, :, None, kept, None], padded)
    pull = np.tensordot(spectrum, shares[..., kept], 2)
    weights = _non_negative(matrix / 4, pull / 2, tol, run)
    products = Products(np.full((count, 1), n), kets[kept, None])
    return Mixture(weights / weights.sum(), products, symmetry)


def _non_negative(matrix: Array, pull: Array, tol: float, run: Run) -> Array:
    """The positive w that minimises ½ wᵀAw − bᵀw to within ``tol``, by an interior-point method.

    SciPy's `nnls` takes several times as long on a thousand points, and cannot be interrupted.
    """
    from scipy.linalg.lapack import dposv

    scale = matrix.diagonal() ** -0.5
    matrix, pull = matrix * scale * scale[:, None], pull * scale
    weights = pull / matrix.sum(axis=1).clip(1) + _RIDGE
    slack = np.full(len(pull), weights.mean())
    for _ in range(_STEPS):
        if (gap := weights @ slack) < tol or run.expired:
            break
        centre, system = _CENTRING * gap / len(pull) / weights, matrix.copy()
        system.flat[:: len(pull) + 1] += slack / weights + _RIDGE
        _, step, failed = dposv(system.T, pull - matrix @ weights + centre, overwrite_a=True)
        if failed:
            break
        change = centre - slack - slack * step / weights
        length = _TO_BOUNDARY / max(_TO_BOUNDARY, *-step / weights, *-change / slack)
        weights, slack = weights + length * step, slack + length * change
    return weights * scale
