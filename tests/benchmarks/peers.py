"""qgeg, numqi and entcalcpy in one run, on equal threads, with a cap on each call."""

import math
import statistics
import time
from functools import partial

import entcalcpy.entcalcpy as entcalcpy
import matplotlib.pyplot as plt
import numqi
import torch
from threadpoolctl import threadpool_limits

import qgeg
from tests.benchmarks.harness import (
    Report,
    arguments,
    capped,
    error_text,
    geometric_mean,
    seconds_text,
    timed,
)
from tests.cases import MIXED, PURE, state
from tests.states import random_density

SAME_PEAK = 1e-3  # relative: numqi's default stop is this coarse, and polishing is not charged


def ours(rho, dims, **options):
    return qgeg.geometric_entanglement(rho, dims=dims, progress=False, **options).value


def numqi_seesaw(rho, dims):
    return float(numqi.entangle.get_GME_seesaw(rho + 0j, dims, seed=0))


def numqi_gradient(rho, dims):
    model = numqi.entangle.DensityMatrixGMEModel(dims, num_ensemble=2 * len(rho))
    model.set_density_matrix(rho + 0j)
    fit = numqi.optimize.minimize(model, tol=1e-12, num_repeat=1, seed=0, print_every_round=0)
    return float(fit.fun)


def entcalcpy_upper(rho, dims):
    return (entcalcpy.upperbip if len(dims) == 2 else entcalcpy.uppersame)(rho, list(dims))


# Each solver, and the largest dimension at which it ends within a few minutes.
SOLVERS = {
    "qgeg": (ours, 256),
    "numqi gradient": (numqi_gradient, 64),
    "numqi see-saw": (numqi_seesaw, 256),
    "entcalcpy": (entcalcpy_upper, 16),
}


def time_to_reach(target, rho, dims, limit, seed=0):
    """Seconds of the shortest call, over a ladder of ``max_time``, that returns the target."""
    while True:
        options = {"dims": dims, "max_time": limit, "seed": seed, "progress": False}
        result, seconds = timed(partial(qgeg.geometric_entanglement, rho, **options))
        if result.value <= target:
            return seconds
        if result.converged:
            return math.inf
        limit *= 1.3


def mixed_states(report, args):
    """The default calls. Returns each solver's ``{case: (error, seconds)}``."""
    runs = {solver: {} for solver in SOLVERS}
    report.table("Case", *SOLVERS, "Times faster than the gradient")
    ratios = []
    for name, case in MIXED.items():
        if args.only not in name:
            continue
        rho, cells = state(name), []
        for solver, (solve, largest) in SOLVERS.items():
            cap = args.cap / 45 if solver == "entcalcpy" else args.cap
            if len(rho) > largest:
                cells.append("")
                continue
            call = partial(solve, rho, case.dims)
            value, seconds = (
                timed(partial(call, max_time=cap)) if solve is ours else capped(call, cap)
            )
            if value is None:
                cells.append(f"over {cap:.0f} s")
                continue
            runs[solver][name] = value - case.value, seconds
            cells.append(f"{error_text(value - case.value)}, {seconds_text(seconds)}")
        if compared := name in runs["numqi gradient"]:
            ratios.append(runs["numqi gradient"][name][1] / runs["qgeg"][name][1])
        report.row(f"`{name}`", *cells, f"{ratios[-1]:.0f}" if compared else "")
    report.row("Geometric mean", "", "", "", "", f"**{geometric_mean(ratios):.0f}**")
    return runs


def race_to_seesaw(report, seesaw):
    report.table("Case", "Error to reach", "numqi see-saw", "qgeg", "Times faster")
    ratios = []
    for name, (error, theirs) in seesaw.items():
        case = MIXED[name]
        seconds = time_to_reach(case.value + error, state(name), case.dims, theirs / 300)
        ratios.append(theirs / seconds)
        times = seconds_text(theirs), seconds_text(seconds)
        report.row(f"`{name}`", error_text(error), *times, f"{ratios[-1]:.1f}")
    report.row("Geometric mean", "", "", "", f"**{geometric_mean(ratios):.0f}**")


