"""The search for a dense state: which solver it goes to, and the value that comes back."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice

import numpy as np

from qgeg.check.bound import ket_bound
from qgeg.check.schmidt_rank import SchmidtRankProof
from qgeg.core.bits import NO_BOUND, LowerBound
from qgeg.core.fidelity import fidelity_and_value
from qgeg.core.limits import require_room, reuse_temporaries
from qgeg.core.partitions import (
    SEPARABLE,
    Kind,
    Partition,
    TooManyPartitionsError,
    check_set,
    finest,
    is_separable,
    schmidt_rank,
    set_named,
)
from qgeg.core.products import Mixture
from qgeg.core.separable import Separable, in_partition
from qgeg.core.state import State
from qgeg.core.symmetry import Symmetry
from qgeg.core.target import Target
from qgeg.core.threads import single_thread
from qgeg.display.progress import Bar
from qgeg.forms.dense.search import (
    batch,
    bipartite,
    blockwise,
    dephased,
    pure,
    seesaw,
    spectators,
    symmetries,
)
from qgeg.forms.dense.search.mixed import ranks, rounds
from qgeg.forms.dense.search.mixed.orbits import Orbits
from qgeg.forms.dense.search.mixed.schmidt_rank import BOTH_PARTIES, SchmidtRankKets, closest_to_ket
from qgeg.forms.dense.search.mixed.sets import Partitions, Products
from qgeg.forms.estimate import Estimate
from qgeg.options import Options
from qgeg.run import Run, Solution

MOST_PARTITIONS = 2048  # each is searched in every round. Eight parties have 1,701 at most.

THREADED_ENTRIES = 2**14  # a factor smaller than this is solved faster on one BLAS thread
_SLOW_WORK = 2**27  # dimension × rank²: nine qubits of full rank
_SPECTATOR_WORK, _SYMMETRY_WORK = 400.0, 25.0  # for each party and entry; for each of D² × rank
_LOOK_SHARE = 1 / 3  # of the time, that may go into looking for a structure that the state may lack
_SYMMETRIC_STEPS, _SEESAW_STEPS = 40, 3  # that must fit for such a search to begin
_SMALL_KET = 2**8  # up to here the default search has hundreds of starts, and misses no basis state
# Up to this dimension it errs by under 1e-9. For a smaller value, a dephased state may give 0.
_SURE_DIMENSION, _SURE_VALUE = 9, 1e-6
_MOST_RECOMPUTED = 2**18  # entries of a dephased state's factor


def estimate(state: State, options: Options, start: Separable | None = None) -> Estimate:
    """Search for the closest state of the set, from the mixture of an earlier search if given."""
    rng = np.random.default_rng(options.seed)
    if options.plain and batch.suits(state):
        (found,) = batch.estimates([state], rng, start)  # fewer calls, even for one state
        if found is not None:
            return found
    alone = options.plain and start is None and batch.suits_alone(state)
    if isinstance(first := batch.first_round(state, rng) if alone else None, Estimate):
        return first
    reuse_temporaries()
    with (
        single_thread(state.factor.size < THREADED_ENTRIES),
        Bar(options.progress, "E_G") as bar,
    ):
        run = Run(options.max_time, bar)
        most = 1.0  # that the fidelity of a dephased state can be
        if state.rank > 1 and options.max_time is not None:
            most = dephased.most_fidelity(state) if _slow(state) else most
            run.reserve_until(dephased.evaluation_work(state.factor), 1 - most)
        if _slow(state):
            run.look_ahead()
        if first is None:
            mixture, reason, ceiling = _solve(state, options, rng, run, start)
        else:
            mixture, reason, ceiling = _mixed(state, rng, run, None, None, first)
        fidelity, value = fidelity_and_value(state.factor, mixture.factor())
        if reason != "exact":
            bar.advance(0, f"E_G ≤ {value:.10f}")
            sure = reason == "settled" and options.plain and _is_sure(state, value)
            sure |= fidelity > most
            if not sure and (better := _dephased(state, options.against, fidelity)) is not None:
                mixture, fidelity, value = better
        elif ceiling is None and (ceiling := bipartite.ceiling(state, fidelity, run)) is None:
            reason = "max_time"
    history = run.history(value)
    found = Estimate(
        state, mixture, value, fidelity, reason, run.iterations, history, options.against
    )
    return found._replace(proved=_bound(state, ceiling))


def _bound(state: State, ceiling: float | None) -> LowerBound:
    if ceiling is None:
        return NO_BOUND
    return LowerBound.of_value(ket_bound(state.factor, ceiling, state.trace_norm_error))


def _dephased(state: State, against: str, fidelity: float) -> tuple[Separable, float, float] | None:
    """A dephased state in the set's own terms, its fidelity and its value, if it is closer."""
    if (better := dephased.better_than(state, fidelity)) is None:
        return None
    mixture, fidelity = better
    value, dims = 1 - fidelity, state.party_dims
    if state.rank == 1 or len(state.factor) * len(mixture.weights) <= _MOST_RECOMPUTED:
        fidelity, value = fidelity_and_value(state.factor, mixture.factor())  # for a tiny value
    if is_separable(against, len(dims)):
        return mixture, fidelity, value
    partition = (
        BOTH_PARTIES if schmidt_rank(against) else next(Kind.named(against).partitions(len(dims)))
    )
    return in_partition(mixture, partition), fidelity, value


