"""What warm starts save on smooth curves: `qgeg.sweep` beside separate calls."""

import numpy as np
from threadpoolctl import threadpool_limits

import qgeg
from tests.benchmarks.harness import Report, arguments, error_text, seconds_text, timed
from tests.cases import ghz, in_white_noise, noisy_brickwork, xx_ring
from tests.states import random_density


def between_random_states(dims):
    first, second = random_density(dims, 1, 3), random_density(dims, 2)
    return lambda t: (1 - t) * first + t * second, np.linspace(0.1, 0.5, 41), dims


CURVES = {
    "XX ring of 3 against T": (lambda t: xx_ring(3, 0.5, t), np.linspace(0.1, 1, 41), None),
    "XX ring of 3 against B": (lambda b: xx_ring(3, b, 0.3), np.linspace(0, 1.6, 41), None),
    "XX ring of 4 against T": (lambda t: xx_ring(4, 0.5, t), np.linspace(0.3, 0.8, 21), None),
    "GHZ of 3 against noise": (lambda p: in_white_noise(ghz(3), p), np.linspace(0.3, 1, 41), None),
    "Circuit of 4 against noise": (lambda x: noisy_brickwork(4, 1, x), np.linspace(1, 2, 21), None),
    "Circuit of 5 against noise": (lambda x: noisy_brickwork(5, 1, x), np.linspace(1, 2, 11), None),
    "Between random states, 2×2": between_random_states((2, 2)),
    "Between random states, 2×3": between_random_states((2, 3)),
    "Between random states, 3×3": between_random_states((3, 3)),
}


def row(build, grid, dims):
    states = [build(point) for point in grid]
    cold, apart = timed(lambda: [qgeg.geometric_entanglement(s, dims=dims).value for s in states])
    warm, together = timed(lambda: qgeg.sweep(states, dims=dims, progress=False).values)
    times = seconds_text(apart), seconds_text(together), f"{apart / together:.1f}"
    return len(states), *times, error_text(abs(warm - cold).max())


def main():
    args = arguments(__doc__)
    report = Report(args, "sweeps.md")
    report.table("Curve", "Points", "Separate calls", "Sweep", "Times faster", "Largest difference")
    with threadpool_limits(1):
        for name, curve in CURVES.items():
            if args.only in name:
                report.row(name, *row(*curve))
    report.save()


if __name__ == "__main__":
    main()
