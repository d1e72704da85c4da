"""Runs the experiments, one call per state, and stores the numbers."""

import json
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

from tqdm import tqdm

import qgeg
from examples.paper.experiments import EXPERIMENTS, Experiment

SOLVERS = {"seesaw": "See-saw", "default": "Default"}


class Point(NamedTuple):
    """The outcome for one state. ``error`` is the excess over the reference; NaN without one."""

    x: float
    value: float
    error: float
    steps: int
    converged: bool
    seconds: float


Numbers: TypeAlias = dict[str, list[Point]]  # of one solver, by experiment


def run(experiment: Experiment, solver: str, thin: int) -> Iterator[Point]:
    """Solve the experiment's states one by one, each with a seed of its own."""
    options = {"method": "seesaw", **experiment.seesaw} if solver == "seesaw" else {"tol": 1e-15}
    for x in experiment.points(thin):
        state, seed = experiment.state(x), experiment.grid.index(x)
        start = time.perf_counter()
        result = qgeg.geometric_entanglement(
            state, seed=seed, progress=False, **experiment.layout, **options
        )
        seconds = round(time.perf_counter() - start, 4)
        error = result.value - experiment.reference(x) if experiment.reference else math.nan
        yield Point(x, result.value, error, result.iterations, result.converged, seconds)


def run_all(solver: str, thin: int) -> Numbers:
    """Run every experiment under one progress bar."""
    numbers: Numbers = {experiment.name: [] for experiment in EXPERIMENTS}
    total = sum(len(experiment.points(thin)) for experiment in EXPERIMENTS)
    with tqdm(desc=SOLVERS[solver], total=total, unit="state") as bar:
        for experiment in EXPERIMENTS:
            bar.set_postfix_str(experiment.name)
            for point in run(experiment, solver, thin):
                numbers[experiment.name].append(point)
                bar.update()
    return numbers


def save(numbers: Numbers, solver: str, folder: Path) -> None:
    """Store one solver's numbers, so that a run of the other can reuse them."""
    (folder / f"paper-{solver}.json").write_text(json.dumps(numbers) + "\n")


def load(folder: Path) -> dict[str, Numbers]:
    """The stored numbers of each solver that has any."""
    return {
        solver: {
            name: [Point(*row) for row in rows]
            for name, rows in json.loads(path.read_text()).items()
        }
        for solver in SOLVERS
        if (path := folder / f"paper-{solver}.json").exists()
    }
