"""One-axis twisting of 100 spins against time, with and without dephasing of each spin.

Run ``python examples/twisted_spins.py``. It needs Matplotlib, and takes about a minute.
"""

import numpy as np
import qutip
from matplotlib import pyplot
from qutip import piqs
from scipy.sparse import coo_array
from scipy.sparse.linalg import expm_multiply

import qgeg


def twisted(n, time):
    """The ket of spin n/2 that exp(−i J_z² t) makes of the coherent state along x."""
    jz = qutip.jmat(n / 2, "z")
    return (-1j * time * jz**2).expm() * qutip.spin_coherent(n / 2, np.pi / 2, 0)


def dephased(n, times, rate):
    """The same states with each spin dephased at this rate, in the Dicke basis.

    The noise commutes with the twisting, so it can be applied afterwards. Only the entries inside
    the blocks are evolved, which is far quicker than ``mesolve`` at this size.
    """
    size = piqs.num_dicke_states(n)
    rows, columns = piqs.block_matrix(n).nonzero()
    inside, top = columns.astype(int) * size + rows, (rows <= n) & (columns <= n)
    noise = piqs.Dicke(n, dephasing=rate).lindbladian().data_as("csr_matrix")[inside][:, inside]
    for time in times:
        ket, entries = twisted(n, time).full()[:, 0], np.zeros(len(inside), complex)
        entries[top] = ket[rows[top]] * ket[columns[top]].conj()
        yield coo_array((expm_multiply(time * noise, entries), (rows, columns)), (size, size))


def main(n=100, rate=2.0, points=61, noisy_points=7, figure="twisted_spins.png"):
    """Follow the twisting until the state has spread over half the equator."""
    times, few = np.linspace(0, 6 / n, points), np.linspace(0, 6 / n, noisy_points)
    ideal = qgeg.sweep([twisted(n, time) for time in times], spins=n, certify=True)
    noisy = qgeg.sweep(dephased(n, few, rate), spins=n, tol=1e-4)
    print(f"without noise: {ideal}\nwith dephasing: {noisy}")

    _, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
    qgeg.plot.curve(ideal, times, ax=left, xlabel="time", label="without noise")
    qgeg.plot.curve(noisy, few, ax=left, marker="o", label=f"each spin dephased at rate {rate:g}")
    left.legend()
    qgeg.plot.husimi(noisy[-1], ax=right).set_title("the last dephased state")
    pyplot.savefig(figure, bbox_inches="tight")
    pyplot.close()
    return ideal, noisy


if __name__ == "__main__":
    main()
