"""The geometric measure of entanglement for Qiskit and QuTiP, with proved bounds."""

from importlib import import_module
from typing import TYPE_CHECKING

from qgeg import exact
from qgeg.adapters.dicke import expand_dicke
from qgeg.certification import certify
from qgeg.errors import InvalidStateError, StateRepairWarning
from qgeg.files.archive import moved
from qgeg.files.archive.container import _restore  # noqa: F401 (pickles name it here)
from qgeg.forms.chain.state import MatrixProductState
from qgeg.forms.purified.state import Purification
from qgeg.measure import geometric_entanglement
from qgeg.result import Result
from qgeg.schmidt import generalized_schmidt
from qgeg.subspaces import subspace_entanglement
from qgeg.workflows.dynamics import e_op
from qgeg.workflows.ground import ground_state
from qgeg.workflows.pairs import pairwise
from qgeg.workflows.profile import circuit_profile
from qgeg.workflows.series import Sweep
from qgeg.workflows.sweeps import sweep
from qgeg.workflows.thermal import thermal_state
from qgeg.workflows.threshold import threshold

__version__ = "0.3.0"

moved.register()

# Most programs need none of these modules, so each is imported when its name is first used.
_MODULES = ("depth", "loading", "measurements", "plot")
_FUNCTIONS = {
    "entanglement_depth": "depth",
    "from_counts": "measurements",
    "from_expectations": "measurements",
    "from_fidelity": "measurements",
    "load": "loading",
    "measurement_plan": "measurements",
    "read_counts": "files.readers.counts",
    "read_state": "files.readers.states",
}

if TYPE_CHECKING:  # type checkers, editors and the API reference read the names here
    from qgeg import plot
    from qgeg.depth import entanglement_depth
    from qgeg.files.readers.counts import read_counts
    from qgeg.files.readers.states import read_state
    from qgeg.loading import load
    from qgeg.measurements import from_counts, from_expectations, from_fidelity, measurement_plan
else:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return import_module(f"qgeg.{name}")
        if name not in _FUNCTIONS:
            raise AttributeError(f"module 'qgeg' has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"qgeg.{_FUNCTIONS[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_MODULES, *_FUNCTIONS})


__all__ = [
    "InvalidStateError",
    "MatrixProductState",
    "Purification",
    "Result",
    "StateRepairWarning",
    "Sweep",
    "certify",
    "circuit_profile",
    "e_op",
    "entanglement_depth",
    "exact",
    "expand_dicke",
    "from_counts",
    "from_expectations",
    "from_fidelity",
    "generalized_schmidt",
    "geometric_entanglement",
    "ground_state",
    "load",
    "measurement_plan",
    "pairwise",
    "plot",
    "read_counts",
    "read_state",
    "subspace_entanglement",
    "sweep",
    "thermal_state",
    "threshold",
]
