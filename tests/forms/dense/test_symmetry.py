"""Symmetric states and uncorrelated parties: what is found, and that every result stays true."""

import pickle
from functools import reduce

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import qgeg
from qgeg import exact, forms
from qgeg.forms.dense.proof.claims import Claim
from qgeg.forms.dense.search import spectators, symmetries
from qgeg.result import estimate_of
from tests import cases, reference
from tests.sdp.programs import proved, split
from tests.states import gaussian, projector, random_density, turned


def dephased(rho, labels):
    return rho * np.equal.outer(labels, labels)


def with_charge(dims, levels, modulus, rank=None):
    """A random state whose only symmetry is the sum of these local charges."""
    totals = reduce(np.add.outer, levels).ravel() % modulus
    return dephased(random_density(dims, 1, rank), totals), dims


def averaged(dims, *moves):
    rho = random_density(dims, 2, 3) + 1e-2 * np.eye(np.prod(dims)) / np.prod(dims)
    for move in moves:
        tensor, images = rho.reshape(dims * 2), []
        for _ in range(12):
            images.append(tensor := move(tensor))
        rho = sum(images).reshape(rho.shape)
    return rho / np.trace(rho), dims


def shifted(tensor):
    return tensor.transpose(1, 2, 3, 0, 5, 6, 7, 4)


def mirrored(tensor):
    return tensor.transpose(2, 1, 0, 5, 4, 3)


QUBITS = (2,) * 4
# Each state, and the number of terms in its orbits.
SYMMETRIC = {
    "Ising ring": (lambda: (cases.ring("Ising", 4), QUBITS), 2 * 8 * 2),
    "XXZ ring": (lambda: (cases.ring("XXZ", 4), QUBITS), 5 * 8 * 2),
    "Heisenberg ring": (lambda: (cases.ring("Heisenberg", 4), QUBITS), 5 * 16 * 2),
    "open chain": (lambda: (cases.ring("XXZ", 4, periodic=False), QUBITS), 5 * 2 * 2),
    "charge, turned": (lambda: (turned(cases.ring("Heisenberg", 4), QUBITS, 1), QUBITS), 5),
    "parity, turned": (lambda: (turned(cases.ring("Ising", 4), QUBITS, 1), QUBITS), 2),
    "qudits": (lambda: with_charge((2, 3, 3), [[0, 1], [0, 1, 2], [0, 1, 2]], 99), 6),
    "clock": (lambda: with_charge((3, 2, 3), [[0, 1, 2], [0, 1], [0, 2, 1]], 3), 3),
    "translation": (lambda: averaged(QUBITS, shifted), 4),
    "real translation": (lambda: averaged(QUBITS, shifted, np.conj), 4),
    "reflection": (lambda: averaged((3, 2, 3), mirrored), 2),
    "real": (lambda: averaged((3, 2, 3), np.conj), 2),
}


@pytest.mark.parametrize("name", SYMMETRIC)
def test_the_symmetry_is_found_and_the_result_is_true_of_the_whole_state(name, monkeypatch):
    build, order = SYMMETRIC[name]
    rho, dims = build()
    result = qgeg.geometric_entanglement(rho, dims=dims)
    assert estimate_of(result).mixture.symmetry.order == order
    sigma = sum(q * projector(reference.product(kets)) for q, kets in result.separable_terms)
    np.testing.assert_allclose(result.closest_separable, sigma, atol=1e-12)
    assert 1 - reference.fidelity(rho, sigma) == pytest.approx(result.value, abs=1e-10)
    parts = result.decomposition
    np.testing.assert_allclose(sum(p * projector(ket) for p, ket in parts), rho, atol=1e-12)
    monkeypatch.setattr(symmetries, "find", lambda state: None)
    plain = qgeg.geometric_entanglement(rho, dims=dims, initial=result, tol=1e-8)
    assert result.value <= plain.value + 1e-7


@pytest.mark.parametrize("name", cases.RINGS)
@pytest.mark.parametrize(("spins", "error"), [(4, 1e-7), (6, 1e-6)])
def test_the_rings_reach_their_known_values(name, spins, error):
    result = qgeg.geometric_entanglement(cases.ring(name, spins))
    assert result.converged
    assert result.value <= cases.RINGS[name][1][spins] + error


def test_numpy_alone_finds_the_same(either_kernel):
    rho = 0.9 * cases.dephased(cases.ghz(4), 0.3) + 0.1 * np.eye(16) / 16
    result = qgeg.certify(rho)
    assert result.converged
    assert estimate_of(result).mixture.symmetry.order > 1


