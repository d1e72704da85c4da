"""The compiled twins of `ascend` and `descend`, where the install could build them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType

import numpy as np

from qgeg.core.state import Array
from qgeg.kernels.descent import Report


@dataclass(frozen=True)
class Compiled:
    """One build of the C kernels. Its methods take what the NumPy functions take."""

    module: ModuleType

    def ascend(
        self,
        tensors: Array,
        dims: Sequence[int],
        vectors: Array,
        sweeps: int,
        relaxation: float,
        bras: Array | None = None,
    ) -> Array:
        fidelities = np.empty(vectors.shape[1])
        self.module.ascend(
            np.array(dims, np.int64),
            tensors,
            vectors,
            fidelities,
            np.empty(0) if bras is None else bras,
            tensors.dtype == np.complex64,
            sweeps,
            relaxation,
        )
        return fidelities

    def descend(
        self,
        factor: Array,
        dims: Sequence[int],
        amplitudes: Array,
        vectors: Array,
        tol: float,
        steps: int,
        report: Report,
    ) -> bool:
        values = np.empty(steps)
        reported = 0

        def report_until(done: int) -> bool:
            nonlocal reported
            fresh, reported = values[reported:done], done
            return report(fresh)

        shape = np.array(dims, np.int64)
        return self.module.descend(shape, factor, amplitudes, vectors, values, tol, report_until)


def builds() -> list[Compiled]:
    """The builds that exist and that this processor can run, narrowest registers first."""
    found: list[Compiled] = []
    for lanes in (2, 4, 8):
        if lanes > (found[0].module.widest_lanes() if found else 2):
            break
        try:
            found.append(Compiled(import_module(f"qgeg.kernels._lanes{lanes}")))
        except ImportError:
            break
    return found
