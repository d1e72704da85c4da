"""The fidelity near one separable state, and the changes of terms that it suggests.

F(ρ, σ) is concave in σ, with the gradient Z of `slope`. At the optimal scale of σ, every term φ
of the closest state has ⟨φ|Z|φ⟩ = 1, and no ket of the set has more.

A term's *role* is S⁻¹R†φ, and its *leverage* is the squared norm of that times its weight: its
share in the rank. Unlike the weight, it is large for a very light term that alone covers a tiny
eigenvalue of a cold state. The numbers here were chosen on such states and on noisy circuits.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qgeg import kernels
from qgeg.core.fidelity import large_eigh, svd
from qgeg.core.products import local_norms, local_overlaps, overlaps
from qgeg.core.state import Array
from qgeg.core.target import Target
from qgeg.core.terms import Terms, TermSet
from qgeg.forms.dense.search.mixed.slope import Slope
from qgeg.kernels.objective import gram

_LEAST_SINGULAR = 1e-18  # keeps Z finite where the terms miss a part of the state
_LEAST_CENTRE = 1e-11  # its inverse cube must fit in single precision
_LEAST_LEVERAGE = 1e-9  # a term with less is dead
LEAST_GAIN = 1e-17  # that a new term must promise
LEAST_HEIGHT = 1 + LEAST_GAIN**0.5  # a lower peak promises less, as its stiffness is at least 1
_KNOWN = 0.999  # a peak this like a term is that term
_REPEATED = 0.95  # a peak this like a higher one is still on its way there
_SPARE_PEAKS, _PEAKS_PER_TERM = 128, 3  # how many are compared, to find the distinct ones
# The leverage of a new term, at a change scale of 1. A Newton step would give it far less, but
# the objective is nearly flat there, and a light term would take thousands of steps to grow.
_ENTRY, _STALLED_ENTRY = 0.02, 0.1
_HIGH_RANK = 64  # from here on, eigenvectors take a third of an SVD's time
_MOST_MISFIT = 0.03  # the cosine between singular vectors at which Z still guides the search


def _singular(matrix: Array, error: float) -> tuple[Array, Array, Array]:
    """The thin SVD. The sum of the singular values may be off by about ``error``."""
    if error and _HIGH_RANK <= len(matrix) <= matrix.shape[1]:
        left = np.ascontiguousarray(large_eigh(gram(matrix))[1][:, ::-1])
        rows = left.conj().T @ matrix
        singular = np.linalg.norm(rows, axis=1) + _LEAST_SINGULAR
        rows /= singular[:, None]
        # Each row is about this far from orthogonal to the others. The sum errs by the square.
        probe = np.exp(1j * np.arange(len(rows)) ** 2)
        misfit = np.abs(rows @ (probe.conj() @ rows).conj() - probe)
        if misfit.max() < _MOST_MISFIT and singular @ misfit**2 < error:
            return left, singular, rows
    return svd(matrix)


def _squares(parts: Sequence[Array]) -> Array:
    """For each term, its squared norm over all sectors. The terms are axis 2."""
    total = 0
    for part in parts:
        reals = part if part.ndim == 4 else part[..., None].view(float)
        total = total + np.einsum("ickr,ickr->k", reals, reals)
    return np.asarray(total)


def _on_rows(matrices: Sequence[Array], parts: Sequence[Array]) -> list[Array]:
    pairs = zip(matrices, parts, strict=True)
    return [(m @ p.reshape(len(p), -1)).reshape(len(m), *p.shape[1:]) for m, p in pairs]


class Tangent:
    """The value and the gradient at the state that some terms make up.

    Attributes:
        value: 1 − F.
        slope: Z.
    """

    def __init__(self, target: Target, term_set: TermSet, terms: Terms, error: float = 0.0) -> None:
        """The value may be off by about ``error``, if that saves time."""
        self._target, self._set, self._terms = target, term_set, terms
        parts = target.overlaps(term_set.expand(terms) * terms.amplitudes)
        lefts, singulars, rights = zip(
            *(_singular(p.reshape(len(p), -1), error) for p in parts), strict=True
        )
        norm, weight = sum([s.sum() for s in singulars]), terms.amplitudes @ terms.amplitudes
        self.value, self._scale = float(1 - norm**2 / weight), norm / weight
        self._roots = [np.sqrt(np.maximum(s * self._scale, _LEAST_SINGULAR)) for s in singulars]
        self._whiteners = [(u / s).conj().T for u, s in zip(lefts, self._roots, strict=True)]
        self._roles = [
            np.ascontiguousarray(right).reshape(-1, *part.shape[1:])
            for right, part in zip(rights, parts, strict=True)
        ]
        self._lefts, self._singulars = lefts, [root**2 for root in self._roots]
        self.slope = Slope(target, self._whiteners)

    def centred(self) -> Target | None:
        """The target expanded around this state, unless S is too nearly singular for that."""
        pairs = zip(self._lefts, self._singulars, strict=True)
        if any(len(left) > len(s) or s[-1] < _LEAST_CENTRE for left, s in pairs):
            return None
        return self._target.centred(self._lefts, self._singulars)

    def drift(self, earlier: Tangent) -> float:
        """How far R†σR has moved, relative to what it was in each direction."""
        most = 0.0
        for index, (left, singular) in enumerate(zip(self._lefts, self._singulars, strict=True)):
            moved = earlier._lefts[index].conj().T @ (left * singular)
            moved /= earlier._singulars[index][:, None]
            change = moved @ moved.conj().T - np.eye(len(moved))
            most = max(most, float(np.linalg.norm(change, axis=0).max()))
        return most

    def _whitened(self, terms: Terms) -> list[Array]:
        """S^−½ R†φ, whose squared norm is ⟨φ|Z|φ⟩."""
        return _on_rows(self._whiteners, self._target.overlaps(self._set.expand(terms)))

    def pruned(self, twin_distance: float) -> Terms:
        """The terms without those that are dying, and with near copies merged into one."""
        whole = self._terms._replace(amplitudes=np.abs(self._terms.amplitudes) * self._scale)
        leverages = _squares(self._roles)
        # ⟨φ|Z|φ⟩ times the weight, for each term.
        heights = _squares(
            [(role.T * root).T for role, root in zip(self._roles, self._roots, strict=True)]
        )
        weights = whole.amplitudes**2
        alive = (heights > (1 - leverages) * weights) & (leverages > _LEAST_LEVERAGE)
        alive[leverages.argmax()] = True
        order = np.flatnonzero(alive)[np.argsort(-whole.amplitudes[alive])]
        terms = whole.take(order)
        roles = [role.take(order, 2) for role in self._roles]
        terms = self._merged(terms, self._first_alike(terms, roles, 1 - twin_distance))
        # With too few terms S would be singular, and Z blind to the gap.
        return terms if len(terms.kinds) >= self._target.fewest_terms else whole

    def _merged(self, terms: Terms, heaviest_twin: Array) -> Terms:
        kept_terms = np.bincount(heaviest_twin).nonzero()[0]
        if len(kept_terms) == len(heaviest_twin):
            return terms
        shares = (heaviest_twin[:, None] == kept_terms) * terms.amplitudes[:, None] ** 2
        merged = terms.take(kept_terms)._replace(amplitudes=np.sqrt(shares.sum(axis=0)))
        if self._target.plain is None:  # twins may lie anywhere on one orbit, and have no mean
            return merged
        for kind, own in merged.by_kind():
            dims = self._set.shapes[kind].dims
            vectors = terms.vectors[: sum(dims)]
            phases = local_overlaps(vectors, vectors[:, heaviest_twin], dims)
            means = (vectors * phases) @ shares[:, own]
            merged.vectors[: len(means), own] = means / local_norms(means, dims)
        return merged

    def new_terms(self, peaks: Terms, most: int, change_scale: float, *, stalled: bool) -> Terms:
        """The distinct ``peaks`` that are worth adding.

        After a ``stalled`` descent they get more weight, and may repeat terms that are there.
        """
        promising = int(np.count_nonzero(peaks.amplitudes > LEAST_HEIGHT))
        count = min(promising, _SPARE_PEAKS + _PEAKS_PER_TERM * most)
        peaks = peaks.take(np.argsort(-peaks.amplitudes)[:count])
        if not count:
            return peaks
        excess, pairs = peaks.amplitudes - 1, zip(self._whitened(peaks), self._roots, strict=True)
        roles = [np.ascontiguousarray((part.T / root).T) for part, root in pairs]
        stiffness = _squares(roles)  # leverage per weight; it bounds the curvature too
        useful = np.flatnonzero(excess**2 > LEAST_GAIN * stiffness)
        if len(useful) and not stalled:
            known, both = len(self._terms.kinds), zip(self._roles, roles, strict=True)
            firsts = self._first_alike(
                self._terms.joined(peaks.take(useful)),
                [np.concatenate([old, new.take(useful, 2)], axis=2) for old, new in both],
                _KNOWN,
                start=known,
            )
            useful = useful[firsts >= known]
        if len(useful) > 1:
            own = [role.take(useful, 2) for role in roles]
            firsts = self._first_alike(peaks.take(useful), own, _REPEATED)
            useful = useful[firsts == np.arange(len(useful))][:most]
        leverages = np.maximum(
            change_scale * (_STALLED_ENTRY if stalled else _ENTRY), np.minimum(excess[useful], 1)
        )
        return peaks.take(useful)._replace(amplitudes=np.sqrt(leverages / stiffness[useful]))

    def _first_alike(
        self, terms: Terms, roles: Sequence[Array], least: float, start: int = 0
    ) -> Array:
        """For each term from ``start`` on, the first whose `_likeness` to it is over ``least``."""
        if kernels.compiled and self._target.plain is not None and len(self._set.shapes) == 1:
            dims = self._set.shapes[0].dims
            return kernels.compiled.first_alike(dims, terms.vectors, roles[0], least, start)
        likeness = self._likeness(terms, roles)
        np.fill_diagonal(likeness, 2)
        return (likeness[start:] > least).argmax(axis=1)

    def _likeness(self, terms: Terms, roles: Sequence[Array]) -> Array:
        """How alike each two terms are, from 0 to 1.

        Near a pure state, terms that almost coincide may serve different eigenvalues of ρ, so
        their roles must agree too. Roles alone tell whether two terms lie on one orbit.
        """
        count = len(terms.kinds)
        agreement = np.zeros((count, count))
        for role in roles:
            columns = np.moveaxis(role, 2, -1).reshape(len(role), -1, count)
            if columns.shape[1] == 1:
                agreement += np.abs(columns[:, 0].conj().T @ columns[:, 0]) ** 2
            else:  # the inner products of the terms' parts in R†σR
                batch = columns.transpose(2, 0, 1)
                parts = (batch @ batch.conj().transpose(0, 2, 1)).reshape(count, -1).view(float)
                agreement += parts @ parts.T
        norms = np.sqrt(agreement.diagonal()) + 1e-150
        agreement /= np.outer(norms, norms)
        if self._target.plain is None:
            return agreement
        if len(self._set.shapes) == 1:
            dims = self._set.shapes[0].dims
            return np.minimum(agreement, overlaps(terms.vectors, terms.vectors, dims))
        alike = np.zeros_like(agreement)
        for kind, own in terms.by_kind():
            vectors = terms.vectors[:, own]
            alike[own[:, None], own] = overlaps(vectors, vectors, self._set.shapes[kind].dims)
        return np.minimum(agreement, alike)
