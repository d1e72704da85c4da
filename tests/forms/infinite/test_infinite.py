import dataclasses
import math

import numpy as np
import pytest
from tenpy.algorithms import dmrg
from tenpy.models.xxz_chain import XXZChain
from tenpy.networks.mps import MPS
from tenpy.networks.site import SpinHalfSite

import qgeg
from qgeg.forms.infinite import proof
from tests.chains import aklt_chain, cluster_chain, ghz_chain
from tests.forms.infinite.cases import infinite
from tests.states import gaussian

CATALAN = 0.915965594177219


def random_cell(dims, bonds, seed):
    rng = np.random.default_rng(seed)
    return [gaussian(rng, bonds[i - 1], dim, bonds[i]) for i, dim in enumerate(dims)]


def stored(tensors):
    """An infinite MPS that holds these very tensors, in no canonical form."""
    state = infinite(tensors)
    for i, tensor in enumerate(tensors):
        array = type(state.get_B(i)).from_ndarray_trivial(tensor, complex, ["vL", "p", "vR"])
        array.legs[1:] = state.sites[i].leg, array.legs[2].conj()
        state.set_B(i, array, form=None)
    return state


@pytest.fixture(scope="module")
def xx_chain():
    model = XXZChain({"L": 2, "Jxx": 1, "Jz": 0, "hz": 0, "bc_MPS": "infinite"})
    state = MPS.from_lat_product_state(model.lat, [["up"], ["down"]])
    options = {"trunc_params": {"chi_max": 10}, "max_sweeps": 5, "max_trunc_err": 1}
    options |= {"N_sweeps_check": 6, "update_env": 0, "norm_tol": None}
    dmrg.run(state, model, options)
    state.canonical_form()
    return state


@pytest.mark.parametrize(
    ("tensor", "density"), [(cluster_chain(3)[1], 0.5), (aklt_chain(3)[1], math.log2(1.5))]
)
def test_known_densities_are_found_and_proved(tensor, density):
    cell = tensor.shape[1]  # for AKLT an odd cell, which the best period does not divide
    result = qgeg.certify(infinite([tensor] * cell), log_gap=0.02 * density)
    assert result.logarithmic_density == pytest.approx(density, abs=1e-10)
    assert 0.98 * density <= result.logarithmic_density_lower_bound <= density
    assert (result.value, result.logarithmic, result.logarithmic_lower_bound) == (1, np.inf, np.inf)
    assert repr(result).startswith("Result(logarithmic_density=0.5")


def test_the_xx_chain_with_charges(xx_chain):
    result = qgeg.certify(xx_chain, log_gap=0.0034)
    exact = 1 - 2 * CATALAN / (math.pi * math.log(2))
    assert exact < result.logarithmic_density < exact + 0.02  # a bond of 10 leaves it that high
    assert result.logarithmic_density_lower_bound > 0.98 * result.logarithmic_density
    assert result.closest_separable.bc == "infinite"


def test_the_closest_state_attains_the_value():
    state = infinite(random_cell([2, 3], [3, 2], 0))
    result = qgeg.geometric_entanglement(state)
    closest = result.closest_separable
    if closest.L > state.L:
        state.enlarge_mps_unit_cell(closest.L // state.L)
    overlap = abs(closest.overlap(state, understood_infinite=True))
    assert -2 * math.log2(overlap) / closest.L == pytest.approx(result.logarithmic_density)


@pytest.mark.parametrize("seed", range(2))
def test_both_bounds_hold_against_the_slope_of_long_finite_chains(seed, monkeypatch):
    monkeypatch.setattr(proof, "_LEVELS", proof._LEVELS[:1])
    cell = random_cell([2, 3], [2, 3], seed)
    result = qgeg.certify(stored(cell), log_gap=0)
    kets = result.separable_terms[0][1]

    def bits(cells):
        tensors = [cell[0][:1], cell[1], *cell * (cells - 2), cell[0], cell[1][..., :1]]
        return qgeg.geometric_entanglement(qgeg.MatrixProductState(tensors)).logarithmic

    slope = (bits(11) - bits(5)) / 12
    assert len(kets) % 2 == 0
    assert 0.6 * slope < result.logarithmic_density_lower_bound <= result.logarithmic_density
    assert result.logarithmic_density == pytest.approx(slope, abs=1e-2)
    assert (result.stop_reason, result.next_level_seconds) == ("max_memory", math.inf)


def test_states_with_no_entanglement_per_site_prove_none():
    site = SpinHalfSite(None)
    product = MPS.from_product_state([site], [[0.6, 0.8]], "infinite", unit_cell_width=1)
    ghz = infinite(random_cell([2, 2], [2, 2], 0))
    for i in range(2):
        ghz.get_B(i, None, copy=False)[:] = ghz_chain(3)[1]
    for state in (product, ghz):
        result = qgeg.certify(state)
        assert (result.logarithmic_density, result.lower_bound, result.entangled) == (0, 0, None)


def test_a_few_sites_have_the_state_that_tenpy_gives(xx_chain):
    sites = [1, 2, 4]
    rho = xx_chain.get_rho_segment(sites).transpose(["p0", "p1", "p2", "p0*", "p1*", "p2*"])
    due = qgeg.geometric_entanglement(rho.to_ndarray().reshape(8, 8))
    result = qgeg.geometric_entanglement(xx_chain, parties=sites)
    assert (result.value, result.dims) == (pytest.approx(due.value, abs=1e-8), (2,) * 5)
    assert qgeg.pairwise(xx_chain)[0, 1] == pytest.approx(0.03, abs=0.01)


def test_the_advice_for_a_chain_out_of_its_canonical_form_works():
    state = stored(random_cell([2, 2], [2, 2], 1))
    with pytest.raises(qgeg.InvalidStateError, match=r"psi.canonical_form\(\)"):
        qgeg.geometric_entanglement(state, parties=[0, 1])
    state.canonical_form()
    assert qgeg.geometric_entanglement(state, parties=[0, 1]).converged


@pytest.mark.parametrize("options", [{"against": "biseparable"}, {"method": "seesaw"}])
def test_other_sets_and_methods_need_a_few_sites(options):
    state = infinite([cluster_chain(3)[1]] * 2)
    with pytest.raises(qgeg.InvalidStateError, match=r"parties=\[0, 1, 2\]"):
        qgeg.geometric_entanglement(state, **options)
    assert qgeg.geometric_entanglement(state, parties=[0, 1, 2], **options).value < 1e-4


def test_a_certificate_is_true_for_other_chains_and_survives_no_damage():
    cell = random_cell([2, 2], [2, 2], 3)
    certificate = qgeg.certify(stored(cell), log_gap=0.1).certificate
    rng = np.random.default_rng(0)
    for size in (1e-9, 1e-4, 1):
        other = stored([tensor + size * gaussian(rng, *tensor.shape) for tensor in cell])
        truth = qgeg.geometric_entanglement(other).logarithmic_density
        assert certificate.verify(other, logarithmic=True) <= truth
    truth, good = qgeg.geometric_entanglement(stored(cell)).logarithmic_density, certificate.proof
    for name, matrix in [("environment", -good.environment), ("inverse", 0.4 * good.inverse)]:
        assert dataclasses.replace(good, **{name: matrix}).density(cell) == 0
    for _ in range(20):
        assert dataclasses.replace(good, environment=gaussian(rng, 2, 2)).density(cell) <= truth