def pure_states(report, args):
    report.table(
        "Case",
        "numqi: hits in starts",
        "numqi: time per hit",
        "qgeg: default call",
        "Times faster",
    )
    for name, case in PURE.items():
        if args.only not in name or len(case.dims) < 12:
            continue
        ket, target = state(name), case.value + SAME_PEAK * (1 - case.value)
        hits, starts, start = 0, 0, time.perf_counter()
        while hits < 20 and time.perf_counter() - start < args.cap / 12:
            value, _ = numqi.entangle.get_GME_pure_seesaw(ket.reshape(case.dims), seed=starts)
            hits, starts = hits + (value <= target), starts + 1
        theirs = (time.perf_counter() - start) / max(hits, 1)
        values, times = zip(
            *(timed(partial(ours, ket, case.dims, seed=n)) for n in range(5)), strict=True
        )
        assert max(values) <= target
        default = statistics.mean(times)
        cells = seconds_text(theirs), seconds_text(default), f"**{theirs / default:.0f}**"
        report.row(f"`{name}`", f"{hits} in {starts}", *cells)


def two_qubit_sweep(report):
    states = [random_density((2, 2), seed) for seed in range(1000)]
    exact = [qgeg.exact.two_qubits(rho) for rho in states]
    mine, seconds = timed(lambda: qgeg.sweep(states, progress=False).values)
    theirs, loop = timed(lambda: [numqi_seesaw(rho, (2, 2)) for rho in states])
    report.table("1,000 two-qubit states", "Worst error", "Time", "Times faster")
    worst = max(abs(value - truth) for value, truth in zip(theirs, exact, strict=True))
    report.row("A loop over numqi's see-saw", error_text(worst), seconds_text(loop), "")
    error = error_text(abs(mine - exact).max())
    report.row("`qgeg.sweep`", error, seconds_text(seconds), f"**{loop / seconds:.0f}**")


def proved_widths(seconds=10):
    """What `qgeg.certify` proves of each case, as ``(width, seconds)``."""
    for name, case in MIXED.items():
        start = time.perf_counter()
        found = qgeg.certify(state(name), dims=case.dims, max_time=seconds, progress=False)
        yield found.value - found.lower_bound, time.perf_counter() - start


def plot(runs, path):
    figure, axes = plt.subplots(figsize=(7, 4.6), layout="constrained")
    for (solver, points), marker in zip(runs.items(), "os^x", strict=True):
        errors = [max(error, 1e-12) for error, _ in points.values()]
        axes.loglog([seconds for _, seconds in points.values()], errors, marker, label=solver)
    widths, times = zip(*proved_widths(), strict=True)
    axes.loglog(
        times, widths, "o", color="C0", fillstyle="none", label="qgeg: proved bound on the error"
    )
    axes.set_xlabel("Seconds")
    axes.set_ylabel("Error above the best known value\n(1e-12 or less: at 1e-12)")
    axes.set_title(f"{len(MIXED)} mixed states, from 2 to 8 qubits")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=3, fontsize="small")
    figure.savefig(path, dpi=110)


def main():
    args = arguments(__doc__, cap=450.0, threads=1)
    torch.set_num_threads(args.threads)
    with threadpool_limits(args.threads):
        for solve, _ in SOLVERS.values():  # imports and caches are not charged to anyone
            solve(state("random_2x2"), (2, 2))
        report = Report(args, "peers-default.md")
        runs = mixed_states(report, args)
        report.save()
        report = Report(args, "peers-reach.md")
        race_to_seesaw(report, runs["numqi see-saw"])
        report.save()
        report = Report(args, "peers-pure.md")
        pure_states(report, args)
        report.save()
        if args.only in "sweep":
            report = Report(args, "peers-sweep.md")
            two_qubit_sweep(report)
            report.save()
        if not args.only:
            plot(runs, args.output / "peers.png")


if __name__ == "__main__":
    main()
