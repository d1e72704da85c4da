"""The three figures: lines for the default solver, circles for the see-saw."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from examples.paper.experiments import AGAINST_FIELD, AGAINST_TEMPERATURE, NOISY_GHZ
from examples.paper.runs import Numbers

_FIGURES = {
    "ghz": ("GHZ state in white noise", "weight $p$ of the GHZ state", NOISY_GHZ),
    "xx-temperature": ("XX ring of three qubits, J = 1/2", "temperature $T$", AGAINST_TEMPERATURE),
    "xx-field": ("XX ring of three qubits, J = 1/2", "magnetic field $B$", AGAINST_FIELD),
}
_LINES = ("-", "--", ":", "-.")
_CIRCLES: dict[str, Any] = {"ls": "", "marker": "o", "ms": 3.5, "fillstyle": "none", "mew": 0.6}


def draw(results: dict[str, Numbers], folder: Path) -> None:
    """Write ``paper-*.png``. The last solver in ``results`` gets the lines."""
    *others, main = results.values()
    for stem, (title, xlabel, curves) in _FIGURES.items():
        figure = Figure(figsize=(6, 4), layout="constrained")
        ax = figure.subplots()
        for i, curve in enumerate(curves):
            line = {"ls": _LINES[i], "label": curve.name}
            for numbers, style in [(main, line), *((other, _CIRCLES) for other in others)]:
                points = numbers[curve.name]
                ax.plot([p.x for p in points], [p.value for p in points], color=f"C{i}", **style)
        if others:
            ax.plot([], [], color="gray", label="see-saw", **_CIRCLES)
        ax.set(title=title, xlabel=xlabel, ylabel="geometric entanglement $E_G$")
        ax.legend(frameon=False)
        figure.savefig(folder / f"paper-{stem}.png", dpi=130)
