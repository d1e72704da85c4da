"""The form of a pure state that is held as an open chain of tensors."""

from __future__ import annotations

import math
from collections.abc import Iterator

from qgeg.core.entries import Entries
from qgeg.core.partitions import Kind
from qgeg.core.state import Array, Layout, State
from qgeg.display.progress import Bar
from qgeg.errors import InvalidStateError
from qgeg.forms import form_of
from qgeg.forms.base import AnyState, Blocks, Fingerprint, Form, Pair
from qgeg.forms.chain import outputs, sources, storage, trace
from qgeg.forms.chain.certificate import ChainCertificate, WindowCertificate
from qgeg.forms.chain.product import ChainProduct
from qgeg.forms.chain.search import choice
from qgeg.forms.chain.state import Chain, are_close
from qgeg.forms.estimate import Answer, Estimate
from qgeg.forms.reading import Input, Native
from qgeg.options import Aim, Options
from qgeg.run import Run

# Up to here every cut of a chain is tried, as for a dense ket.
_ALL_CUTS_PARTIES, _ALL_CUTS_DIMENSION = 14, 2**20
_SIMULATION_ROUNDING = 1e-12  # in norm; what two simulations of one circuit may differ by


class ChainForm(Form[Chain, ChainProduct]):
    """A matrix product state, and one product of its parties."""

    accepts = "a matrix product state of qgeg, quimb or TeNPy"

    def read(self, given: Input) -> Chain | State | None:
        return sources.read(given)

    def dense(self, state: Chain) -> State:
        return trace.dense_state(state)

    def pairs(self, state: Chain) -> Iterator[Pair]:
        return trace.pair_states(state)

    def solve(self, state: Chain, options: Options, start: Estimate | None) -> Estimate:
        if (dense := _dense_if_needed(state, options)) is not None:
            return form_of(dense).solve(dense, options, start)
        warm = start.mixture if start is not None and isinstance(start.state, Chain) else None
        return choice.estimate(state, options, warm)

    def prove(self, known: Answer, aim: Aim, options: Options, run: Run, bar: Bar) -> Answer:
        # The search for proofs loads SciPy, which the main call spares.
        from qgeg.forms.chain.proof.narrowing import narrow

        return narrow(known, aim, options, run, bar)

    def closest_separable(self, state: Chain, mixture: ChainProduct) -> Native:
        return sources.native_chain(state, mixture.in_order(state.order))

    def separable_terms(
        self, state: Chain, mixture: ChainProduct
    ) -> list[tuple[float, list[Native]]]:
        return [(1.0, outputs.native_kets(state.layout, mixture))]

    def partitions(self, state: Chain, mixture: ChainProduct) -> list[Blocks]:
        return [tuple(tuple(sorted(block)) for block, _ in outputs.blocks(state.layout, mixture))]

    def decomposition(self, state: Chain, mixture: ChainProduct) -> list[tuple[float, Native]]:
        tensors = [tensor.copy() for tensor in state.canonical.tensors]
        return [(1.0, sources.native_chain(state, tensors))]

    def product_kets(self, state: Chain, mixture: ChainProduct) -> list[Array]:
        return outputs.dense_kets(state.layout, mixture)

    def truncated(self, state: Chain) -> float:
        return state.truncated

    def fingerprint(self, state: Chain) -> Fingerprint:
        return Fingerprint(state.tensors, [state.order, state.source, state.truncated])

    def is_read_again(self, earlier: AnyState, state: Chain) -> bool:
        return (
            isinstance(earlier, Chain)
            and earlier.source == state.source == "circuit"
            and (earlier.layout, earlier.order) == (state.layout, state.order)
            and earlier.truncation_error >= state.truncation_error
            and (earlier is state or are_close(earlier, state, _SIMULATION_ROUNDING))
        )

    def state_to_entries(self, state: Chain) -> dict[str, object]:
        return storage.state_to_entries(state)

    def state_from_entries(self, entries: Entries, layout: Layout) -> Chain:
        return storage.state_from_entries(entries, layout)

    def mixture_to_entries(self, mixture: ChainProduct) -> dict[str, object]:
        return storage.product_to_entries(mixture)

    def mixture_from_entries(self, entries: Entries, state: Chain) -> ChainProduct:
        return storage.product_from_entries(entries, state.layout)

    def certificate_from_entries(
        self, entries: Entries, layout: Layout, state: Chain | None
    ) -> ChainCertificate:
        assert state is not None  # a chain's certificate has a subject
        kind = WindowCertificate if "window_cases" in entries else ChainCertificate
        return kind.from_arrays(entries, state)

    def unsaved(self, state: Chain) -> dict[str, object]:
        return {"template": state.template}


def _dense_if_needed(state: Chain, options: Options) -> State | None:
    """The dense state, where the options ask for something that only a dense search does."""
    kind, count = Kind.named(options.against), len(state.layout.parties)
    kind.check(count)
    if options.method != "seesaw":
        if kind.is_separable(count):
            return None
        large = count > _ALL_CUTS_PARTIES or math.prod(state.party_dims) > _ALL_CUTS_DIMENSION
        if kind.is_biseparable(count) and large:
            return None
    try:
        return trace.dense_state(state)
    except InvalidStateError:
        asked = "method='seesaw'" if options.method == "seesaw" else f"against={options.against!r}"
        raise InvalidStateError(
            f"{asked} needs a dense state, and this chain of {len(state.tensors)} sites is too "
            "long for one. A long chain is compared with 'separable' or 'biseparable' states, by "
            "the default method. Or keep a few sites with parties=."
        ) from None


FORM = ChainForm()
