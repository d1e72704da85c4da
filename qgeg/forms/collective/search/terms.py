"""Adding the product states that a mixture lacks, and dropping those that it does not need.

The problem is convex in σ, so an ascent can only end too low for want of a term. A state φ helps
exactly if f(φ) = ⟨φ|Z|φ⟩ > 1, for the gradient Z of `newton`.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from qgeg.core.state import Array
from qgeg.forms.collective.products import Products
from qgeg.forms.collective.search.newton import NOISE, Point
from qgeg.forms.collective.search.peaks import climb, grid_peaks, heights
from qgeg.forms.collective.search.target import Target

FEWEST_NEW = 6  # terms that a round may add; or up to a third of those it has, or all if hasty

_MOST_COORDINATES = 3000  # of Newton's method, whose step then takes seconds
_CLIMB_STEPS = 10
_STARTS, _DRAWS = 48, 6  # each start of a climb is the best of so many random states
_UNRELATED_SHARE = 0.25  # of the starts, that owe nothing to the known terms
_SAME_HEIGHT = 1e-7  # peaks this close in height are taken for images of one another


def pruned(point: Point, tol: float) -> Point:
    """The mixture without the terms whose loss costs far less than ``tol``."""
    weights = point.amplitudes**2
    excess = heights(point.gradient.images, point.products) - 1
    kept = weights * excess + weights**2 * point.stiffness(point.products) / 2 > 1e-3 * tol
    kept[weights.argmax()] = True
    if kept.all():
        return point
    fewer = point.with_terms(point.amplitudes[kept], point.products.take(kept))
    if fewer.score > point.score - max(tol / 10, NOISE):
        return fewer
    kept |= weights > 1e-2 * tol
    return point.with_terms(point.amplitudes[kept], point.products.take(kept))


def enlarged(
    point: Point, peaks: Products, height: Array, tol: float, *, hasty: bool = False
) -> Point:
    """The mixture with those ``peaks`` of f that promise the most; itself, if none helps."""
    count, groups = point.products.counts.shape
    weights = (height - 1) / (point.stiffness(peaks) + 1e-300)
    gains = np.where(height > 1, weights * (height - 1) / 2, 0)
    room = max(0, _MOST_COORDINATES // (1 + 2 * groups) - count)
    best = np.argsort(-gains)[: min(room, max(FEWEST_NEW, count if hasty else count // 3))]
    if not len(best := best[gains[best] > 1e-2 * tol]):
        return point
    products = point.products.joined(peaks.take(best))
    for share in (1, 0.25, 0.05):  # each weight is the best one only if it is added alone
        more = point.with_terms(
            np.append(point.amplitudes, np.sqrt(share * weights[best])), products
        )
        if more.score > point.score - NOISE:
            return more
    return point


def find_peaks(
    gradient: Target, known: Products, rng: np.random.Generator, expired: Callable[[], bool]
) -> tuple[Products, Array]:
    """Local maxima of f with as many groups as the ``known`` terms, and f there, highest first."""
    if known.counts.shape[1] == 1:
        starts, height = grid_peaks(gradient.whole_blocks()[0], rng)
        starts = starts.take(_distinct(height)[: _STARTS + 2 * len(known.kets)])
    else:
        starts = _drawn(gradient, known, rng)
    found, height = climb(gradient.images, starts, _CLIMB_STEPS, expired)
    distinct = _distinct(height)
    return found.take(distinct), height[distinct]


def _distinct(height: Array) -> Array:
    order = np.argsort(-height)
    return order[np.diff(height[order], prepend=np.inf) < -_SAME_HEIGHT * height[order]]


def _drawn(gradient: Target, known: Products, rng: np.random.Generator) -> Products:
    """Known terms with their kets moved, and with other sizes of the first two groups."""
    count, groups = _DRAWS * _STARTS, known.counts.shape[1]
    counts, kets = known.take(rng.integers(len(known.kets), size=count))
    paired = gradient.spins - groups + 2
    nearby = counts[:, 0] + rng.integers(-1, 2, count)
    anywhere = np.exp(rng.uniform(0, np.log(paired // 2 + 1), count)).astype(int)
    counts[:, 0] = np.where(rng.random(count) < 0.5, nearby, anywhere).clip(1, paired - 1)
    counts[:, 1] = paired - counts[:, 0]
    unrelated = int(_UNRELATED_SHARE * count)
    kets[:unrelated] = rng.standard_normal((unrelated, groups, 2, 2)) @ [1, 1j]
    steps = np.exp(rng.uniform(-1.5, 1, (count, groups))) * (
        rng.standard_normal((count, groups, 2)) @ [1, 1j]
    )
    drawn = Products(counts, kets).in_order().moved(steps)
    height = heights(gradient.images, drawn).reshape(_STARTS, _DRAWS)
    return drawn.take(height.argmax(axis=1) + _DRAWS * np.arange(_STARTS))
