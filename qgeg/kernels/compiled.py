"""The compiled twins of `ascend` and `descend`, where the install could build them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from types import ModuleType

import numpy as np

from qgeg.core.state import Array
from qgeg.core.target import Target
from qgeg.core.terms import Terms, TermSet
from qgeg.kernels.constants import SHARED
from qgeg.kernels.descent import Report
from qgeg.kernels.objective import is_rough

_ALIVE = 1e-2  # an amplitude from which a term can still grow in a few steps
_ERROR_SHARE = 0.01  # too little to cost steps
_MET = 1 - 1e-6  # two climbs with this squared overlap on each party will end on one peak


@lru_cache(maxsize=64)
def _table(*numbers: int) -> bytes:
    return np.array(numbers, np.int64).tobytes()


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
        ascend = self.module.ascend_single if tensors.dtype == np.complex64 else self.module.ascend
        given = np.empty(0) if bras is None else bras
        ascend(_table(*dims), tensors, vectors, fidelities, given, sweeps, relaxation)
        return fidelities

    def climb(
        self,
        matrix: Array,
        dims: Sequence[int],
        vectors: Array,
        sweeps: int,
        relaxation: float,
        *,
        single: bool = True,
    ) -> Array:
        """`ascent.climb` for one whole matrix. The vectors need not be normalised."""
        heights = np.empty(vectors.shape[1])
        climb = self.module.climb_single if single else self.module.climb
        climb(_table(*dims), matrix, vectors, heights, sweeps, relaxation)
        return heights

    def expand(self, vectors: Array, dims: Sequence[int]) -> Array:
        """`core.products.expand` in double precision, in one call."""
        kets = np.empty((math.prod(dims), vectors.shape[1]), complex)
        self.module.expand(_table(*dims), np.ascontiguousarray(vectors, complex), kets)
        return kets

    def highest(
        self, dims: Sequence[int], heights: Array, vectors: Array, most: int
    ) -> tuple[Array, Array]:
        """The ``most`` highest columns, less those that have met. The arrays are overwritten."""
        kept = self.module.keep_highest(_table(*dims), vectors, heights, most, _MET)
        return heights[:kept], vectors.ravel()[: len(vectors) * kept].reshape(-1, kept)

    def first_alike(
        self, dims: Sequence[int], vectors: Array, roles: Array, least: float, start: int
    ) -> Array:
        """For each column from ``start`` on, the first that is like it, which may be itself.

        Two are alike if their product vectors and their ``roles`` have squared cosines over
        ``least``. Most pairs differ at the first party, so this is far quicker than two products.
        """
        firsts = np.empty(vectors.shape[1] - start, np.int64)
        self.module.first_alike(_table(*dims), vectors, roles, firsts, least)
        return firsts

    def descend(
        self,
        target: Target,
        term_set: TermSet,
        terms: Terms,
        tol: float,
        steps: int,
        report: Report,
        error_share: float = _ERROR_SHARE,
    ) -> tuple[Terms, bool]:
        """With an ``error_share`` of 0 this takes the steps of `descent.descend`.

        Otherwise it expands the trace norm around its last eigenproblem, wherever that errs by less
        than this share of the step's gain.
        """
        # C takes the terms of one kind together, and moves them in place.
        terms = terms.take(np.argsort(terms.kinds, kind="stable"))
        values = np.empty(steps)
        reported = 0

        def report_until(done: int) -> bool:
            nonlocal reported
            fresh, reported = values[reported:done], done
            return report(fresh)

        shapes = term_set.shapes
        widest = max(len(shape.dims) for shape in shapes)
        copies = [(q, *copy) for q, sector in enumerate(target.sectors) for copy in sector]
        single = descends_in_single(target, tol)
        settled = (self.module.descend_single if single else self.module.descend)(
            np.array([shape.dims + (0,) * (widest - len(shape.dims)) for shape in shapes]),
            np.array([shape.rows for shape in shapes if shape.rows is not None], np.int64),
            np.array([(q, start, *factor.shape) for q, start, factor in copies], np.int64),
            np.concatenate([factor.ravel() for *_, factor in copies]),
            np.concatenate(target.centre or [np.empty(0)]),
            *terms,
            values,
            len(shapes),
            target.real,
            tol,
            _slack(tol),
            error_share,
            report_until,
        )
        return terms, settled

    def descend_each(
        self,
        factors: Array,
        dims: Sequence[int],
        amplitudes: Array,
        vectors: Array,
        tol: float,
        steps: int,
    ) -> list[tuple[Array, bool]]:
        """Plain descents along the first axis, in place; the values, and whether it settled.

        Each starts where the one before ended, unless a term has died there.
        """
        none, values, taken = np.empty(0), np.empty((len(factors), steps)), [0]
        tables = _table(*dims), none, _table(0, 0, *factors.shape[1:])
        kinds = np.zeros(amplitudes.shape[1], np.int64)
        histories: list[tuple[Array, bool]] = []
        last: list[Array] = []
        for factor, *terms, own in zip(factors, amplitudes, vectors, values, strict=True):
            if last and np.abs(last[0]).min() > _ALIVE:
                terms[0][:], terms[1][:] = last
            last = terms
            settled = self.module.descend(
                *tables,
                factor,
                none,
                *terms,
                kinds,
                own,
                1,
                False,
                tol,
                _slack(tol),
                _ERROR_SHARE,
                taken.append,
            )
            histories.append((own[: taken[-1]], settled))
        return histories


def descends_in_single(target: Target, tol: float) -> bool:
    """Whether C descends in single precision, which has no eigenproblem and so needs a centre."""
    return target.centre is not None and is_rough(target, tol)


def _slack(tol: float) -> float:
    """The squared cosine at which Jacobi's rotations end. It is noise in the gradient."""
    return min(1e-16, max(1e-24, 1e-4 * tol))


def builds() -> list[Compiled]:
    """The builds that exist and that this processor can run, narrowest registers first."""
    found: list[Compiled] = []
    for lanes in (2, 4, 8):
        if lanes > (found[0].module.widest_lanes() if found else 2):
            break
        try:
            module = import_module(f"qgeg.kernels._lanes{lanes}")
        except ImportError:
            break
        if not hasattr(module, "keep_highest"):  # left in a checkout by an older version
            break
        module.tune(*SHARED)
        found.append(Compiled(module))
    return found