def partitions_of(against: str, dims: tuple[int, ...]) -> list[Partition]:
    """The maximal partitions of a set.

    Raises:
        ValueError: The set does not suit these parties, or has too many partitions.
    """
    if against == SEPARABLE:
        return [finest(len(dims))]
    partitions = list(islice(_kind(against, dims).partitions(len(dims)), MOST_PARTITIONS + 1))
    if len(partitions) > MOST_PARTITIONS:
        raise TooManyPartitionsError(
            f"against={against!r} has more than {MOST_PARTITIONS:,} partitions of {len(dims)} "
            "parties, which is the limit. Group or trace out some subsystems with parties=."
        )
    return partitions


def _kind(against: str, dims: tuple[int, ...]) -> Kind:
    kind = Kind.named(against)
    kind.check(len(dims))
    if 1 in dims and not kind.is_separable(len(dims)):
        raise ValueError(
            f"against={against!r} counts parties, and party {dims.index(1)} has dimension 1, so it "
            "is entangled with nothing. Leave it out with parties=."
        )
    return kind


def _solve(
    state: State, options: Options, rng: np.random.Generator, run: Run, start: Separable | None
) -> Solution:
    dims, tol = state.party_dims, options.tol
    if (rank := schmidt_rank(options.against)) is not None:
        check_set(options.against, dims)
        if rank > 1:
            return _against_schmidt_rank(state, rank, rng, run, tol, start)
    elif options.against != SEPARABLE and not _kind(options.against, dims).is_separable(len(dims)):
        return _against_partitions(state, options, rng, run, start)
    if options.method == "seesaw":
        terms, restarts = options.terms, options.restarts
        count = seesaw.count_terms(state, terms)
        work = 3 * ranks.fidelity_work(len(state.factor), state.rank, count)
        if state.rank > 1 and not run.affords(_SEESAW_STEPS * work):
            return Solution(dephased.likeliest_basis_state(state), "max_time")
        return seesaw.solve(state, rng, run, tol, _plain(start), terms=terms, restarts=restarts)
    if state.rank == 1:
        return pure.solve(state, rng, run, tol, _plain(start))
    if _slow(state) and run.expired and start is None:
        return Solution(dephased.likeliest_basis_state(state), "max_time")
    may_look = run.affords(_SPECTATOR_WORK * len(dims) * state.factor.size / _LOOK_SHARE)
    if may_look and (idle := spectators.find(state)):
        return _without_spectators(state, idle, options, rng, run, start)
    return _mixed(state, rng, run, tol, start)


def _mixed(
    state: State,
    rng: np.random.Generator,
    run: Run,
    tol: float | None,
    start: Separable | None,
    first: rounds.Descended | None = None,
) -> Solution:
    """Against the separable states: by orbits, or else onward from any ``first`` descent."""
    if (symmetry := _affordable_symmetry(state, run)) is not None:
        return rounds.solve(symmetry.target(state.factor), Orbits(symmetry), rng, run, tol, start)
    products = Products(state.party_dims)
    if first is not None:
        return rounds.solve(Target.of(state.factor), products, rng, run, tol, first)
    return ranks.solve(state.factor, products, rng, run, tol, start)


