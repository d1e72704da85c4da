"""What a form must do. docs/explanation/code.md shows how to add one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from qgeg.core.entries import Entries
from qgeg.core.state import Array, Layout, State
from qgeg.display.progress import Bar
from qgeg.forms.reading import Input, Native
from qgeg.options import Aim, Options
from qgeg.run import Run

if TYPE_CHECKING:
    from qgeg.forms.certificate import BaseCertificate
    from qgeg.forms.estimate import Answer, Estimate, Membership

SEARCH_SHARE = 0.4  # of certify's time, for the upper bound: a proof gains more from the rest

Pair: TypeAlias = tuple[int, int, State]  # the numbers of two parties, and their state
Blocks: TypeAlias = tuple[tuple[int, ...], ...]  # groups of subsystems


class AnyState(Protocol):
    """A state in any form: a frozen dataclass of plain arrays, with these attributes."""

    form: ClassVar[str]  # the name of its folder

    @property
    def layout(self) -> Layout:
        """The user's framework, dims and parties."""

    @property
    def repair_distance(self) -> float:
        """The Frobenius distance from the input to this state."""

    @property
    def repair_note(self) -> str:
        """What was repaired, in words; empty if nothing was."""


class Fingerprint(NamedTuple):
    """All that tells two states of one layout apart. It names a checkpoint's file.

    Attributes:
        arrays: C-contiguous arrays.
        notes: Values that JSON can hold.
    """

    arrays: Sequence[Array]
    notes: Sequence[object]


S = TypeVar("S", bound=AnyState)
M = TypeVar("M")


