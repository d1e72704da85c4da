"""Time and peak memory against size. Each run is a new process."""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import qgeg
from tests.benchmarks.harness import Report, arguments, seconds_text, timed
from tests.cases import brickwork_ket, noisy_brickwork
from tests.states import random_density, random_ket

NOISY = "Noisy circuit, full rank"
FAMILIES = {
    NOISY: (noisy_brickwork, (4, 6, 8, 10)),
    "Random, rank 3": (lambda n: random_density((2,) * n, 1, 3), (12,)),
    "Circuit, pure": (brickwork_ket, (12, 20, 24, 26)),
    "Haar random, pure": (lambda n: random_ket((2,) * n, 1), (16, 20)),
}
# A noisy circuit of so many qubits is also solved within so many seconds.
LIMITS = {10: (3, 10, 30), 12: (120,)}


def measure(family, qubits, max_time):
    state = FAMILIES[family][0](qubits)
    call = partial(qgeg.geometric_entanglement, state, max_time=max_time, progress=False)
    result, seconds = timed(call)
    gibibytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return f"{result.value:.5f}", seconds_text(seconds), f"{gibibytes:.2f} GiB", result.stop_reason


def in_new_process(*args):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, *args).result()


def main():
    args = arguments(__doc__)
    report = Report(args, "scaling.md")
    report.table("State", "Qubits", "`max_time`", "Value", "Time", "Peak memory", "Stop reason")
    calls = [(family, n, None) for family, (_, sizes) in FAMILIES.items() for n in sizes]
    calls += [(NOISY, n, limit) for n, limits in LIMITS.items() for limit in limits]
    for family, qubits, limit in calls:
        if args.only in f"{family} {qubits}":
            report.row(family, qubits, limit or "", *in_new_process(family, qubits, limit))
    report.save()


if __name__ == "__main__":
    main()
