"""The geometric measure of entanglement for Qiskit and QuTiP, with proved bounds."""

from qgeg import exact, plot
from qgeg.certification import certify
from qgeg.errors import InvalidStateError, StateRepairWarning
from qgeg.measure import geometric_entanglement
from qgeg.result import Result
from qgeg.schmidt import generalized_schmidt
from qgeg.storage import load
from qgeg.workflows.circuits import circuit_profile
from qgeg.workflows.dynamics import e_op
from qgeg.workflows.pairs import pairwise
from qgeg.workflows.series import Sweep
from qgeg.workflows.sweeps import sweep
from qgeg.workflows.thermal import thermal_state

__all__ = [
    "InvalidStateError",
    "Result",
    "StateRepairWarning",
    "Sweep",
    "certify",
    "circuit_profile",
    "e_op",
    "exact",
    "generalized_schmidt",
    "geometric_entanglement",
    "load",
    "pairwise",
    "plot",
    "sweep",
    "thermal_state",
]
