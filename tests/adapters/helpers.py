"""Slow, obvious counterparts of what the adapters do."""

import numpy as np

from qgeg import adapters


def density(state):
    """The matrix of a common-form state, rows in party order."""
    return state.factor @ state.factor.conj().T


def native(state):
    """The matrix of a common-form state, in its framework's own Kronecker order."""
    factor = state.layout.ungroup(state.factor)
    matrix = adapters.native_density(state.layout.framework, factor)
    return matrix.full() if state.layout.framework == "qutip" else np.asarray(matrix)


def assert_close(actual, expected, tolerance=1e-13):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)
