"""The geometric measure of entanglement for Qiskit and QuTiP, with proved bounds."""

from qgeg.errors import InvalidStateError, StateRepairWarning
from qgeg.measure import geometric_entanglement
from qgeg.result import Result

__all__ = [
    "InvalidStateError",
    "Result",
    "StateRepairWarning",
    "geometric_entanglement",
]
