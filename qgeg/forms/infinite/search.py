"""The closest periodic product state to an infinite chain.

The search for a finite stretch finds the pattern. Pieces of its middle, of several lengths, are
then repeated without end and improved. Their overlap per period is the largest eigenvalue of the
product of the sites' matrices.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import eig
from scipy.optimize import minimize

from qgeg.core.gauge import canonical
from qgeg.core.state import Array
from qgeg.core.threads import single_thread
from qgeg.display.progress import Bar
from qgeg.forms.chain.product import unit
from qgeg.forms.chain.search.rounds import search
from qgeg.forms.estimate import Estimate
from qgeg.forms.infinite.state import InfiniteChain
from qgeg.options import Options
from qgeg.run import Run

_LONGEST_PERIOD = 24  # sites; a spiral of any pitch is then within 8 degrees a site
_MARGIN = 8  # sites at each end of the stretch, where the pattern may differ
_POLISHED = 3  # of the best pieces, beside those of one and two cells
_STRETCH_TOL = 1e-8  # the stretch only has to show the pattern
_MOST_STEPS = 200
_SAME = 1e-11  # bits a site, within which the shorter period is taken
_ROUNDING = 1e-13  # bits a site, that rounding can give to a product state


class Period(NamedTuple):
    """The conjugated kets of one period, and the bits per site of repeating them."""

    bras: list[Array]
    density: float


def estimate(state: InfiniteChain, options: Options, start: Sequence[Array] | None) -> Estimate:
    """Search, with the kets ``start`` of an earlier period as one more candidate."""
    run, cell = Run(options.max_time), state.normalised()
    with single_thread(), Bar(options.progress, "E_G") as bar:
        pieces, reason = _pieces(cell, np.random.default_rng(options.seed), run, bar)
        if start is not None:
            pieces.append([ket.conj() for ket in start])
        ranked = sorted((_period(cell, bras) for bras in pieces), key=lambda p: p.density)
        short = [period for period in ranked[_POLISHED:] if len(period.bras) <= 2 * len(cell)]
        found = [ranked[0]]
        for period in [*ranked[:_POLISHED], *short]:
            if run.expired:
                break
            found.append(_polished(cell, period, run))
            bar.advance(1, f"at most {min(p.density for p in found):.7f} bits a site")
    least = min(period.density for period in found)
    best = min((p for p in found if p.density <= least + _SAME), key=lambda p: len(p.bras))
    density = best.density if best.density > _ROUNDING else 0.0
    densities = np.minimum.accumulate([period.density for period in found[:-1]] + [density])
    bits = len(cell) * np.append(densities[:-1].clip(density), density)
    history, kets = np.sign(bits), [bra.conj() for bra in best.bras]
    record = "max_time" if run.expired else reason, len(found), history, options.against, bits
    return Estimate(state, kets, float(history[-1]), 1 - float(history[-1]), *record)


def _pieces(
    cell: list[Array], rng: np.random.Generator, run: Run, bar: Bar
) -> tuple[list[list[Array]], str]:
    """Pieces of whole cells from the closest product state to a stretch, and why that ended."""
    longest, margin = max(2, _LONGEST_PERIOD // len(cell)), math.ceil(_MARGIN / len(cell))
    tensors = cell * (longest + 2 * margin)
    left, right = rng.standard_normal((2, 2 * len(cell[0]))).view(complex)
    tensors[0] = np.tensordot(left, tensors[0], 1)[None]
    tensors[-1] = (tensors[-1] @ right)[..., None]

    def report(_: float) -> bool:
        bar.advance(1)
        return run.expired

    bras, reason = search(canonical(tensors).tensors, None, rng, _STRETCH_TOL, report)
    firsts = {cells: margin + (longest - cells) // 2 for cells in range(1, longest + 1)}
    pieces = [bras[at * len(cell) : (at + cells) * len(cell)] for cells, at in firsts.items()]
    # Any maximum of the stretch will do as a start, even one that Newton's method did not finish.
    return pieces, "settled" if reason == "max_iterations" else reason


def log_overlap(cell: Sequence[Array], bras: Sequence[Array]) -> tuple[float, list[Array]]:
    """ln |λ| for the period's largest eigenvalue λ, and the derivative of ln λ by each bra."""
    tensors = [cell[i % len(cell)] for i in range(len(bras))]
    matrices = [bra @ tensor for bra, tensor in zip(bras, tensors, strict=True)]
    values, lefts, rights = eig(reduce(np.matmul, matrices), left=True)
    top = np.argmax(np.abs(values))
    rows, columns = [lefts[:, top].conj()], [rights[:, top]]
    for before, after in zip(matrices[:-1], matrices[:0:-1], strict=True):
        rows.append(rows[-1] @ before)
        columns.append(after @ columns[-1])
    if (weight := values[top] * (rows[0] @ columns[0])) == 0:
        return -math.inf, [np.zeros_like(bra) for bra in bras]
    sides = zip(rows, tensors, columns[::-1], strict=True)
    return math.log(abs(values[top])), [row @ (t @ column) / weight for row, t, column in sides]


def _period(cell: Sequence[Array], bras: Sequence[Array]) -> Period:
    units = [unit(bra) for bra in bras]
    return Period(units, -2 * log_overlap(cell, units)[0] / math.log(2) / len(units))


def _polished(cell: Sequence[Array], period: Period, run: Run) -> Period:
    ends = np.cumsum([len(bra) for bra in period.bras])[:-1]

    def loss(point: Array) -> tuple[float, Array]:
        bras = np.split(point.view(complex), ends)
        height, slopes = log_overlap(cell, bras)
        squares = [np.vdot(bra, bra).real for bra in bras]
        parts = [b / s - slope.conj() for b, s, slope in zip(bras, squares, slopes, strict=True)]
        return float(np.log(squares).sum()) / 2 - height, np.concatenate(parts).view(float)

    def stop_in_time(_: Array) -> None:
        if run.expired:
            raise StopIteration

    if math.isinf(period.density):
        return period
    limits = {"maxiter": _MOST_STEPS, "ftol": 1e-15, "gtol": 1e-9}
    first = np.concatenate(period.bras).view(float)
    end = minimize(loss, first, jac=True, method="L-BFGS-B", callback=stop_in_time, options=limits)
    return min(period, _period(cell, np.split(end.x.view(complex), ends)), key=lambda p: p.density)
