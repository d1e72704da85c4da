"""The gradient of the fidelity with respect to σ: Z = Σ R S⁻¹ R†, where S = (R†σR)^½."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qgeg.core.state import Array
from qgeg.core.target import Target


class Slope:
    """Z, in the forms in which its local maxima on product vectors are searched for.

    Z of a barely entangled state is close to 1, and only the difference steers a climb. So each
    form is that of Z − floor, for the highest floor that leaves it positive.
    """

    def __init__(self, target: Target, whiteners: Sequence[Array]) -> None:
        """Each sector has a W in ``whiteners``, with S⁻¹ = W†W."""
        self._target, self._whiteners = target, whiteners
        self.rank = target.rank

    @property
    def root(self) -> tuple[Array, float]:
        """Rows B^T with Z − floor = BB†, and the floor. For a target without symmetry."""
        rows = self._whiteners[0].conj() @ self._target.sectors[0][0].factor.T
        if rows.shape[0] < rows.shape[1]:
            return rows, 0.0
        levels, basis = np.linalg.eigh(rows.T @ rows.conj())
        return np.ascontiguousarray((basis[:, 1:] * np.sqrt(levels[1:] - levels[0])).T), levels[0]

    @property
    def blocks(self) -> tuple[list[tuple[slice, Array]], float]:
        """The diagonal blocks of Z − floor with their rows, and the floor."""
        if self._target.plain is not None:
            root = self._target.plain @ self._whiteners[0].conj().T
            blocks, singular = {0: root @ root.conj().T}, root.shape[1] < len(root)
        else:
            blocks = self._by_class()
            singular = sum(map(len, blocks.values())) < self._target.size
        floor = 0.0 if singular else min([np.linalg.eigvalsh(z)[0] for z in blocks.values()])
        for block in blocks.values():
            block.flat[:: len(block) + 1] -= floor
        return [(slice(start, start + len(block)), block) for start, block in blocks.items()], floor

    def _by_class(self) -> dict[int, Array]:
        """The blocks of Z, by their first rows."""
        roots: dict[int, list[Array]] = {}
        for copies, whitener in zip(self._target.sectors, self._whiteners, strict=True):
            for copy in copies:
                roots.setdefault(copy.start, []).append(copy.factor @ whitener.conj().T)
        joined = {start: np.hstack(parts) for start, parts in roots.items()}
        return {start: root @ root.conj().T for start, root in joined.items()}
