"""What can be told about the results of earlier releases, which recorded less."""

from __future__ import annotations

import numpy as np

from qgeg.core.cholesky import LEAST_DIMENSION
from qgeg.core.fidelity import fidelity_and_value
from qgeg.core.state import State
from qgeg.forms.estimate import Estimate

_SAME_STATE = 1e-9  # a Bures distance that rounding alone can make, and that moves E_G no more
_SAME_MATRIX = 1e-13  # in Frobenius norm, between two factorisations
_NO_PHASE = 1e-13  # what rounding leaves of an imaginary part that is zero


def is_same_state(old: State, new: State) -> bool:
    """Whether two readings of a state differ only in their last bits, or by a phase."""
    if old.factor.shape != new.factor.shape:
        return False
    own, overlap = (np.linalg.norm(old.factor.conj().T @ s.factor) for s in (old, new))
    if abs(overlap - own) > _SAME_STATE:
        return False
    return fidelity_and_value(new.factor, old.factor)[1] <= _SAME_STATE**2


def is_factored_again(old: State, new: State) -> bool:
    """Whether both are one matrix, of a size that the releases factored by another method."""
    if old.layout != new.layout or len(new.factor) < LEAST_DIMENSION or new.rank == 1:
        return False
    probe = np.random.default_rng(0).standard_normal(len(new.factor))
    before, now = (state.factor @ (probe @ state.factor).conj() for state in (old, new))
    return bool(np.linalg.norm(now - before) <= _SAME_MATRIX)


def may_be_of_a_subspace(found: Estimate) -> bool:
    """Whether a result that does not say what its claim is about may be that of a subspace.

    A subspace's ket is the projection of the closest product vector, so their overlap is positive.
    The search for one ket leaves that overlap with an arbitrary phase.
    """
    state = found.state
    if not isinstance(state, State) or state.rank > 1 or found.stop_reason == "exact":
        return False
    if state.read_error != 0 or (product := found.mixture.factor()).shape[1] > 1:
        return False
    overlap = complex(np.vdot(product, state.factor))
    return abs(overlap.imag) < _NO_PHASE * overlap.real
