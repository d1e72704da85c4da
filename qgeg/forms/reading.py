"""A user's object, and the keywords that say how to read it as a state."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

from qgeg import adapters
from qgeg.adapters import raw as records
from qgeg.adapters import stim
from qgeg.core.parties import parse_dims
from qgeg.errors import InvalidStateError
from qgeg.files.archive.container import pickled_as

if TYPE_CHECKING:
    from qgeg.adapters.qiskit.circuits import Program

Dims: TypeAlias = Sequence[int]
Parties: TypeAlias = Sequence[int | Sequence[int]]
Native: TypeAlias = Any  # an object of the user's framework


@pickled_as("reading")
@dataclass(frozen=True)
class Reading:
    """The keywords that describe a state. `qgeg.geometric_entanglement` documents each."""

    dims: Dims | None = None
    parties: Parties | None = None
    noise_model: Native = None
    spins: int | None = None
    basis: Native = None
    max_time: float | None = None  # which decides how a circuit is simulated, and a matrix factored

    @classmethod
    def pick(cls, arguments: Mapping[str, Any]) -> Reading:
        """The keywords among a function's ``locals()``. A signature that lacks one fails."""
        return cls(*[arguments[name] for name in _NAMES])


_NAMES = [field.name for field in fields(Reading)]


class Input:
    """What each form is offered in turn.

    Attributes:
        obj: The user's object, which must be left unchanged. An Aer result has been replaced by
            the state that it holds.
        libraries: The packages that its class comes from, such as ``{"qutip", "builtins"}``.
        framework: ``"qiskit"``, ``"qutip"`` or ``"numpy"``: what results come back as.
        dims: The user's ``dims``, checked. The other keywords of `Reading` are as they were given.
        is_circuit: Whether ``obj`` is a Qiskit circuit. Stim's objects have become Qiskit's.
        is_stabilizer: Whether it is a `StabilizerState` or a `Clifford`.
        remarks: Why a form declined, in sentences that a refusal of the simulation ends with.
    """

    def __init__(self, obj: Native, reading: Reading) -> None:
        self.dims = None if reading.dims is None else parse_dims(reading.dims)
        self.parties, self.noise_model = reading.parties, reading.noise_model
        self.spins, self.basis, self.max_time = reading.spins, reading.basis, reading.max_time
        obj, self.remarks = stim.as_qiskit(obj), list[str]()
        self.obj, self.libraries = obj, adapters.libraries_of(obj)
        self.framework = adapters.framework_of(self.libraries)
        self.is_circuit = self.is_stabilizer = False
        if "qiskit" in self.libraries:
            from qgeg.adapters.qiskit import states

            self.obj = states.held_state(obj)
            self.is_circuit = states.is_circuit(self.obj)
            self.is_stabilizer = states.is_stabilizer(self.obj)
        if type(obj).__module__ == records.__name__:  # a workflow has simulated a circuit
            self.framework, self.raw = "qiskit", obj
        elif self.basis is not None or (isinstance(obj, Mapping) and not hasattr(obj, "toarray")):
            from qgeg.adapters import basis

            if self.spins is not None:
                raise TypeError("spins= and basis= both say what the basis is. Give only one.")
            if (labelled := basis.unpack(obj, self.basis, self.dims, self.parties)) is not None:
                self.framework, self.raw = labelled
        if self.noise_model is not None and not self.is_circuit:
            raise TypeError(
                f"noise_model= applies to a QuantumCircuit, and this state is a "
                f"{type(obj).__name__}. Pass the circuit that prepares it, or leave it out."
            )

    @cached_property
    def program(self) -> Program:
        """The steps of a circuit, written out once for all forms."""
        from qgeg.adapters.qiskit.circuits import program_of

        return program_of(self.obj)

    @cached_property
    def raw(self) -> Any:
        """The record of `adapters.raw` for a circuit or a labelled basis; else ``None``.

        The simulation runs once, when the first form asks.
        """
        if not (self.is_circuit or self.is_stabilizer):
            return None
        from qgeg.simulation import routes

        if self.is_stabilizer:
            return routes.read_stabilizer(self.obj, self.dims, self.parties)
        try:
            return routes.read_circuit(
                self.program, self.dims, self.parties, self.noise_model, max_time=self.max_time
            )
        except InvalidStateError as error:
            error.args = (" ".join([str(error), *self.remarks]),)
            raise

    def pairs_by_light_cone(self) -> tuple[int, Iterator[tuple[int, int, records.Raw]]] | None:
        """The number of parties and their pairs, for a circuit where that is the cheaper way."""
        if "qiskit" not in self.libraries:
            return None
        from qgeg.adapters.qiskit.circuits import qubit_groups
        from qgeg.simulation.cones import pair_states

        if (pairs := pair_states(self.obj, self.dims, self.parties, self.noise_model)) is None:
            return None
        return len(qubit_groups(len(self.program.own), self.dims, self.parties)), pairs