def _against_partitions(
    state: State, options: Options, rng: np.random.Generator, run: Run, start: Separable | None
) -> Solution:
    dims = state.party_dims
    if state.rank == 1 and Kind.named(options.against).is_biseparable(len(dims)):
        return blockwise.best_cut(state, rng, run)
    partitions = partitions_of(options.against, dims)
    if state.rank == 1:
        return blockwise.best_partition(state, partitions, rng, run, options.tol)
    require_room(len(state.factor), len(partitions))
    return ranks.solve(state.factor, Partitions(dims, partitions), rng, run, options.tol, start)


def _against_schmidt_rank(
    state: State,
    rank: int,
    rng: np.random.Generator,
    run: Run,
    tol: float | None,
    start: Separable | None,
) -> Solution:
    dims = state.party_dims
    if state.rank > 1:
        return ranks.solve(state.factor, SchmidtRankKets(dims, rank), rng, run, tol, start)
    ceiling = SchmidtRankProof(rank).ceiling(state.factor, dims)
    return Solution(closest_to_ket(state, rank), "exact", ceiling)


def _without_spectators(
    state: State,
    idle: list[int],
    options: Options,
    rng: np.random.Generator,
    run: Run,
    start: Separable | None,
) -> Solution:
    if len(idle) == len(state.party_dims):
        return Solution(spectators.rejoined(state, idle, None), "settled")
    run.reserve(ranks.fidelity_work(len(state.factor), state.rank, 3 * state.rank))
    # A name such as "3-separable" would mean another set for the fewer parties that are left.
    rest, options = spectators.without(state, idle), replace(options, against=SEPARABLE)
    mixture, reason, _ = _solve(rest, options, rng, run, spectators.start_without(start, idle))
    mixture = spectators.rejoined(state, idle, _plain(mixture))
    return Solution(mixture, "settled" if reason == "exact" else reason)


def _affordable_symmetry(state: State, run: Run) -> Symmetry | None:
    """The state's symmetry, if there is time to find it and to search in its sectors."""
    size, rank = state.factor.shape
    look = _SYMMETRY_WORK * size**2 * rank / (1 if state.factor.imag.any() else 3)
    if not run.affords(look / _LOOK_SHARE):
        return None
    if (symmetry := symmetries.find(state)) is None:
        return None
    sectors = [(rows, min(own, rank)) for rows, own in symmetry.sector_shapes]
    split = sum(
        own * rank * (8.0 * rows + 60 * own) + 150.0 * rows * own**2 for rows, own in sectors
    )
    steps = sum(ranks.step_work(*sector) for sector in sectors) / len(symmetry.moves) ** 0.5
    evaluation = ranks.fidelity_work(size, rank, rank)
    if not run.affords(split + _SYMMETRIC_STEPS * steps / (1 + 2 * symmetry.real) + evaluation):
        return None
    run.reserve(evaluation)
    return symmetry


def _is_sure(state: State, value: float) -> bool:
    """Whether a default search that has settled is too accurate to gain from a dephased state."""
    if state.rank == 1:
        return len(state.factor) <= _SMALL_KET
    return len(state.factor) <= _SURE_DIMENSION and value > _SURE_VALUE


def _slow(state: State) -> bool:
    return state.factor.size * state.rank >= _SLOW_WORK


def _plain(mixture: Separable | None) -> Mixture | None:
    """The mixture term by term, unless it belongs to another set."""
    plain = getattr(mixture, "written_out", mixture)
    return plain if isinstance(plain, Mixture) else None


def exact_bound(state: State, against: str = SEPARABLE) -> LowerBound:
    """The bound that Schmidt coefficients prove for a ket. It is 0 if the cuts are too many.

    The set is that of a Schmidt rank, or else the products across any cut, which hold every other.
    """
    if state.rank > 1:
        return NO_BOUND
    with single_thread(state.factor.size < THREADED_ENTRIES):
        ceiling: float | None
        if isinstance(rank := set_named(against), int):
            ceiling = SchmidtRankProof(rank).ceiling(state.factor, state.party_dims)
        elif len(state.party_dims) == 2:
            ceiling = bipartite.ceiling(state, 0.0, Run())
        else:
            ceiling = blockwise.best_cut(state, np.random.default_rng(0), Run()).ceiling
    return _bound(state, ceiling)
