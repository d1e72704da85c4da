"""The upper bound of a mixed chain, against dense fidelities and closed forms."""

import math

import numpy as np
import pytest
from scipy.stats import unitary_group

import qgeg
from qgeg import InvalidStateError, Purification, forms
from qgeg.adapters.raw import RawPurification
from qgeg.core.fidelity import fidelity_and_value
from qgeg.forms.purified import form, sources
from qgeg.forms.purified.blocks import network_of
from qgeg.forms.purified.search import ancillas, stages, starts
from qgeg.forms.purified.search.sweeps import Ascent
from qgeg.forms.purified.state import canonical_purification
from tests.purifications import (
    brickwork_tensors,
    density,
    dephased_ghz,
    heisenberg,
    random_purification,
)


@pytest.fixture
def as_if_long(monkeypatch):
    """Short chains take the way of long ones."""
    monkeypatch.setattr(form, "_DENSE_WHOLE", 0)
    monkeypatch.setattr(form, "_DENSE_PART", 0)
    monkeypatch.setattr(stages, "_EXACT_DIMENSION", 0)
    monkeypatch.setattr(stages, "_SHORT_CHAIN", 0)


def fidelity(chain, result):
    """Between the parties' state and the closest separable state, from dense matrices."""
    kept = sorted(i for party in result.parties for i in party)
    rho = forms.read_dense(chain, None, kept).factor
    return fidelity_and_value(rho, forms.read_dense(result.closest_separable).factor)[0]


def random_case(seed):
    rng = np.random.default_rng(seed)
    dims = tuple(rng.choice([2, 2, 3], rng.integers(2, 5)))
    bond, ancilla = rng.integers(1, 5), rng.integers(1, 4)
    tensors = random_purification(dims, bond, ancilla, seed, rng.random(), 10 ** rng.uniform(0, 3))
    labels = np.r_[0, 1, rng.integers(-1, 4, len(dims) - 2)] if seed % 2 else np.arange(len(dims))
    labels = rng.permutation(labels)
    parties = [np.flatnonzero(labels == label).tolist() for label in set(labels) - {-1}]
    return tensors, parties if max(map(len, parties)) < 3 else None


def test_the_returned_state_attains_the_value(as_if_long, monkeypatch):
    # The bound must hold however early the search ends.
    monkeypatch.setattr(stages, "DEFAULT", stages.Effort(carrier=4, states=2, tol=1, work=0))
    monkeypatch.setattr(stages, "_SETTLING_ROUNDS", 0)
    monkeypatch.setattr(stages, "_START_ROUNDS", 1)
    monkeypatch.setattr(ancillas, "_STEPS", 1)
    shares = []
    for seed in range(50):
        tensors, parties = random_case(seed)
        result = qgeg.geometric_entanglement(Purification(tensors), parties=parties)
        attained = fidelity(Purification(tensors), result)
        assert result.fidelity <= attained + 1e-7
        shares.append(result.fidelity / attained)
    assert np.median(shares) > 0.9


def test_the_proofs_network_is_the_state_of_the_parties():
    for seed in range(1, 200, 2):
        tensors, parties = random_case(seed)
        state = sources.common_form(RawPurification(tensors, range(len(tensors)), "qgeg"), parties)
        network = network_of(state)
        due = forms.read_dense(density(tensors), state.layout.dims, sorted(state.layout.parties))
        assert np.abs(density(network.tensors) - due.factor @ due.factor.conj().T).max() < 1e-6
        assert network.error < 1e-6


@pytest.mark.parametrize("parties", [None, [[0, 3], [1]]])
def test_the_value_is_near_the_dense_one(as_if_long, parties):
    tensors = random_purification((2, 3, 2, 2), 2, 2, 5, noise=0.15)
    due = qgeg.geometric_entanglement(density(tensors), dims=(2, 3, 2, 2), parties=parties)
    result = qgeg.geometric_entanglement(Purification(tensors), parties=parties)
    assert due.logarithmic - 1e-6 < result.logarithmic < 1.25 * due.logarithmic


def test_the_memory_shrinks_and_grows_with_little_loss_of_overlap():
    rng, chain = np.random.default_rng(0), canonical_purification(brickwork_tensors(6, 2, 0))
    small, _ = ancillas.compressed(chain.tensors)
    gates = ancillas.gathering_gates(small, 8, rng, lambda: True)
    ascent = Ascent(small, gates, starts.fresh(small, rng)[1])
    for _ in range(6):
        bits = ascent.round_trip(0, lambda: False)
    ascent.shrink_memory(4)
    assert ascent.memory == 4
    assert (shrunk := ascent.round_trip(0, lambda: False)) < 1.05 * bits
    ascent.grow_memory(8, rng)
    assert ascent.memory == 8
    assert ascent.round_trip(0, lambda: False) < shrunk