class Form(ABC, Generic[S, M]):
    """One way to hold a state ``S``, with ``M`` for the separable mixtures that it finds.

    Attributes:
        accepts: The objects that it reads, in words, for the error on any other object.
    """

    accepts: ClassVar[str]

    # Reading

    @abstractmethod
    def read(self, given: Input) -> AnyState | None:
        """The state, or ``None`` if the input is for another form, which must be quick to see.

        Subsystems that belong to no party may still be in the state: `traced` removes them.
        """

    @abstractmethod
    def dense(self, state: S) -> State:
        """The dense state of the parties, or an `InvalidStateError` if that does not fit."""

    def traced(self, state: S) -> AnyState:
        """The state of the parties alone, in the form that suits it."""
        return state if len(state.layout.kept) == len(state.layout.dims) else self.dense(state)

    def pairs(self, state: S) -> Iterator[Pair]:
        """The dense state of each pair of parties. Pairs that must be separable may be left out."""
        layout: Layout = state.layout
        for (i, first), (j, second) in combinations(enumerate(layout.parties), 2):
            pair = replace(state, layout=replace(layout, parties=(first, second)))  # type: ignore[type-var]
            yield i, j, self.dense(pair)

    # The two bounds

    @abstractmethod
    def solve(self, state: S, options: Options, start: Estimate | None) -> Estimate:
        """Search for the closest state of the set ``options.against``.

        ``start`` is an earlier search of any form, with the same party dimensions. A form may hand
        the work on, and return the estimate of another form.
        """

    def as_start(self, found: Estimate[S, M], state: AnyState) -> Estimate:
        """An estimate of this form as a ``start`` for a state of any, rewritten if that helps."""
        return found

    def first_search(self, state: S, aim: Aim, options: Options) -> Options:
        """The options for the search that `qgeg.certify` runs before `prove`."""
        seconds = None if options.max_time is None else SEARCH_SHARE * options.max_time
        return replace(options, max_time=seconds)

    @abstractmethod
    def prove(self, known: Answer[S, M], aim: Aim, options: Options, run: Run, bar: Bar) -> Answer:
        """Narrow the interval until it meets the aim or ``run`` expires, and set the stop reason.

        Neither end may come back worse than in ``known``.
        """

    # What the user gets. `qgeg.Result` documents each.

    @abstractmethod
    def closest_separable(self, state: S, mixture: M) -> Native:
        """The mixture as an object of the user's framework."""

    @abstractmethod
    def separable_terms(self, state: S, mixture: M) -> list[tuple[float, list[Native]]]:
        """Each term's weight, and its ket for each block."""

    @abstractmethod
    def partitions(self, state: S, mixture: M) -> list[Blocks]:
        """The blocks of each term."""

    @abstractmethod
    def decomposition(self, state: S, mixture: M) -> list[tuple[float, Native]]:
        """Kets that mix to the state."""

    def sample(
        self, state: S, mixture: M, count: int, rng: np.random.Generator
    ) -> list[list[Native]]:
        """Terms drawn by their weights. A form with too many terms to list draws them itself."""
        weights, kets = zip(*self.separable_terms(state, mixture), strict=True)
        drawn = rng.choice(len(kets), count, p=np.array(weights) / sum(weights))
        return [list(kets[k]) for k in drawn]

    def product_kets(self, state: S, mixture: M) -> list[Array]:
        """For a pure state, the ket of each block of the only term, with one axis per subsystem."""
        raise ValueError(
            "to_circuit is for pure states. The closest state to a mixed one is a mixture, "
            "whose product kets are in separable_terms, or can be drawn with sample."
        )

    def circuit(self, state: S, mixture: M) -> Native | None:
        """The circuit that prepares the only term, if that needs no `product_kets`."""
        return None

    def truncated(self, state: S) -> float:
        """The relative weight that was dropped to hold the state in this form."""
        return 0.0

    def is_infinite(self, state: S) -> bool:
        """Whether the state repeats its parties without end. Its bits are then those of a cell."""
        return False

    # Saving. Entries are arrays or plain numbers and strings. Damage is a `ValueError`.

    @abstractmethod
    def fingerprint(self, state: S) -> Fingerprint:
        """What names the state in a checkpoint."""

    @abstractmethod
    def state_to_entries(self, state: S) -> Mapping[str, object]:
        """All of the state but its layout."""

    @abstractmethod
    def state_from_entries(self, entries: Entries, layout: Layout) -> S:
        """The inverse of `state_to_entries`."""

    @abstractmethod
    def mixture_to_entries(self, mixture: M) -> Mapping[str, object]:
        """The closest state, under other names than those of the state."""

    @abstractmethod
    def mixture_from_entries(self, entries: Entries, state: S) -> M:
        """The inverse of `mixture_to_entries`."""

    @abstractmethod
    def certificate_from_entries(
        self, entries: Entries, layout: Layout, state: S | None
    ) -> BaseCertificate:
        """The inverse of a certificate's ``to_arrays``.

        ``state`` is ``None`` only for a certificate that was pickled alone and has no ``subject``.
        """

    def membership_from_entries(self, entries: Entries, state: S) -> Membership:
        """The inverse of ``to_arrays``, for a proof that the state lies inside the set."""
        raise ValueError("its form has no proof of membership")

    def unsaved(self, state: S) -> dict[str, object]:
        """Objects that a pickle keeps and a file cannot. They join the state's entries."""
        return {}

    # Shortcuts for workflows, which a form need not have

    def formerly(self, state: S) -> AnyState | None:
        """The state as it was read before this form existed, for the checkpoints of that time."""
        return None

    def is_read_again(self, earlier: AnyState, state: S) -> bool:
        """Whether both are one input, of a kind that an earlier release read with other numbers."""
        return False

    def batch_key(self, state: S) -> Hashable | None:
        """States with one key, unless it is ``None``, can go to `solve_together`."""
        return None

    def solve_together(self, states: Sequence[S], seed: int | None) -> Sequence[Estimate | None]:
        """The default search for many tiny states. Those that need `solve` are ``None``."""
        return [None] * len(states)

    def reread(self, known: Answer[S, M], state: AnyState) -> Answer:
        """The answer for another reading of the same numbers, which has its fingerprint."""
        if state.form != known.estimate.state.form:  # the search was handed on
            return known
        return known._replace(estimate=known.estimate._replace(state=state))  # type: ignore[arg-type]

    def rotated(
        self, known: Answer[S, M], state: AnyState, unitaries: Sequence[Array]
    ) -> Answer | None:
        """The answer for ``state``, which is the known one after one unitary on each party.

        The value and the bound are computed anew. ``None`` asks for a new search.
        """
        return None


AnyForm: TypeAlias = Form[Any, Any]
