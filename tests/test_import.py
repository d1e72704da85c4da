import subprocess
import sys

import pytest

import qgeg

FRESH = """
import sys, qgeg

assert set(qgeg.__all__) <= set(dir(qgeg))
qgeg.geometric_entanglement([0.6, 0, 0, 0.8])
print(*sys.modules)
qgeg.plot.curve
print(*sys.modules)
qgeg.measurements.Bound, qgeg.depth.Depth, qgeg.workflows.threshold.Threshold
from qgeg import *
print(*sys.modules)
"""


def test_a_module_is_imported_only_when_it_is_needed():
    printed = subprocess.check_output([sys.executable, "-c", FRESH], text=True)
    after_a_call, with_plots, with_all = (set(line.split()) for line in printed.splitlines())
    assert "qgeg.plot" not in after_a_call
    assert not {"qgeg.measurements", "qgeg.files.readers"} & with_plots
    assert not {"qiskit", "qutip", "scipy", "matplotlib", "joblib", "dask"} & with_all


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="'qgeg' has no attribute 'from_count'"):
        _ = qgeg.from_count