def test_a_thermal_chain(as_if_long):
    chain = qgeg.thermal_state(heisenberg(6), 0.5, purified=True)
    assert 0.283 < qgeg.geometric_entanglement(chain).logarithmic < 1.2 * 0.283


def test_a_short_chain_gets_the_fidelity_itself(monkeypatch):
    monkeypatch.setattr(form, "_DENSE_WHOLE", 0)
    monkeypatch.setattr(stages, "_SHORT_CHAIN", 0)
    tensors = random_purification((2,) * 4, 2, 2, 3)
    chain = RawPurification(tensors, (2, 0, 3, 1), "circuit")
    result = qgeg.geometric_entanglement(chain, parties=[[0, 1], [3], [2]])
    assert result.fidelity == pytest.approx(fidelity(chain, result), abs=1e-7)


def test_dephased_ghz_in_random_bases():
    turns = unitary_group.rvs(2, 20, random_state=0)
    tensors = [
        np.einsum("ts,lsar->ltar", *p) for p in zip(turns, dephased_ghz(20, 0.7), strict=True)
    ]
    result = qgeg.geometric_entanglement(Purification(tensors))
    due = (1 - math.sqrt(1 - 0.7**2)) / 2
    assert due - 1e-12 < result.value < 1.01 * due
    # Nearly every sample is one of the two branches.
    samples = np.array(result.sample(200, seed=0))
    zeros = np.abs(np.einsum("ns,kns->kn", turns[:, :, 0].conj(), samples)) ** 2
    assert np.mean(np.abs(zeros.mean(axis=1) - 0.5) > 0.49) > 0.95
    assert 0.35 < zeros.mean() < 0.65


def test_samples_mix_to_the_closest_state(as_if_long):
    chain = Purification(random_purification((2, 3, 2, 2), 2, 2, 1))
    result = qgeg.geometric_entanglement(chain, parties=[[3], [0, 1]])
    kets = np.array([np.kron(second, first) for first, second in result.sample(2000, seed=1)])
    mean = kets.T @ kets.conj() / len(kets)
    assert np.abs(mean - density(result.closest_separable.tensors)).max() < 0.04
    with pytest.raises(ValueError, match="sample"):
        _ = result.separable_terms


def test_a_nearly_singular_gauge_gets_a_warning_and_is_proved_in_canonical_form():
    tensors = random_purification((2,) * 3, 2, 2, 0, noise=0.1, gauge=1e6)
    with pytest.warns(UserWarning, match="gauge"):
        state = forms.read(Purification(tensors))
    network = network_of(state)
    assert 1e-7 < network.error < 1e-2
    assert all(np.linalg.norm(tensor) < 2 for tensor in network.tensors)


def test_no_time_still_gives_an_attained_value(as_if_long):
    chain = Purification(random_purification((2,) * 5, 3, 2, 0))
    result = qgeg.geometric_entanglement(chain, max_time=0)
    assert result.stop_reason == "max_time"
    assert 0 < result.fidelity <= fidelity(chain, result) + 1e-7


def test_a_truncation_that_matters_gets_a_warning(as_if_long, recwarn):
    raw = RawPurification(dephased_ghz(4, 0.7), (0, 1, 2, 3), "circuit", 1e-10, None, 2e-5)
    assert qgeg.geometric_entanglement(raw).truncated == 1e-10
    assert not recwarn
    with pytest.warns(UserWarning, match="over 1 %"):
        qgeg.geometric_entanglement(raw._replace(truncated=1e-5, error=5e-3))
    with pytest.warns(UserWarning, match="could move a value"):
        qgeg.pairwise(raw._replace(truncated=1e-5, error=5e-3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parties": [range(15), range(15, 30)]}, "four qubits"),
        ({"against": "biseparable"}, "needs a dense state"),
        ({"dims": [4] * 15}, "group the sites"),
    ],
)
def test_what_a_long_chain_refuses(options, message):
    with pytest.raises(InvalidStateError, match=message):
        qgeg.geometric_entanglement(Purification(dephased_ghz(30, 0.7)), **options)


def test_a_short_chain_with_no_time_still_reaches_its_dephased_state():
    chain = qgeg.Purification(dephased_ghz(11, 0.7))
    result = qgeg.geometric_entanglement(chain, max_time=0)
    assert result.stop_reason == "max_time"
    assert result.value == pytest.approx((1 - 0.51**0.5) / 2, abs=1e-4)
