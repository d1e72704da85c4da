"""The entanglement of a Heisenberg chain over temperature and field.

Run ``python examples/spin_chain_map.py``. It needs Matplotlib.
"""

import numpy as np
from matplotlib import pyplot
from qiskit.quantum_info import SparsePauliOp

import qgeg


def heisenberg(spins, field):
    """H = Σ S_i·S_(i+1) + B Σ S_i^z on an open chain."""
    bonds = [(2 * axis, [i, i + 1], 1 / 4) for axis in "XYZ" for i in range(spins - 1)]
    sites = [("Z", [i], field / 2) for i in range(spins)]
    return SparsePauliOp.from_sparse_list(bonds + sites, num_qubits=spins)


def main(spins=3, points=24, n_jobs=-1, figure="spin_chain_map.png"):
    """Scan a grid of fields and temperatures, with the field running fastest."""
    fields, temperatures = np.linspace(0, 2.5, points), np.linspace(0.02, 0.8, points)
    states = (qgeg.thermal_state(heisenberg(spins, B), T) for T in temperatures for B in fields)
    scan = qgeg.sweep(states, n_jobs=n_jobs)
    print(scan)

    qgeg.plot.heatmap(scan, fields, temperatures, xlabel="field B", ylabel="temperature T")
    pyplot.savefig(figure)
    pyplot.close()
    return scan


if __name__ == "__main__":
    main()
