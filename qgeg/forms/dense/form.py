"""The dense form, which takes every state that no other form does."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from qgeg import adapters
from qgeg.adapters.raw import Raw
from qgeg.core.bits import NO_BOUND
from qgeg.core.entries import Entries
from qgeg.core.fidelity import align, fidelity_and_value
from qgeg.core.partitions import SEPARABLE
from qgeg.core.separable import Separable
from qgeg.core.state import Array, Layout, State
from qgeg.core.threads import single_thread
from qgeg.display.progress import Bar
from qgeg.forms.base import AnyState, Blocks, Fingerprint, Form, Pair
from qgeg.forms.certificate import BaseCertificate
from qgeg.forms.dense import storage
from qgeg.forms.dense.boundary.certificate import MembershipCertificate
from qgeg.forms.dense.certificate import from_arrays
from qgeg.forms.dense.earlier import is_factored_again
from qgeg.forms.dense.pairs import pair_states
from qgeg.forms.dense.proof import rotation
from qgeg.forms.dense.proof.chain_certificate import DenseChainCertificate
from qgeg.forms.dense.proof.staircase_certificate import DenseStaircaseCertificate
from qgeg.forms.dense.reading import state_from
from qgeg.forms.dense.search import batch, choice
from qgeg.forms.estimate import Answer, Estimate
from qgeg.forms.reading import Input, Native
from qgeg.options import Aim, Options
from qgeg.run import Run

_TOL_SHARE = 0.02  # of a wide gap. Across partitions, further digits cost more than the proof.


class DenseForm(Form[State, Separable]):
    """A factor R with ρ = RR†, and an explicit list of product vectors."""

    accepts = (
        "a Qiskit Statevector, DensityMatrix, StabilizerState, QuantumCircuit or Aer Result; a "
        "QuTiP Qobj; a NumPy array, a list or a SciPy sparse matrix; a dict {label: amplitude}"
    )

    def read(self, given: Input) -> State | None:
        raw = given.raw or adapters.unpack(given.framework, given.obj, given.dims)
        if not isinstance(raw, Raw):
            return None
        return state_from(given.framework, raw, given.dims, given.parties, given.max_time)

    def dense(self, state: State) -> State:
        return state

    def traced(self, state: State) -> State:
        return state

    def pairs(self, state: State) -> Iterator[Pair]:
        return pair_states(state)

    def solve(self, state: State, options: Options, start: Estimate | None) -> Estimate:
        warm = start.mixture if start is not None and isinstance(start.state, State) else None
        return choice.estimate(state, options, warm)

    def first_search(self, state: State, aim: Aim, options: Options) -> Options:
        first, wide = super().first_search(state, aim, options), (aim.gap or 0) > (Aim.gap or 0)
        if wide and state.rank > 1 and options.against != SEPARABLE and options.tol is None:
            return replace(first, tol=_TOL_SHARE * aim.width(1.0))
        return first

    def prove(self, known: Answer, aim: Aim, options: Options, run: Run, bar: Bar) -> Answer:
        # The search for proofs loads SciPy, which the main call spares.
        from qgeg.forms.dense.proof.narrowing import narrow

        return narrow(known, aim.width(known.estimate.fidelity), options, run, bar)

    def closest_separable(self, state: State, mixture: Separable) -> Native:
        layout = state.layout
        factor = layout.ungroup(mixture.factor())
        if layout.returns_ket:
            return adapters.native_ket(layout.framework, factor[..., 0])
        return adapters.native_density(layout.framework, factor)

    def separable_terms(self, state: State, mixture: Separable) -> list[tuple[float, list[Native]]]:
        def native(ket: Array, block: tuple[int, ...]) -> Native:
            layout = state.layout
            return adapters.native_ket(layout.framework, layout.ungroup_block(ket, block))

        return [(weight, list(map(native, kets, at))) for weight, at, kets in mixture.terms()]

    def partitions(self, state: State, mixture: Separable) -> list[Blocks]:
        members = cache(state.layout.subsystems_of)
        return [tuple(map(members, term.partition)) for term in mixture.terms()]

    def decomposition(self, state: State, mixture: Separable) -> list[tuple[float, Native]]:
        columns, _ = align(state.factor, mixture.columns())
        kets = state.layout.ungroup(columns)
        return [
            (float(norm**2), adapters.native_ket(state.layout.framework, kets[..., k] / norm))
            for k, norm in enumerate(np.linalg.norm(columns, axis=0))
            if norm > 0
        ]

    def product_kets(self, state: State, mixture: Separable) -> list[Array]:
        if state.rank > 1:
            return super().product_kets(state, mixture)
        _, partition, kets = next(mixture.terms())
        return list(map(state.layout.ungroup_block, kets, partition))

    def fingerprint(self, state: State) -> Fingerprint:
        return Fingerprint([state.factor], [state.dropped_weight])

    def state_to_entries(self, state: State) -> dict[str, object]:
        return storage.state_to_entries(state)

    def state_from_entries(self, entries: Entries, layout: Layout) -> State:
        return storage.state_from_entries(entries, layout)

    def mixture_to_entries(self, mixture: Separable) -> Entries:
        return storage.mixture_to_entries(mixture)

    def mixture_from_entries(self, entries: Entries, state: State) -> Separable:
        return storage.mixture_from_entries(entries, state.party_dims)

    def certificate_from_entries(
        self, entries: Entries, layout: Layout, state: State | None
    ) -> BaseCertificate:
        if "gates" in entries:
            return DenseStaircaseCertificate.from_arrays(entries, layout)
        if "sphere_rounds" in entries:
            from qgeg.forms.dense.proof.symmetric import SymmetricCertificate

            return SymmetricCertificate.from_arrays(entries, layout)
        read = DenseChainCertificate.from_arrays if "site0" in entries else from_arrays
        return read(entries, layout)

    def membership_from_entries(self, entries: Entries, state: State) -> MembershipCertificate:
        return MembershipCertificate.from_arrays(entries, state.layout)

    def is_read_again(self, earlier: AnyState, state: State) -> bool:
        return isinstance(earlier, State) and is_factored_again(earlier, state)

    def batch_key(self, state: State) -> Hashable | None:
        return (state.layout, state.rank) if batch.suits(state) else None

    def solve_together(self, states: Sequence[State], seed: int | None) -> list[Estimate | None]:
        with single_thread():
            return batch.estimates(states, np.random.default_rng(seed))

    def reread(self, known: Answer, state: AnyState) -> Answer:
        old, certificate = known.estimate.state, known.certificate
        if not isinstance(state, State):
            return known
        found = known.estimate._replace(state=state)
        if state.trace_norm_error <= old.trace_norm_error and old.read_error is not None:
            return known._replace(estimate=found)
        return _checked_anew(found, certificate)

    def rotated(self, known: Answer, state: AnyState, unitaries: Sequence[Array]) -> Answer | None:
        old, certificate = known.estimate, known.certificate
        if not isinstance(state, State):
            return None
        if certificate is not None:
            certificate = rotation.certificate_after(certificate, state.layout, unitaries)
            if certificate is None:
                return None
        mixture = old.mixture.rotated(unitaries)
        fidelity, value = fidelity_and_value(state.factor, mixture.factor())
        search = old.stop_reason, 0, np.array([value]), old.against
        found = Estimate(state, mixture, value, fidelity, *search)
        if isinstance(old.membership, MembershipCertificate):
            turned = rotation.membership_after(old.membership, state.layout, unitaries)
            found = found._replace(membership=turned)
        return _checked_anew(found, certificate)


def _checked_anew(found: Estimate, certificate: BaseCertificate | None) -> Answer:
    inside = found.membership
    if not (isinstance(inside, MembershipCertificate) and inside.holds_for(found.state)):
        found = found._replace(membership=None)
    if certificate is None:
        exact = found.stop_reason == "exact"
        return Answer(found, choice.exact_bound(found.state, found.against) if exact else NO_BOUND)
    return Answer(found, certificate.check(found.state), certificate)


FORM = DenseForm()
