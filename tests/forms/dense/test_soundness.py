"""A lower bound never exceeds the truth, whatever the certificate has been through."""

import contextlib
import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qgeg
from qgeg import exact, forms
from qgeg.forms.dense.certificate import Certificate
from qgeg.result import estimate_of
from qgeg.sdp import interior
from tests import cases
from tests.sdp.programs import program, proved, split
from tests.states import gaussian, random_density, random_ket, random_unitary

SEEDS = st.integers(0, 10**6)


def known_state(kind, seed):
    """A state in a random local basis, its dims, and its exact value."""
    rng = np.random.default_rng(seed)
    x = rng.uniform()
    if kind == "two qubits":
        rho = random_density((2, 2), seed, rng.integers(1, 5))
        return rho, (2, 2), exact.two_qubits(rho)
    rho, dims, truth = {
        "separable": (cases.random_separable((2, 3), 1 + seed % 8, seed), (2, 3), 0.0),
        "isotropic": (cases.isotropic(3, x), (3, 3), exact.isotropic(3, x)),
        "dephased GHZ": (cases.dephased(cases.ghz(3), x), (2, 2, 2), exact.dephased_ghz(x)),
    }[kind]
    local = np.kron(random_unitary(dims[0], rng), np.eye(len(rho) // dims[0]))
    return local @ rho @ local.conj().T, dims, truth


KINDS = st.sampled_from(["two qubits", "separable", "isotropic", "dephased GHZ"])


@settings(max_examples=120, deadline=None, derandomize=True)
@given(KINDS, SEEDS)
def test_the_interval_holds_the_truth(kind, seed):
    rho, dims, truth = known_state(kind, seed)
    result = qgeg.certify(rho, dims=dims)
    assert truth - 1e-6 <= result.lower_bound <= truth
    assert result.lower_bound == result.certificate.verify(rho)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(KINDS, SEEDS)
def test_every_iterate_of_either_search_is_sound(kind, seed):
    rho, dims, truth = known_state(kind, seed)
    state = forms.read_dense(rho, dims)
    level = (2,) + (1,) * (len(dims) - 1)
    start = estimate_of(qgeg.geometric_entanglement(rho, dims=dims, max_time=0)).mixture
    found = [
        *interior.iterates(program(state, level)),
        *itertools.islice(split(state, level, start), 6),
    ]
    assert truth - 1e-6 < max(proved(state, candidate) for candidate in found) <= truth


@pytest.fixture(scope="module")
def certificate():
    return qgeg.certify(cases.isotropic(3, 0.7), dims=[3, 3]).certificate


@given(st.floats(0, 1), SEEDS)
@settings(max_examples=50, deadline=None, derandomize=True)
def test_another_state_gets_a_true_bound(certificate, weight, seed):
    assert certificate.verify(cases.isotropic(3, weight)) <= exact.isotropic(3, weight)
    assert certificate.verify(cases.random_separable((3, 3), 1 + seed % 12, seed)) == 0


DAMAGES = {
    "noise": lambda array, rng: array + 10 ** rng.uniform(-16, 0) * gaussian(rng, *array.shape),
    "scale": lambda array, rng: array * 10 ** rng.uniform(-200, 200),
    "slight scale": lambda array, rng: array * rng.uniform(0.9, 1.1),
    "zero": lambda array, rng: 0 * array,
    "not a number": lambda array, rng: np.where(rng.random(array.shape) < 0.2, np.nan, array),
    "single precision": lambda array, rng: array.astype(np.complex64),
    "shuffled": lambda array, rng: rng.permutation(array),
    "rows lost": lambda array, rng: array[:-1],
    "columns lost": lambda array, rng: array[..., :-1],
    "other integers": lambda array, rng: rng.integers(-1, 4, array.shape or 1),
    "a cut": lambda array, rng: rng.integers(-1, 3, rng.integers(1, 3)),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_certificate_gives_a_true_bound_or_an_error(certificate, damage):
    rng, arrays = np.random.default_rng(0), certificate.to_arrays()
    for name, _ in itertools.product(arrays, range(8)):
        damaged = arrays | {name: DAMAGES[damage](arrays[name], rng)}
        with contextlib.suppress(ValueError):
            bound = Certificate.from_arrays(damaged, certificate.layout).verify(
                cases.isotropic(3, 0.7)
            )
            assert 0 <= bound <= exact.isotropic(3, 0.7)


def test_damage_is_named(certificate):
    with pytest.raises(ValueError, match=r"damaged.*not finite"):
        replace(certificate, root=certificate.root * np.nan).verify(cases.isotropic(3, 0.7))
    with pytest.raises(qgeg.InvalidStateError, match="dims"):
        certificate.verify(cases.isotropic(2, 0.7))


@pytest.mark.parametrize("flip", [2.0**-23, 2.0**-25])
def test_eigenvalues_taken_for_noise_widen_the_interval(flip, tmp_path):
    rho = np.zeros((4, 4), np.float32)
    rho[0, 0] = rho[3, 3] = 0.5
    rho[0, 3] = rho[3, 0] = 0.5 - flip
    truth = 0.5 - np.sqrt(flip * (1 - flip))
    qgeg.geometric_entanglement(rho).save(tmp_path / "result.npz")
    for result in map(qgeg.certify, (rho, rho.astype(float), qgeg.load(tmp_path / "result.npz"))):
        assert truth - 1e-3 < result.lower_bound == result.certificate.verify(rho) <= truth
        assert result.stop_reason == "rounding"


def test_a_product_ket_is_never_shown_to_be_entangled():
    for seed in range(20):
        ket = np.kron(random_ket([3], seed), random_ket([4], seed + 1))
        assert qgeg.geometric_entanglement(ket, dims=[3, 4]).lower_bound == 0
