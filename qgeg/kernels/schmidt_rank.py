"""The objective for kets of limited Schmidt rank."""

from __future__ import annotations

import numpy as np

from qgeg.core.state import Array
from qgeg.kernels.objective import Objective, Point


def truncated(kets: Array, dims: tuple[int, ...], rank: int) -> tuple[Array, Array]:
    """Columns cut to their largest Schmidt coefficients, and normalised.

    Also returns, for each, the Schmidt vectors that are kept on the smaller party.
    """
    matrices = _as_matrices(kets, dims)
    bases = np.linalg.eigh(matrices @ matrices.conj().swapaxes(1, 2))[1][..., -rank:]
    kept = _as_columns(bases @ (bases.conj().swapaxes(1, 2) @ matrices), dims)
    return kept / np.linalg.norm(kept, axis=0), bases


def _as_matrices(kets: Array, dims: tuple[int, ...]) -> Array:
    """Each column as a matrix whose rows run over the smaller party."""
    matrices = kets.T.reshape(-1, *dims)
    return np.ascontiguousarray(matrices if dims[0] <= dims[1] else matrices.swapaxes(1, 2))


def _as_columns(matrices: Array, dims: tuple[int, ...]) -> Array:
    matrices = matrices if dims[0] <= dims[1] else matrices.swapaxes(1, 2)
    return np.ascontiguousarray(matrices.reshape(len(matrices), -1).T)


class SchmidtRankObjective(Objective):
    """The same for kets of limited Schmidt rank, with the gradient along that set."""

    def __call__(self, x: Array) -> Point:
        """Truncate the kets of ``x`` in place, and evaluate."""
        schmidt = self._set.shapes[0].schmidt
        assert schmidt is not None
        kets, dims = self.unpack(x).vectors, schmidt[0]
        kets[:], left = truncated(kets, *schmidt)
        point, bras = super().__call__(x), left.conj().swapaxes(1, 2)
        right = np.linalg.qr((bras @ _as_matrices(kets, dims)).conj().swapaxes(1, 2))[0]
        # Only a change outside the Schmidt vectors of both parties would raise the rank.
        gradient = self.unpack(point.gradient).vectors
        outside = _as_matrices(gradient, dims)
        outside = outside - left @ (bras @ outside)
        gradient -= _as_columns(outside - outside @ right @ right.conj().swapaxes(1, 2), dims)
        return point
