"""The hot loop of each form but the dense one, beside the bare library calls that it needs."""

from functools import partial

import numpy as np
import stim
from threadpoolctl import threadpool_limits

from qgeg.check.collective.sphere import ceilings
from qgeg.core.gauge import canonical
from qgeg.forms.chain.search.steps import steps_for
from qgeg.forms.collective.products import Products
from qgeg.forms.collective.search.newton import Point
from qgeg.forms.collective.search.target import Target
from qgeg.forms.collective.spin import qubit
from qgeg.forms.collective.symmetry import NO_SYMMETRY
from qgeg.forms.infinite.search import log_overlap
from qgeg.forms.purified.search import ancillas, starts
from qgeg.forms.purified.search.sweeps import Ascent
from qgeg.forms.purified.state import canonical_purification
from qgeg.simulation.clifford.tableau import Tableau
from tests.benchmarks.harness import Report, arguments, timed
from tests.chains import random_chain
from tests.purifications import brickwork_tensors
from tests.states import gaussian

RNG = np.random.default_rng(0)


def seconds(call, *args):
    return timed(lambda: call(*args))[1]


def product(rows, inner, columns, stack=1, kind=complex):
    """The seconds of one stacked matrix product, into an array that exists."""
    left = gaussian(RNG, stack, rows, inner).astype(kind)
    right = gaussian(RNG, stack, inner, columns).astype(kind)
    out, repeats = left @ right, 1 + 10**6 // (stack * rows * inner * columns)
    return seconds(lambda: [np.matmul(left, right, out) for _ in range(repeats)]) / repeats


def chain_pass(bond, sites=100, count=32):
    tensors = canonical(random_chain([2] * sites, bond, 1)).tensors
    bras = gaussian(RNG, sites, 2, count)
    bras /= np.linalg.norm(bras, axis=1, keepdims=True)
    used = seconds(steps_for(tensors).starts(bras.reshape(-1, count)).update)
    shapes = [(count, len(tensor), tensor[0].size) for tensor in tensors]
    return used, sum(shapes.count(shape) * product(*shape) for shape in set(shapes))


def infinite_step(bond, period=2):
    cell = list(gaussian(RNG, period, bond, 2, bond) / bond**0.5)
    used = seconds(log_overlap, cell, list(gaussian(RNG, period, 2)))
    eigenvalues = seconds(np.linalg.eigvals, gaussian(RNG, bond, bond))
    return used, (period - 1) * product(bond, bond, bond) + eigenvalues


def polar_factors(stack, rows, columns):
    tall = gaussian(RNG, stack, rows, columns)
    products = product(columns, rows, columns, stack) + product(rows, columns, columns, stack)
    return products + seconds(np.linalg.eigh, tall.conj().swapaxes(1, 2) @ tall)


def mixed_sweep(memory, sites=24):
    small, _ = ancillas.compressed(canonical_purification(brickwork_tensors(sites, 4, 0)).tensors)
    gates = ancillas.gathering_gates(small, 8, RNG, lambda: False)
    ascent = Ascent(small, gates, starts.fresh(small, RNG)[1])
    ascent.round_trip(0, lambda: False)
    ascent.shrink_memory(memory)
    used, floor = seconds(ascent.round_trip, 0.5, lambda: False), 0.0
    for position, (gate, bras) in enumerate(zip(gates, ascent.bras, strict=True)):
        (_, left, before), (_, right, after) = (r.shape for r in ascent.rights[position:][:2])
        states, following, choices, site = bras.shape
        inputs = before * gate.shape[1]
        rows = states * inputs * site
        floor += 2 * product(states * before, left, gate.shape[1] * site * right, 1, "F")
        floor += 4 * product(rows, right, following * after, 1, "F")
        floor += 2 * polar_factors(states, *sorted([inputs, following * choices * after])[::-1])
        floor += polar_factors(1, *sorted([len(gate) * gate.shape[1], gate[0, 0].size])[::-1])
    return used, floor


def collective_point(rank, terms, spins=100):
    factor = gaussian(RNG, spins + 1, rank)
    target = Target.of([factor / np.linalg.norm(factor)], NO_SYMMETRY)
    kets = qubit(np.arccos(RNG.uniform(-1, 1, terms)), RNG.uniform(0, 2 * np.pi, terms))
    products = Products(np.full((terms, 1), spins), kets[:, None])
    return partial(Point, target, 1e-5, np.full(terms, terms**-0.5), products)


def collective_objective(rank, terms, spins=100):
    floor = product(rank, spins + 1, terms) + seconds(np.linalg.qr, gaussian(RNG, terms, rank), "r")
    floor += seconds(np.linalg.svd, gaussian(RNG, rank, rank))
    return seconds(collective_point(rank, terms)), floor


def collective_ceiling(spins, rank):
    root = gaussian(RNG, spins + 1, rank)
    counts = [cells for _, cells in ceilings(root, 1e-6)]
    used = seconds(lambda: list(ceilings(root, 1e-6)))
    return used, (1 + sum(counts)) / 256 * product(256, spins - 1, 3 * rank)


def elimination(qubits):
    tableau = stim.Tableau.random(qubits)
    _, _, x, z, _, negative = tableau.to_numpy()
    ours = Tableau.of_paulis(x, z, negative)
    used = seconds(lambda: ours.generators().graph_form())
    return used, seconds(lambda: tableau.to_stabilizers(canonicalize=True))


LOOPS = {
    "Pure chain, a pass, bond 16": partial(chain_pass, 16),
    "Pure chain, a pass, bond 128": partial(chain_pass, 128),
    "Infinite chain, a step, bond 16": partial(infinite_step, 16),
    "Infinite chain, a step, bond 128": partial(infinite_step, 128),
    "Mixed chain, a sweep, memory 4": partial(mixed_sweep, 4),
    "Mixed chain, a sweep, memory 8": partial(mixed_sweep, 8),
    "Collective objective, rank 14, 40 terms": partial(collective_objective, 14, 40),
    "Collective objective, rank 101, 260 terms": partial(collective_objective, 101, 260),
    "Collective ceiling, 1,000 spins, rank 1": partial(collective_ceiling, 1000, 1),
    "Collective ceiling, 100 spins, rank 30": partial(collective_ceiling, 100, 30),
    "Stabilizer elimination, 150 qubits": partial(elimination, 150),
    "Stabilizer elimination, 900 qubits": partial(elimination, 900),
}


def main():
    args = arguments(__doc__)
    report = Report(args, "form-floors")
    report.table("Loop", "As run, µs", "Floor, µs", "As run / floor")
    for name, measure in LOOPS.items():
        if args.only in name:
            with threadpool_limits(1):
                used, floor = measure()
            report.row(name, f"{1e6 * used:,.0f}", f"{1e6 * floor:,.0f}", f"{used / floor:.1f}")
    report.save()


if __name__ == "__main__":
    main()
