"""The hot loops of the dense search. Each exists in NumPy and in C, and this module picks one.

C wins where calls would cost more than arithmetic. NumPy takes the large problems, where
threaded BLAS does the work, and all of them if the install found no compiler.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from qgeg.core import products
from qgeg.core.state import Array
from qgeg.core.target import Target
from qgeg.core.terms import Terms, TermSet
from qgeg.kernels import ascent, descent
from qgeg.kernels.compiled import builds, descends_in_single
from qgeg.kernels.descent import Report
from qgeg.kernels.halves import HermitianObjective, ThinObjective, thin_cut
from qgeg.kernels.objective import Objective
from qgeg.kernels.schmidt_rank import SchmidtRankObjective

compiled = next(reversed(builds()), None)

_COMPILED_ENTRIES = 2**13  # of a plain R
_COMPILED_DIVIDED = 2**18  # with many sectors or partitions, each of which costs NumPy calls
_COMPILED_SINGLE = 2**14  # of a plain R with a centre, in single precision
_COMPILED_TENSOR = 2**16  # the C ascent holds several tensors at once, one per lane
_COMPILED_MATRIX = 128  # the dimension of a Z, or of product vectors
_COMPILED_BLOCKS = 32  # of a Z in blocks, since C multiplies the zeros too


def ascender(size: int) -> Callable[..., Array]:
    """The faster `ascend` for tensors of this size."""
    return compiled.ascend if compiled and size <= _COMPILED_TENSOR else ascent.ascend


def expand(vectors: Array, dims: Sequence[int]) -> Array:
    """The faster version of `products.expand`."""
    if compiled and vectors.dtype.char == "D" and math.prod(dims) <= _COMPILED_MATRIX:
        return compiled.expand(vectors, dims)
    return products.expand(vectors, dims)


def climbs_compiled(blocks: Sequence[int]) -> bool:
    """Whether `Compiled.climb` is the faster on a matrix with diagonal blocks of these sizes."""
    most = _COMPILED_MATRIX if len(blocks) == 1 else _COMPILED_BLOCKS
    return compiled is not None and sum(blocks) <= most


def descend(
    target: Target, term_set: TermSet, terms: Terms, tol: float, steps: int, report: Report
) -> tuple[Terms, bool]:
    """Move terms towards the closest state to ``target``. See `descent.descend`."""
    divided = target.plain is None or len(term_set.shapes) > 1
    single = descends_in_single(target, tol)
    most = _COMPILED_DIVIDED if divided else _COMPILED_SINGLE if single else _COMPILED_ENTRIES
    small = target.entries <= most
    if compiled and small and term_set.shapes[0].schmidt is None:
        return compiled.descend(target, term_set, terms, tol, steps, report)
    return descent.descend(objective_for(target, term_set, terms, tol), terms, tol, steps, report)


def objective_for(target: Target, term_set: TermSet, terms: Terms, tol: float) -> Objective:
    """The objective in NumPy that suits the terms, and is quickest for them."""
    (dims, rows, schmidt), *others = term_set.shapes
    kind = Objective if schmidt is None else SchmidtRankObjective
    if target.plain is not None and schmidt is None and rows is None and not others:
        if thin_cut(dims, target.rank):
            kind = ThinObjective
        elif 2 * target.rank > target.size and HermitianObjective.resolves(target, tol):
            kind = HermitianObjective
    return kind(target, term_set, terms, tol)
