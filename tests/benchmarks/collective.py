"""Collective spins: the search and the proof against size, and against the dense solver."""

import time

import numpy as np
import scipy.linalg

import qgeg
from examples.twisted_spins import dephased
from tests.benchmarks.harness import Report, arguments, error_text, seconds_text, timed
from tests.forms.collective.cases import evolved, thermal_lmg, twisted
from tests.states import random_density


def superradiant(n, time):
    rates = (n - np.arange(n + 1)) * np.arange(1.0, n + 2)
    return np.diag(scipy.linalg.expm(time * (np.diag(rates[:-1], -1) - np.diag(rates)))[:, 0])


def locally_dephased(n):
    return next(dephased(n, [2 / n], 1.0))


# The name, the number of spins, the state, the width to reach and the seconds for the proof.
CASES = [
    ("Twisted ket, χ = 0.04", 100, lambda n: twisted(n, 0.04), 1e-6, 10),
    ("Twisted ket, χ = 0.3", 100, lambda n: twisted(n, 0.3), 1e-6, 10),
    ("Twisted ket, χ = 0.004", 1000, lambda n: twisted(n, 0.004), 1e-6, 20),
    ("Twisted ket, χ = 0.3", 1000, lambda n: twisted(n, 0.3), 1e-6, 20),
    ("Dicke state, half excited", 1000, lambda n: np.eye(n + 1)[n // 2], 1e-6, 20),
    ("Collective dephasing", 100, lambda n: twisted(n, 0.02, 0.002), 1e-6, 20),
    ("Collective dephasing", 1000, lambda n: twisted(n, 0.002, 0.0002), 1e-4, 20),
    ("Strong collective dephasing", 100, lambda n: twisted(n, 0.1, 0.03), 1e-4, 10),
    ("LMG model, T = 0.5", 100, lambda n: thermal_lmg(n, 0.5), 1e-4, 10),
    ("LMG model, T = 5", 100, lambda n: thermal_lmg(n, 5.0), 1e-6, 10),
    ("Random, of full rank", 100, lambda n: random_density((n + 1,), 0, n + 1), 1e-3, 10),
    ("Superradiance at its peak", 100, lambda n: superradiant(n, np.log(n) / n), 1e-6, 10),
    ("Local dephasing", 30, locally_dephased, 1e-3, 30),
    ("Local dephasing", 50, locally_dephased, 3e-3, 40),
]
SMALL = [
    ("Local emission", 5, {"time": 0.3, "emission": 0.3}),
    ("Local dephasing", 6, {"time": 0.3, "dephasing": 0.5}),
    ("Local dephasing", 8, {"time": 0.2, "dephasing": 0.5}),
]
DENSE_SECONDS = 15


def main():
    args = arguments(__doc__)
    report = Report(args, "collective")
    report.table("State", "Spins", "Value", "Search", "Proved width", "Proof")
    for name, n, make, gap, seconds in CASES:
        if args.only in f"{name} {n}":
            state = make(n)
            result, search = timed(lambda: qgeg.geometric_entanglement(state, spins=n))  # noqa: B023
            start = time.perf_counter()
            proved = qgeg.certify(result, gap=gap, max_time=seconds)
            proof = time.perf_counter() - start
            value = f"{result.value:.8f}" if result.value > 1e-8 else error_text(result.value)
            width = error_text(proved.value - proved.lower_bound)
            report.row(name, n, value, seconds_text(search), width, seconds_text(proof))
    report.table("State", "Spins", "Value", "Above the dense value", "Time", "Dense time")
    for name, n, rates in SMALL:
        if args.only in f"{name} {n}":
            state = evolved(n, **rates)
            ours, quick = timed(lambda: qgeg.geometric_entanglement(state, spins=n))  # noqa: B023
            full = qgeg.expand_dicke(state, n)
            dense, slow = timed(lambda: qgeg.geometric_entanglement(full, max_time=DENSE_SECONDS))  # noqa: B023
            above = error_text(ours.value - dense.value)
            report.row(name, n, f"{ours.value:.8f}", above, seconds_text(quick), seconds_text(slow))
    report.save()


if __name__ == "__main__":
    main()