@given(st.floats(-16, -5), st.integers(0, 100))
@example(-3.0, 0)
@settings(max_examples=8, deadline=None, derandomize=True)
def test_a_nearly_symmetric_state_is_not_misjudged(exponent, seed):
    noise = 10**exponent
    rho = (1 - noise) * cases.isotropic(4, 0.6) + noise * random_density((4, 4), seed)
    assert exponent < -11 or symmetries.find(forms.read_dense(rho, (4, 4))) is None
    result = qgeg.certify(rho, dims=(4, 4))
    attained = 1 - reference.fidelity(rho, result.closest_separable)
    assert attained == pytest.approx(result.value, abs=1e-12)
    assert result.value - result.certificate.verify(rho) <= 1e-6


def test_a_state_without_symmetry_has_none():
    assert symmetries.find(forms.read_dense(cases.state("circuit_4q"))) is None


def entangled_clock():
    """The clock's state of full rank is too weakly entangled for a bound to show anything."""
    rho, dims = with_charge((3, 2, 3), [[0, 1, 2], [0, 1], [0, 2, 1]], 3, rank=1)
    return 0.9 * rho + 0.1 * np.eye(18) / 18, dims


@pytest.mark.parametrize("name", ["Heisenberg ring", "parity, turned", "clock", "translation"])
def test_a_proof_from_the_sectors_passes_the_checker(name):
    rho, dims = entangled_clock() if name == "clock" else SYMMETRIC[name][0]()
    result = qgeg.geometric_entanglement(rho, dims=dims)
    state, mixture, *_ = estimate_of(result)
    assert symmetries.find(state).order > 1
    level = (2, 1, 2, 1)[: len(dims)]
    bounds = []
    for symmetry in symmetries.find(state), None:
        *_, (_, last) = zip(range(5), split(state, level, mixture, symmetry), strict=False)
        bounds.append(proved(state, last))
        assert bounds[-1] == pytest.approx(Claim(state).bound(last.root, last.ceiling), abs=1e-5)
    assert bounds[0] > max(result.value / 2, bounds[1] - 5e-4)


def test_orbits_survive_files_pickles_and_sweeps(tmp_path):
    rho = cases.ring("XXZ", 4)
    result = qgeg.geometric_entanglement(turned(rho, QUBITS, 3))
    result.save(tmp_path / "ring.npz")
    for copy in qgeg.load(tmp_path / "ring.npz"), pickle.loads(pickle.dumps(result)):
        np.testing.assert_allclose(copy.closest_separable, result.closest_separable, atol=1e-14)
        assert len(copy.separable_terms) == len(result.separable_terms)
    states = [
        cases.ring("Heisenberg", 4),
        rho,
        cases.isotropic(4, 0.5),
        rho,
        cases.state("circuit_4q"),
    ]
    values = [cases.RINGS[name][1][4] for name in ("Heisenberg", "XXZ")]
    curve = qgeg.sweep(states, initial=result)
    assert curve.values[[0, 1, 3, 4]] == pytest.approx(
        [*values, values[1], cases.MIXED["circuit_4q"].value], abs=1e-7
    )


def test_uncorrelated_parties_are_split_off_exactly():
    pair, singles = random_density((2, 2), 3), [random_density((dim,), dim) for dim in (3, 2, 2)]
    dims, order = (2, 3, 2, 2, 2), np.array([0, 2, 3, 1, 4])
    tensor = reference.product([pair, *singles]).reshape((2, 2, 3, 2, 2) * 2)
    rho = tensor.transpose(*order, *(order + 5)).reshape(48, 48)
    assert spectators.find(forms.read_dense(rho, dims)) == [1, 2, 4]
    first = qgeg.geometric_entanglement(rho, dims=dims)
    for result in first, qgeg.geometric_entanglement(rho, dims=dims, initial=first):
        assert result.value == pytest.approx(exact.two_qubits(pair), abs=1e-12)
        assert 1 - reference.fidelity(rho, result.closest_separable) == pytest.approx(result.value)
    kick = gaussian(np.random.default_rng(0), 48)
    assert spectators.find(forms.read_dense(rho + 1e-13 * projector(kick), dims)) == []


def test_a_product_of_eight_mixed_qubits_needs_no_search():
    result = qgeg.geometric_entanglement(
        reference.product([random_density((2,), i) for i in range(8)])
    )
    assert (result.value, result.iterations, result.converged) == (
        pytest.approx(0, abs=1e-12),
        0,
        True,
    )
