"""Two qubits that decay: their entanglement fades slowly, or ends at a finite time.

Run ``python examples/open_system_decay.py``. It needs Matplotlib.
"""

import numpy as np
import qutip
from matplotlib import pyplot

import qgeg


def main(points=61, figure="open_system_decay.png"):
    """Let two equally entangled states lose their excitations at unit rate."""
    times = np.linspace(0, 1.5, points)
    losses = [qutip.destroy(2) & qutip.qeye(2), qutip.qeye(2) & qutip.destroy(2)]
    curves = {}
    ax = pyplot.subplots(layout="constrained")[1]
    for excited in (0.25, 0.75):
        start = (1 - excited) ** 0.5 * qutip.ket("00") + excited**0.5 * qutip.ket("11")
        curves[excited] = qgeg.sweep(qutip.mesolve(qutip.qzero([2, 2]), start, times, losses))
        print(f"weight {excited} on |11>: {curves[excited]}")
        qgeg.plot.curve(curves[excited], ax=ax, label=f"weight {excited} on |11⟩")

    ax.axvline(-np.log(1 - 3**-0.5), color="gray", linestyle=":", label="sudden death")
    ax.legend()
    pyplot.savefig(figure)
    pyplot.close()
    return curves


if __name__ == "__main__":
    main()
