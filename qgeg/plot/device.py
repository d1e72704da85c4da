"""Measured stabilizers on the graph of a device."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from qgeg.core.state import Array
from qgeg.plot.axes import axes_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from qgeg.depth import Depth

_LAYOUT_STEPS = 300
_MOST_NUMBERED = 160  # qubits; the numbers of more would be too small to read
_LARGEST_MARKER = 24.0  # points across
_MARK = "crimson"


def stabilizers(
    depth: Depth,
    *,
    ax: Axes | None = None,
    edges: Iterable[tuple[int, int]] | None = None,
    positions: ArrayLike | None = None,
) -> Axes:
    """Draw each qubit's measured stabilizer on the device's graph, and ring the proved group.

    A grey qubit has no measured stabilizer.

    Args:
        depth: What `qgeg.entanglement_depth` returned for counts.
        ax: The axes to draw on.
        edges: Pairs of qubits, numbered as in the counts, such as a ``CouplingMap``. Default: the
            pairs that share a gate of the target.
        positions: A row (x, y) for each qubit. By default they follow from the edges.

    Raises:
        ValueError: ``depth`` is not from the counts of a GHZ or stabilizer state.

    Examples:
        >>> import qgeg
        >>> even = {"00": 475, "01": 25, "10": 25, "11": 475}
        >>> qgeg.plot.stabilizers(qgeg.entanglement_depth({"XX": even, "ZZ": even})).get_title()
        'entanglement depth ≥ 2, with 99 % confidence'
    """
    if not getattr(depth, "stabilizers", None):
        raise ValueError(
            "There are no stabilizers to draw. Pass what entanglement_depth returns for the counts "
            "of a GHZ state, or for counts with a stabilizer state as target=."
        )
    ax, links = axes_for(ax), list((depth.edges or []) if edges is None else edges)
    _draw(ax, depth.stabilizers or {}, links, depth.qubits or (), positions)
    percent = 100 * (depth.confidence or 0)
    ax.set_title(f"entanglement depth ≥ {depth.depth}, with {percent:.10g} % confidence")
    return ax


def _spread(count: int, edges: Sequence[tuple[int, int]]) -> Array:
    """Points in the plane whose distances are near those along the edges.

    Classical scaling gives the start, and stress majorisation evens it out.
    """
    from scipy.sparse.csgraph import shortest_path

    adjacency = np.zeros((count, count))
    for first, second in edges:
        adjacency[first, second] = 1
    distances = shortest_path(adjacency, directed=False, unweighted=True)
    distances[np.isinf(distances)] = distances[np.isfinite(distances)].max() + 1
    centring = np.eye(count) - 1 / count
    levels, vectors = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    points = vectors[:, :-3:-1] * np.sqrt(levels[:-3:-1].clip(0))
    if len(edges) == count - 1 and distances.max() == count - 1:  # a line is folded into rows
        rows, places = np.divmod(
            distances[distances.max(axis=1).argmax()], np.ceil((2 * count) ** 0.5)
        )
        return np.column_stack([np.where(rows % 2, places.max() - places, places), -rows])
    points += 0.01 * np.random.default_rng(0).normal(size=points.shape)  # separates equal points
    weights = (distances + np.eye(count)) ** -2.0 * (1 - np.eye(count))
    solve = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(_LAYOUT_STEPS):
        pull = weights * distances / (_apart(points) + 1e-12)
        points = solve @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points


def _apart(points: Array) -> Array:
    return np.linalg.norm(points[:, None] - points, axis=2)


def _draw(
    ax: Axes,
    means: Mapping[int, float],
    edges: Sequence[tuple[int, int]],
    group: Collection[int],
    positions: ArrayLike | None,
) -> None:
    """Colour each qubit by its stabilizer's mean, and ring the ``group``.

    ``positions`` has a row (x, y) for each qubit from 0 on. By default they follow the edges.
    """
    from matplotlib.collections import LineCollection

    qubits = sorted({*means, *group, *(qubit for edge in edges for qubit in edge)})
    place = {qubit: index for index, qubit in enumerate(qubits)}
    links = [(place[first], place[second]) for first, second in edges]
    if positions is None:
        points = _spread(len(qubits), links)
    elif (given := np.asarray(positions, float)).shape[1:] == (2,) and len(given) > qubits[-1]:
        points = given[qubits]
    else:
        raise ValueError(f"positions must have a row (x, y) for each qubit up to {qubits[-1]}.")
    inside = np.isin(qubits, list(group))
    spacing = np.median(np.sort(_apart(points), axis=1)[:, 1])
    extent = np.ptp(points, axis=0) + 2 * spacing
    room = np.array(ax.bbox.size) * 72 / ax.figure.dpi * [0.8, 1]  # the colour bar takes the rest
    across = min(_LARGEST_MARKER, 0.75 * spacing * (room / extent).min())
    marked = [inside[list(link)].all() for link in links]
    colours, widths = [_MARK if m else "0.7" for m in marked], [2.0 if m else 1.0 for m in marked]
    ax.add_collection(LineCollection([points[list(k)] for k in links], colors=colours, lw=widths))
    values = np.array([means.get(qubit, np.nan) for qubit in qubits])
    known, lowest = np.isfinite(values), min([0.9, *means.values()])
    (xs, ys), rings = points.T, np.where(inside, _MARK, "0.7")
    ax.scatter(xs, ys, s=(across + 3 * inside) ** 2, c=rings, lw=0, zorder=2)
    dots = ax.scatter(xs[known], ys[known], s=across**2, c=values[known], lw=0, zorder=3)
    dots.set_clim(lowest, 1)
    if len(qubits) <= _MOST_NUMBERED:
        for qubit, (x, y), value in zip(qubits, points, values, strict=True):
            colour = "white" if value < (1 + lowest) / 2 else "black"
            size = min(9.0, across * 0.48)
            ax.text(x, y, str(qubit), color=colour, size=size, ha="center", va="center_baseline")
    ax.figure.colorbar(dots, ax=ax, label="mean of the qubit's stabilizer", shrink=0.8)
    low, high = points.min(axis=0) - spacing, points.max(axis=0) + spacing
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
