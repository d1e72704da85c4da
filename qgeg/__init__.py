"""The geometric measure of entanglement for Qiskit and QuTiP, with proved bounds."""

from qgeg import exact
from qgeg.errors import InvalidStateError, StateRepairWarning
from qgeg.measure import geometric_entanglement
from qgeg.result import Result
from qgeg.schmidt import generalized_schmidt

__all__ = [
    "InvalidStateError",
    "Result",
    "StateRepairWarning",
    "exact",
    "generalized_schmidt",
    "geometric_entanglement",
]
