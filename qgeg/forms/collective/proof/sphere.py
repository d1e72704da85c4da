"""The search for a `SphereProof`, and for the operator Z that it is about."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from itertools import islice

import numpy as np

from qgeg.check.collective.sphere import MOST_ROUNDS, SphereProof, ceilings
from qgeg.core.state import Array
from qgeg.forms.collective.mixture import Mixture
from qgeg.forms.collective.search.newton import FIRST_DAMPING, Point, ascend
from qgeg.forms.collective.search.starts import at_peaks
from qgeg.forms.collective.search.target import Target
from qgeg.forms.collective.search.terms import enlarged, find_peaks, pruned
from qgeg.forms.collective.spin import rotate
from qgeg.forms.collective.symmetry import find_symmetry
from qgeg.run import Run

_FIRST_WIDTH = 3e-3  # each later one is ten times smaller
_SMOOTHING = 0.1  # of the width, for each level that Z covers: what the smoothing costs the bound
_FLOOR = 1e-3  # of the width squared. Eigenvalues of total weight w that Z ignores cost 2√w.
_EXCESS = 0.3  # of the width: how far f may rise above 1
_ALWAYS_CELLS = 64  # a round with fewer costs next to nothing
_MOST_ROUNDS = 25  # for one width
_SEARCH_SHARE = 0.6  # of the time that is left. The covering needs the rest.


def covering(root: Array, precision: float, run: Run) -> tuple[SphereProof, float, float | None]:
    """The finest covering that fits in the time, and the ceiling that it proves.

    Also returns the seconds that the next round would take, if that is what ended the work.
    """
    lowest, rounds, cells, clock = math.inf, 0, 1, time.monotonic()
    for ceiling, following in islice(ceilings(root, precision), MOST_ROUNDS):
        lowest, rounds = min(lowest, ceiling), rounds + 1
        seconds, clock = time.monotonic() - clock, time.monotonic()
        if following > _ALWAYS_CELLS and (needed := seconds * following / cells) > run.remaining:
            return SphereProof(precision, rounds), lowest, needed
        cells = following
    return SphereProof(precision, rounds), lowest, None


def roots(
    factor: Array, mixture: Mixture | None, width: float, rng: np.random.Generator, run: Run
) -> Iterator[tuple[Array, float, Mixture]]:
    """Ever better B for a symmetric state, each with the width that it aims at and its mixture.

    Z is the fidelity's gradient. The bound loses all that f rises above 1 anywhere, even where the
    state has no weight to speak of, so the ascent goes on long after the value has settled.
    """
    whole = Target.of([factor], find_symmetry([factor]))
    mixture = at_peaks(whole, rng) if mixture is None else mixture.in_frame(whole.symmetry)
    point = Point(whole, _FIRST_WIDTH, np.sqrt(mixture.weights), mixture.products)
    levels, coarser = 10.0, max(0, math.floor(math.log10(_FIRST_WIDTH / width)))
    # The last is finer than asked, in case rounding takes a large share of the width.
    for aim in (width * 10.0 ** np.arange(coarser, -2, -1)).tolist():
        part = whole.above(_FLOOR * aim**2)
        point = Point(part, _SMOOTHING * aim / levels, point.amplitudes, point.products)
        point = _levelled(point, _EXCESS * aim, rng, Run(max(0.0, _SEARCH_SHARE * run.remaining)))
        root = point.gradient.whole_blocks()[0]
        levels = max(1.0, float(np.vdot(root, root).real))
        weights = point.amplitudes**2 / (point.amplitudes @ point.amplitudes)
        yield (
            rotate(root, whole.symmetry.axis) + 0j,
            aim,
            Mixture(weights, point.products, whole.symmetry),
        )


def _levelled(point: Point, excess: float, rng: np.random.Generator, run: Run) -> Point:
    """The point whose f is lowest at its highest peak, after rounds that bring it to 1 + excess."""
    tol, best, lowest = 0.01 * point.smoothing * excess**2, point, math.inf
    for _ in range(_MOST_ROUNDS):
        point = pruned(ascend(point, tol, FIRST_DAMPING, lambda: run.expired)[0], tol)
        peaks, height = find_peaks(point.gradient, point.products, rng, lambda: run.expired)
        if height[0] < lowest:
            best, lowest = point, height[0]
        if height[0] < 1 + excess or run.expired:
            break
        point = enlarged(point, peaks, height, tol)
    return best
