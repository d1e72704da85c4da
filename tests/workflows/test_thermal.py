import math

import numpy as np
import pytest
import qutip
import scipy.linalg
import scipy.sparse
from qiskit.circuit import Parameter
from qiskit.quantum_info import DensityMatrix, Operator, Pauli, SparsePauliOp

import qgeg
from tests.states import projector, random_density, random_unitary
from tests.workflows.models import xx_ring

H = 10 * random_density((2, 3), 0)


def gibbs(matrix, temperature):
    weights = scipy.linalg.expm(-matrix / temperature)
    return weights / weights.trace()


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, scipy.sparse.csr_array])
def test_arrays(form):
    before = H.copy()
    assert qgeg.thermal_state(form(H), 0.7) == pytest.approx(gibbs(H, 0.7), abs=1e-14)
    assert np.array_equal(H, before)


def test_qutip_keeps_its_dims():
    rho = qgeg.thermal_state(qutip.Qobj(H, dims=[[2, 3], [2, 3]]).to("csr"), 0.7)
    assert rho.dims == [[2, 3], [2, 3]]
    assert rho.full() == pytest.approx(gibbs(H, 0.7), abs=1e-14)


def test_an_excitation_restricted_space_is_kept():
    a, b = qutip.enr_destroy([2, 3], 1)
    hopping = a.dag() * b + b.dag() * a
    rho = qgeg.thermal_state(hopping, 0)
    assert qutip.expect(hopping, rho) == pytest.approx(-1)
    assert qgeg.geometric_entanglement(rho).value == pytest.approx(0.5)


def test_qiskit_keeps_its_dims_and_order():
    rho = qgeg.thermal_state(Operator(H, input_dims=(3, 2), output_dims=(3, 2)), 0.7)
    assert rho == DensityMatrix(gibbs(H, 0.7), dims=(3, 2))
    assert qgeg.thermal_state(SparsePauliOp(["IZ", "YI"], [1, -2]), 0) == DensityMatrix.from_label(
        "r1"
    )
    assert qgeg.thermal_state(Pauli("-Z"), 0) == DensityMatrix.from_label("0")


@pytest.mark.parametrize("temperature", [0, 5e-324, 1e-300, 1e-17, 1e-11])
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-6, 0), (1e12, 0), (1, -1e4)])
def test_a_ground_space_that_rounding_has_split_is_mixed_equally(temperature, scale, offset):
    basis = random_unitary(12, np.random.default_rng(0))
    energies = scale * np.maximum(np.arange(12) - 2, 0) + offset
    rho = qgeg.thermal_state(basis * energies @ basis.conj().T, temperature)
    assert rho == pytest.approx(basis[:, :3] @ basis[:, :3].conj().T / 3, abs=1e-11)


def test_single_precision_has_a_wider_ground_space():
    basis = random_unitary(6, np.random.default_rng(0))
    matrix = (basis * [0, 0, 1, 2, 3, 4] @ basis.conj().T).astype(np.complex64)
    assert np.linalg.eigvalsh(qgeg.thermal_state(matrix, 0))[-2:] == pytest.approx([0.5, 0.5])


def test_a_small_true_gap_is_resolved():
    assert qgeg.thermal_state(np.diag([1e-12, 0, 1]), 0) == pytest.approx(projector([0, 1, 0]))
    assert qgeg.thermal_state(xx_ring(1 + 1e-10), 0).purity() == pytest.approx(1)
    assert qgeg.thermal_state(xx_ring(1 + 2e-16), 0).purity() == pytest.approx(1 / 3)


@pytest.mark.parametrize(("matrix", "temperature"), [(H, math.inf), (np.zeros((6, 6), int), 0)])
def test_the_maximally_mixed_limits(matrix, temperature):
    assert qgeg.thermal_state(matrix, temperature) == pytest.approx(np.eye(6) / 6)


@pytest.mark.parametrize(
    ("temperature", "kind"),
    [(-1, ValueError), (math.nan, ValueError), (1j, TypeError), ([1, 2], TypeError)],
)
def test_bad_temperatures(temperature, kind):
    with pytest.raises(kind, match="T must be"):
        qgeg.thermal_state(H, temperature)


@pytest.mark.parametrize(
    ("hamiltonian", "kind", "message"),
    [
        (qutip.sigmap() & qutip.sigmam(), ValueError, "not Hermitian"),
        ([[1e9, 1], [0, 1e9]], ValueError, "not Hermitian"),
        (SparsePauliOp("XY", 1j), ValueError, "not Hermitian"),
        (np.diag([1, math.inf]), ValueError, "NaN or infinite"),
        (np.ones((2, 3)), ValueError, "square"),
        (qutip.bell_state(), ValueError, "got a ket"),
        (qutip.spre(qutip.sigmaz()), ValueError, "got a super"),
        (SparsePauliOp(["X"], np.array([Parameter("a")])), ValueError, "assign_parameters"),
        (SparsePauliOp("Z" * 40), ValueError, "too large"),
        ([qutip.sigmaz(), [qutip.sigmax(), "t"]], TypeError, "time-dependent"),
        ("ZZ", TypeError, "SparsePauliOp"),
    ],
)
def test_bad_hamiltonians(hamiltonian, kind, message):
    with pytest.raises(kind, match=message):
        qgeg.thermal_state(hamiltonian, 1)
