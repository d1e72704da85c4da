"""The search for a mixed chain's proof: sound against dense values, and close to them."""

import math
from itertools import islice, pairwise
from types import SimpleNamespace

import numpy as np
import pytest

import qgeg
from qgeg.check.staircase import Network
from qgeg.forms.purified.proof.contraction import ChainWeight
from qgeg.forms.purified.proof.descent import Descent
from qgeg.forms.purified.proof.gates import Shape
from qgeg.forms.purified.proof.joints import carried_dims, gate_cost, staircases
from qgeg.forms.purified.proof.operator import density_operator
from qgeg.forms.purified.proof.search import prove
from qgeg.forms.purified.proof.starts import first_unitary
from qgeg.run import Run
from tests.purifications import density, dephased_ghz, heisenberg, random_purification


def descended(tensors, lengths, steps):
    """The bits that the descent claims, and its proof, with no clock involved."""
    dims, operator = [tensor.shape[1] for tensor in tensors], density_operator(tensors, Run())
    edges, carried = np.cumsum([0, *lengths]), carried_dims(dims)
    spans = pairwise(edges)
    shapes = [Shape(carried[a], tuple(dims[a:b]), carried[b]) for a, b in spans]
    dtype = np.dtype(np.complex64 if np.iscomplexobj(operator.tensors[0]) else np.float32)
    weight = ChainWeight(operator.tensors, shapes, dtype)
    descent = Descent(weight, list(weight.first_unitaries()), np.random.default_rng(0))
    *_, claimed = islice(descent.descend(1e-3), steps)
    return claimed, descent.proof()


def proved(tensors, aim, error=0.0, seconds=None):
    network = Network([tensor.astype(complex) for tensor in tensors], error)
    return prove(network, aim, Run(seconds), np.random.default_rng(0), lambda bits: None)


def test_no_bound_passes_the_dense_value_on_short_chains():
    shares = []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        dims = [[2, 2], [3, 2], [2, 1, 3], [2, 2, 2], [2, 3, 2]][seed % 5]
        bond, noise, gauge = rng.integers(2, 4), rng.uniform(0, 0.4), 10 ** rng.uniform(0, 3)
        tensors = random_purification(dims, bond, rng.integers(1, 3), seed, noise, gauge)
        first = rng.integers(1, len(dims) + 1)
        _, proof = descended(tensors, [n for n in (first, len(dims) - first) if n], 12)
        rho, parties = density(tensors), [dim for dim in dims if dim > 1]
        value = qgeg.geometric_entanglement(rho, dims=parties, tol=1e-3).logarithmic
        bits = proof.bits(tensors)
        assert bits <= value, seed
        shares.append(bits / max(value, 1e-9))
    assert np.median(shares) > 0.8  # so that a false bound would show


def test_the_descent_claims_what_the_checker_grants():
    tensors = random_purification([2, 3, 2, 2, 2, 2], 3, 2, 0, noise=0.15)
    claimed, proof = descended(tensors, [2, 2, 2], 20)
    assert 0.3 < claimed == pytest.approx(proof.bits(tensors), abs=1e-4)


def test_a_thermal_chain_gets_most_of_its_dense_value():
    tensors = qgeg.thermal_state(heisenberg(9), 0.5, purified=True).tensors
    assert 0.9 * 0.445 < descended(tensors, [5, 4], 40)[1].bits(tensors) < 0.445


def test_the_coherence_of_a_long_ghz_state_is_found():
    tensors = [tensor.astype(complex) for tensor in dephased_ghz(50, 0.7)]
    truth = -math.log2((1 + math.sqrt(1 - 0.7**2)) / 2)
    assert 0.9 * truth < descended(tensors, [4, *[2] * 23], 12)[1].bits(tensors) <= truth


def test_the_search_stops_at_its_aim_or_when_no_longer_gate_is_left():
    tensors, truth = dephased_ghz(4, 0.8), -math.log2(0.8)
    assert proved(tensors, truth / 2).stop_reason == "gap_reached"
    _, bits, reason = proved(tensors, 1.0)
    assert reason == "max_memory"
    assert truth - 1e-4 < bits <= truth


def test_a_truncation_is_paid_for():
    tensors = dephased_ghz(4, 0.8)
    paid = -2 * math.log2(0.8**0.5 + 0.01)
    assert paid - 1e-4 < proved(tensors, 1.0, error=0.01).bits <= paid
    assert proved(tensors, 1.0, error=1.2)[1:] == (0.0, "rounding")


def test_without_time_the_proof_is_still_valid():
    tensors = random_purification([2, 3, 2], 2, 2, 0)
    proof, bits, reason = proved(tensors, 1.0, seconds=0)
    assert (bits, proof.bits(tensors), reason) == (0.0, 0.0, "max_time")


@pytest.mark.parametrize("dims", [[2] * 30, [3, 2, 1, 5, 2, 16, 11, 2, 2, 3], [32, 32]])
def test_every_staircase_covers_the_chain_with_gates_that_fit(dims):
    options = staircases(dims, np.ones(len(dims) - 1), lambda _, shape: gate_cost(shape, False))
    assert options[-1].loss == min(option.loss for option in options)
    for shapes, _, _ in options:
        assert [dim for shape in shapes for dim in shape.dims] == dims
        assert all(shape.rows % shape.carried_out == 0 for shape in shapes)


def test_cutting_a_flat_spectrum_leaves_a_state():
    """Twenty product kets in superposition, whose bonds list them in different orders."""
    rng = np.random.default_rng(0)
    bulk = [np.einsum("la,lr->lar", np.eye(20), rng.permutation(np.eye(20))) for _ in range(12)]
    bulk = [tensor.reshape(20, 2, 10, 20).astype(complex) for tensor in bulk]
    tensors = [bulk[0].sum(0, keepdims=True), *bulk[1:-1], bulk[-1].sum(3, keepdims=True)]
    assert descended(tensors, [2] * 6, 3)[1].bits(tensors) == 0


def test_a_start_survives_correlations_whose_gradient_underflows():
    parts = np.random.default_rng(0).standard_normal((2, 4, 4)) * 1e-100
    unitary = first_unitary(
        SimpleNamespace(rows=4, carried_out=2, dims=(2, 2)), np.eye(4) / 4, parts
    )
    assert np.allclose(unitary @ unitary.conj().T, np.eye(4))
