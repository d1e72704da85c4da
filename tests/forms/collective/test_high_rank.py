"""The shortcuts for states of high rank, each against the direct formula."""

import numpy as np
import pytest

import qgeg
from qgeg.forms.collective.search.coupling import add_coupling
from tests.forms.collective.cases import thermal_lmg
from tests.states import gaussian


@pytest.mark.parametrize(
    ("rank", "groups", "count", "copies", "rough", "error"),
    [(3, 3, 4, 2, False, 1e-12), (17, 1, 35, 1, True, 0.1), (16, 2, 24, 1, False, 0.1)],
)
def test_the_coupling_is_the_weighted_square(rank, groups, count, copies, rough, error):
    rng = np.random.default_rng(0)
    image = gaussian(rng, 2 * rank, (1 + groups) * count * copies)
    image = image.reshape(2, rank, 1 + groups, count, copies)
    image[1, -1] = 0  # the padding of a sector
    singular = np.geomspace([1, 0.3], [1e-6, 1e-4], rank).T
    hessian = np.zeros((count * (1 + 2 * groups),) * 2)
    add_coupling(hessian, image, singular, rough=rough)
    moves = np.concatenate([image, 1j * image[:, :, 1:]], axis=2)
    change = np.einsum("sakc,sbikc->kisab", image[:, :, 0], moves.conj())
    change = (change + change.swapaxes(3, 4).conj()) / np.sqrt(
        singular[:, None] + singular[..., None]
    )
    rows = change.reshape(len(hessian), -1)
    exact = (rows @ rows.conj().T).real
    found = np.tril(hessian) + np.tril(hessian, -1).T
    for sign in (1, -1):
        assert np.linalg.eigvalsh(error * exact + sign * (found - exact))[0] > -1e-7 * exact.max()


def test_a_hot_state_is_fitted_by_coherent_states():
    rho = thermal_lmg(30, 2.0)
    result = qgeg.geometric_entanglement(rho, spins=30, seed=0)
    assert result.converged
    assert result.value < 1e-10
    assert np.abs(result.closest_separable - rho).max() < 1e-6
