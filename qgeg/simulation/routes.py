"""The cheapest way from a circuit or stabilizer state to the state of its parties."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np

from qgeg.adapters.qiskit.circuits import (
    Circuit,
    GivenParties,
    Program,
    Step,
    program_of,
    qubit_groups,
)
from qgeg.adapters.qiskit.noise import Noise, NoiseSource
from qgeg.adapters.qiskit.steps import expand
from qgeg.adapters.raw import Raw, RawChain, RawPurification
from qgeg.core.limits import memory_limit, require_memory
from qgeg.core.parties import check_parties
from qgeg.display.progress import wished
from qgeg.errors import InvalidStateError, warn
from qgeg.simulation.causality import Schedule, is_unitary, smallest_schedule, within_cone
from qgeg.simulation.chain import (
    LARGEST_BOND,
    ChainSimulation,
    EntangledAncillaError,
    NoChainError,
    summed_weight,
)
from qgeg.simulation.pure.tensors import SYNTHESIS_ERROR
from qgeg.simulation.purified.circuit import purify
from qgeg.simulation.register import ROUNDING, RankLimitError
from qgeg.simulation.simulator import Simulated, simulate
from qgeg.simulation.stabilizers import graph_of

Record: TypeAlias = Raw | RawChain | RawPurification

CHAIN_FROM = 22  # qubits; from here on a dense search takes many seconds
DENSE_UP_TO = 26
MIXED_UP_TO = 12  # qubits of a dense state of any rank

QUICK_BOND = 32  # up to here a chain beats a dense ket that would fit
_FEW = 8  # qubits, whose state is quick to take from a chain
_BYTES_PER_ENTRY = 96  # of a ket that is searched; a mixed state's factor takes twice that
_THIN_ENTRIES = 2**21  # of a wider mixed state's factor, for which a dense search is still better
_LOW_RANK = 8  # a search holds as many terms for any lower rank as for this one
_QUICK_RANK = 32  # which takes a second or so to reach on twelve qubits
_SECONDS_PER_ENTRY = 5e-9  # on a slow core: of a gate per entry, and of eigenvectors per D³
_ALWAYS_AFFORDED = 8.0  # seconds, so that ten qubits are dense under any time limit
_PURE_WEIGHT = 1e-16  # that a pure chain may drop where a purification could keep it
_MOST_TRUNCATED = 10**4  # gates; at the bond limit, a purification of more takes many minutes
_SIMULATION_SHARE = 0.5  # of max_time, that a purification aims at


def fits(entries: int) -> bool:
    """Whether there is room to work on a dense state of this size."""
    return _BYTES_PER_ENTRY * entries <= memory_limit()


def bond_limit(qubits: int, kept: int, size: int, *, grouped: bool) -> int | None:
    """The bond up to which a pure state should be a chain, or ``None`` if it should be dense.

    Args:
        qubits: The number of qubits.
        kept: How many of them are in the parties.
        size: The entries of a dense simulation.
        grouped: Whether the user gave ``dims`` or ``parties``.
    """
    if qubits < CHAIN_FROM or size < 2**CHAIN_FROM:
        return None
    if size > 2**DENSE_UP_TO or not fits(size):
        return LARGEST_BOND
    return QUICK_BOND if kept <= _FEW or not grouped else None


def require_dense_room(qubits: int, schedule: Schedule) -> None:
    """Refuse at once a dense simulation that must outgrow the memory."""
    wires = min(schedule.peak, qubits)  # ancillas that routing passes through come and go
    require_memory(
        _BYTES_PER_ENTRY * 2**wires, f"A dense state of {wires} qubits", "Use a shallower circuit."
    )


def cone_of(steps: Iterable[Step], kept: Sequence[int], noise: Noise | None = None) -> list[Step]:
    """The expanded steps that affect these wires, with their errors if there is noise."""
    # Before expanding, to spare work; and after, when gates show what they touch and commute with.
    cone = within_cone(steps, kept)
    return within_cone(expand(cone) if noise is None else noise.expand(cone), kept)


def read_circuit(
    circuit: Circuit | Program,
    dims: tuple[int, ...] | None,
    parties: GivenParties,
    noise_model: NoiseSource | None = None,
    *,
    max_time: float | None = None,
) -> Record:
    """The state that a circuit leaves on the parties, starting from |0...0⟩.

    Args:
        circuit: Perhaps transpiled, and with measurements. Or its `Program`.
        dims: Merges neighbouring qubits into subsystems.
        parties: As the user gave them.
        noise_model: An Aer `NoiseModel`, or a backend.
        max_time: The seconds that the whole call has. A mixed state whose dense form would take
            longer becomes a purification.

    Raises:
        InvalidStateError: The circuit has no single state, or that is too large.
        TypeError: ``noise_model`` has another type.
    """
    program = circuit if isinstance(circuit, Program) else program_of(circuit)
    noise = None if noise_model is None else Noise(noise_model)
    reader = _Reader(program, program.groups(dims, parties), dims, parties, noise)
    if noise is not None:
        noise.warn_of_gaps()
    distance = defect_distance(program, len(reader.kept), reader.steps)
    return with_defect_paid(reader.read(max_time), distance)


def read_stabilizer(state: Any, dims: tuple[int, ...] | None, parties: GivenParties) -> Record:
    """The state of the parties of a `StabilizerState`."""
    graph, groups = graph_of(state), qubit_groups(state.num_qubits, dims, parties)
    program = program_of(graph.circuit({qubit for group in groups for qubit in group}))
    reader = _Reader(program, groups, dims, parties, None)
    return reader.read(None, lambda limit: graph.chain(groups, limit))


class _Reader:
    """The light cone of the parties, and the ways to simulate it."""

    def __init__(
        self,
        program: Program,
        groups: list[list[int]],
        dims: tuple[int, ...] | None,
        parties: GivenParties,
        noise: Noise | None,
    ) -> None:
        self.program, self.groups, self.noise = program, groups, noise
        self.dims, self.parties = dims, parties
        self.kept = sorted(qubit for group in groups for qubit in group)
        wires = [program.own[qubit] for qubit in self.kept]
        self.steps = cone_of(program.steps, wires, noise)
        self.schedule = smallest_schedule(self.steps, wires)

    def read(
        self, max_time: float | None, make_chain: Callable[[int], RawChain] | None = None
    ) -> Record:
        own = self.program.own
        with advice_on_refusal(self.steps, own, self.kept):
            if is_unitary(self.steps):
                found = self._unitary(make_chain or self._chain, max_time)
            else:
                found = mixed_state(self.steps, self.schedule, own, self.groups, max_time)
        return self._raw(found) if isinstance(found, Simulated) else found

    def _unitary(
        self, make_chain: Callable[[int], RawChain], max_time: float | None
    ) -> Simulated | RawChain | RawPurification:
        own = self.program.own
        size = min(self.schedule.size, 2 ** len(own))
        grouped = self.dims is not None or self.parties is not None
        limit = bond_limit(len(own), len(self.kept), size, grouped=grouped)
        merges = self.dims not in (None, (2,) * len(own))  # which a chain's sites cannot
        if limit and not (merges and fits(size)):
            try:
                return make_chain(limit)
            except EntangledAncillaError:
                if not fits(size):
                    return purify(
                        self.steps, own, self.groups, seconds_for_simulation(max_time), wished()
                    )
            except NoChainError:
                if not fits(size):
                    raise
        require_dense_room(len(own), self.schedule)
        [found] = simulate(self.schedule, wished())
        return found

    def _chain(self, limit: int) -> RawChain:
        own, steps = self.program.own, self.steps
        if not self.program.used.issubset(own):
            # Outside the cone may lie the gates that set an ancilla free again.
            whole = cone_of(self.program.steps, own, self.noise)
            steps = whole if is_unitary(whole) else steps
        return next(ChainSimulation([steps], own, self.groups).run(limit, wished()))

    def _raw(self, found: Simulated) -> Raw:
        (factor, error), qubits = found, (2,) * len(self.program.own)
        if len(self.kept) < len(qubits):
            parties = check_parties(self.parties, len(self.dims or qubits))
            held = tuple(sorted(i for party in parties for i in party))
            return Raw(factor, qubits, is_factor=True, read_error=error, subsystems=held)
        on_ancillas = float(np.linalg.norm(factor[:, 1:]) ** 2)
        if factor.shape[1] == 1 or (is_unitary(self.steps) and on_ancillas < SYNTHESIS_ERROR):
            error += 2 * on_ancillas * (on_ancillas > ROUNDING)
            return Raw(factor[:, 0], qubits, read_error=error)
        return Raw(factor, qubits, is_factor=True, read_error=error)


def dense_seconds(schedule: Schedule) -> float:
    """The time to simulate and diagonalise a mixed state, or infinity if it may not fit."""
    height = 2 ** len(schedule.kept)
    rank = min(height, max(schedule.size // height, 1))
    if height > 2**MIXED_UP_TO or not fits(max(schedule.size, 2 * height * rank)):
        return math.inf
    return _SECONDS_PER_ENTRY * (sum(map(len, schedule.stages)) * schedule.size + height * rank**2)


def affords_dense(schedule: Schedule, max_time: float | None) -> bool:
    """Whether there is room and time for a dense mixed state of any rank."""
    seconds = dense_seconds(schedule)
    return seconds < math.inf and (max_time is None or seconds <= max(max_time, _ALWAYS_AFFORDED))


def mixed_state(
    steps: Sequence[Step],
    schedule: Schedule,
    own: Sequence[int],
    groups: Sequence[Sequence[int]],
    max_time: float | None,
) -> Simulated | RawChain | RawPurification:
    """The state after steps that are not all unitary: dense if that is practical, else a chain."""
    if affords_dense(schedule, max_time):
        return next(simulate(schedule, wished(), max_time=max_time))
    seconds, narrow = dense_seconds(schedule), schedule.peak < CHAIN_FROM
    thin = _of_low_rank(schedule, hurried=seconds < math.inf) if narrow else None
    if thin is not None and _is_better_dense(thin):
        return thin
    try:
        pure = _despite_resets(steps, own, groups)
        return pure or purify(steps, own, groups, seconds_for_simulation(max_time), wished())
    except NoChainError:
        if not narrow and fits(2**schedule.peak):
            thin = _of_low_rank(schedule, hurried=False)
        if thin is not None:
            return thin
        if seconds == math.inf:
            raise
    warn(
        "The circuit's state is too entangled for a chain, and simulating it densely may take "
        f"{seconds:.0f} s, which max_time cannot cut short. Fewer qubits in parties= are quicker."
    )
    return next(simulate(schedule, wished(), max_time=max_time))


def _despite_resets(
    steps: Sequence[Step], own: Sequence[int], groups: Sequence[Sequence[int]]
) -> RawChain | None:
    """The pure chain, if all that is not unitary is the reset of wires that are not entangled."""
    if not all(step.guard is True and (step.is_reset or len(step.kraus) == 1) for step in steps):
        return None
    try:
        chain = next(ChainSimulation([steps], own, groups).run(LARGEST_BOND, wished() and "auto"))
    except EntangledAncillaError:
        return None
    except NoChainError:
        if len(steps) > _MOST_TRUNCATED:
            raise
        return None
    return chain if chain.truncated < _PURE_WEIGHT else None


def seconds_for_simulation(max_time: float | None) -> float:
    """The time that a purification aims at."""
    return math.inf if max_time is None else _SIMULATION_SHARE * max_time


def _of_low_rank(schedule: Schedule, *, hurried: bool) -> Simulated | None:
    """The dense state, unless its rank grows on the way, which noise makes it do at once."""
    rank = _QUICK_RANK if hurried else max(_LOW_RANK, _THIN_ENTRIES >> schedule.peak)
    try:
        return next(simulate(schedule, wished() and "auto", largest_rank=rank))
    except (RankLimitError, InvalidStateError):
        return None


def _is_better_dense(found: Simulated) -> bool:
    height, rank = found.factor.shape
    entries = height * max(rank, _LOW_RANK)
    return rank == 1 or (entries <= _THIN_ENTRIES and fits(8 * entries))


def defect_distance(program: Program, kept: int, cone: Iterable[Step]) -> float:
    """How far, in norm, the state may move if matrices that are not quite unitary count as such.

    Light cones and purifications count them so. A whole unitary circuit is just multiplied out.
    """
    whole = kept == len(program.used.union(program.own))
    if whole and is_unitary(cone) and not any(step.is_reset for step in program.steps):
        return 0.0
    # Each is within its defect of an isometry, and normalising at most doubles the distance.
    return 2 * math.expm1(min(program.trace_defect, 1.0))


def with_defect_paid(record: Record, distance: float) -> Record:
    """The record with a `defect_distance` added to its error."""
    if not distance:
        return record
    if isinstance(record, Raw):
        return record._replace(read_error=record.read_error + 2 * distance)
    if isinstance(record, RawChain):
        return record._replace(truncated=summed_weight(record.truncated, distance**2))
    return record._replace(error=record.error + distance)


@contextmanager
def advice_on_refusal(
    steps: Sequence[Step], own: Sequence[int], kept: Sequence[int]
) -> Iterator[None]:
    """Add to a refusal some of the ``kept`` qubits whose state would fit, if there are such."""
    try:
        yield
    except InvalidStateError as error:
        for count in (count for count in (4, 2) if count < len(kept)):
            wires = [own[qubit] for qubit in kept[:count]]
            size = smallest_schedule(within_cone(steps, wires), wires).size
            if size <= 2**CHAIN_FROM and fits(size):
                advice = (
                    f"The state of a few qubits does fit, such as parties={list(kept[:count])}."
                )
                raise type(error)(f"{error} {advice}") from None
        raise
