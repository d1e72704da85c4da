"""Proofs that a state is inside a set, or barely outside it."""

import pickle
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix

import qgeg
from qgeg.check.membership import MembershipProof, ball_radius
from qgeg.display.progress import Bar
from qgeg.forms import read_dense
from qgeg.forms.dense.boundary import crossing, inside
from qgeg.options import Options
from qgeg.result import estimate_of, rotated
from qgeg.run import Run
from tests import families
from tests.families import in_white_noise
from tests.states import gaussian, projector, random_density, random_ket, random_unitary, turned

# Each gives the state at a signed distance from its threshold, positive on the entangled side.
CLOSED_FORMS = {
    "isotropic": (lambda x: in_white_noise(families.maximally_entangled(3))(1 / 4 + x), (3, 3), {}),
    "werner": (lambda x: families.werner(3, -x), (3, 3), {}),
    "ghz": (lambda x: in_white_noise(families.ghz(3))(1 / 5 + x), (2, 2, 2), {}),
    "biseparable": (
        lambda x: in_white_noise(families.ghz(3))(3 / 7 + x),
        (2, 2, 2),
        {"against": "biseparable"},
    ),
}


def membership_of(rho, dims, **options):
    """The proof of membership, sought whatever the search found."""
    found = estimate_of(qgeg.geometric_entanglement(rho, dims=dims, **options))
    return inside.prove(found, np.random.default_rng(0), Run(), Bar(False, ""))


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_no_state_beyond_its_threshold_is_called_separable(name):
    family, dims, options = CLOSED_FORMS[name]
    below = qgeg.certify(turned(family(-1e-5), dims, 0), dims=dims, **options)
    assert (below.entangled, below.lower_bound) == (False, 0)
    for distance in (1e-12, 1e-3):
        rho = turned(family(distance), dims, 0)
        assert membership_of(rho, dims, **options) is None
        assert not below.membership.verify(rho)


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_a_barely_entangled_state_is_proved_so(name):
    family, dims, options = CLOSED_FORMS[name]
    rho = turned(family(1e-4), dims, 1)
    result = qgeg.certify(rho, dims=dims, max_time=None, **options)
    assert (result.entangled, result.membership) == (True, None)
    assert 0 < result.certificate.verify(rho) == result.lower_bound <= result.value < 1e-7
    assert result.certificate.verify(turned(family(-1e-9), dims, 1)) == 0


def test_a_bound_entangled_state_is_proved_entangled_and_its_certificate_is_saved(tmp_path):
    rho = in_white_noise(families.horodecki(0.3))(0.97)
    assert membership_of(rho, (3, 3), tol=1e-8) is None
    result = qgeg.certify(rho, dims=(3, 3), gap=1e-2, max_time=None)
    assert 0 < result.lower_bound < result.value
    result.save(tmp_path / "result.npz")
    for again in (qgeg.load(tmp_path / "result.npz"), pickle.loads(pickle.dumps(result))):
        assert again.certificate.verify(rho) == result.lower_bound
    kets = np.einsum("ak,bk->abk", *gaussian(np.random.default_rng(0), 2, 3, 500)).reshape(9, -1)
    heights = np.linalg.norm(result.certificate.root.conj().T @ kets, axis=0) ** 2
    assert (heights <= result.certificate.ceiling() * np.linalg.norm(kets, axis=0) ** 2).all()
    other = replace(result.certificate, filters=(np.eye(3, dtype=complex),) * 2)
    assert other.verify(rho) == 0


def mixture_of_products(dims, count, seed):
    kets = [[random_ket([d], seed + 10 * k + j) for j, d in enumerate(dims)] for k in range(count)]
    return sum(projector(reduce(np.kron, own)) for own in kets) / count


def test_the_certificate_is_a_mixture_and_a_remainder_in_the_ball(tmp_path):
    dims = (2, 3, 2)
    state = DensityMatrix(mixture_of_products(dims, 40, 0), dims=dims[::-1])
    result = qgeg.certify(state)
    assert result.entangled is False
    ((vectors,),) = result.membership.proof.terms.values()
    kets = np.einsum("ak,bk,ck->cbak", *np.split(vectors, [2, 5])).reshape(12, -1)
    rest = state.data - kets @ kets.conj().T
    assert np.linalg.norm(12 * rest / rest.trace() - np.eye(12)) < 2**-0.5
    assert rest.trace().real > 0
    result.save(tmp_path / "result.npz")
    for again in (qgeg.load(tmp_path / "result.npz"), pickle.loads(pickle.dumps(result))):
        assert again.entangled is False
        assert again.membership.verify(state)
    assert pickle.loads(pickle.dumps(result.membership)).verify(state)
    assert qgeg.certify(result).entangled is False


def test_a_proof_is_carried_through_local_unitaries_and_nothing_else():
    dims, rng = (2, 3), np.random.default_rng(0)
    rho, turns = mixture_of_products(dims, 12, 1), [random_unitary(d, rng) for d in dims]
    result, whole = qgeg.certify(rho, dims=dims), np.kron(*turns)
    assert rotated(result, read_dense(whole @ rho @ whole.conj().T, dims), turns).entangled is False
    assert rotated(result, read_dense(random_density(dims, 0), dims), turns).membership is None


def test_a_singular_state_and_one_that_was_not_certified_stay_undecided():
    assert qgeg.certify(np.diag([0.5, 0, 0, 0.5])).entangled is None
    assert qgeg.geometric_entanglement(np.eye(4) / 4).entangled is None


def test_the_ball_has_the_right_size():
    # D·ρ − 1 has the norm p √(D(D − 1)).
    for qubits, edge in [(2, 12**-0.5), (3, 2**-0.5 / 56**0.5)]:
        family, dims = in_white_noise(families.ghz(qubits)), (2,) * qubits
        margins = [
            MembershipProof("separable", {}).margin(read_dense(family(p)).factor, dims, 0)
            for p in (edge - 1e-9, edge + 1e-9)
        ]
        assert margins[0] > 0 > margins[1]
    assert ball_radius("2-producible", 5) == pytest.approx(2**-0.5)


def test_what_reading_missed_is_paid_for():
    proof, factor = MembershipProof("separable", {}), np.eye(4) / 2
    assert proof.margin(factor, (2, 2), 0.1) > 0 > proof.margin(factor, (2, 2), 0.25)


def test_terms_that_are_no_kets_of_the_set_are_refused():
    bell = families.ghz(2)[None, :, None].astype(complex)
    for terms in ({((0, 1),): bell}, {((0,), (1,)): np.vstack([bell, bell])}):
        with pytest.raises(ValueError, match="damaged"):
            MembershipProof("separable", terms).check_form((2, 2))


@pytest.mark.parametrize("undecided", [0.5, 0.9])
def test_beside_an_undecided_point_a_separable_one_is_tried_that_would_end_the_search(undecided):
    search = crossing.Crossing(None, 1.0, Options(0, progress=False), Bar(False, ""))
    point, seeks_witness = search._next(0.0, [-undecided, -1.35], newton=True)
    assert undecided < -point < 1
    assert not seeks_witness
