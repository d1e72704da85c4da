"""A certified curve: the entanglement of a Heisenberg ring of eight spins against temperature.

Run ``python examples/thermal_ring.py``. It needs Matplotlib, and a few minutes.
"""

import numpy as np
from matplotlib import pyplot
from qiskit.quantum_info import SparsePauliOp

import qgeg


def main(spins=8, points=10, figure="thermal_ring.png"):
    """Prove an interval at each temperature, and print and plot them."""
    bonds = [(2 * axis, [i, (i + 1) % spins], 1 / 4) for axis in "XYZ" for i in range(spins)]
    H = SparsePauliOp.from_sparse_list(bonds, num_qubits=spins)
    temperatures = np.linspace(0.2, 2, points)
    states = (qgeg.thermal_state(H, T) for T in temperatures)
    curve = qgeg.sweep(states, labels={"T": temperatures}, certify=True, gap=1e-2)
    for row in curve.to_records():
        print("T = {T:.1f}: {lower_bound:.4f} to {value:.4f}".format(**row))

    qgeg.plot.curve(curve, marker="o", xlabel="temperature T")
    pyplot.savefig(figure)
    pyplot.close()
    return curve


if __name__ == "__main__":
    main()
