import os

import joblib
import pytest

from qgeg import kernels

MOST_WORKERS = 4  # each imports every framework, and some tests start processes of their own


def pytest_xdist_auto_num_workers(config):
    """The whole suite runs on several cores, with one thread each. Chosen tests run in place."""
    workers = min(joblib.cpu_count(), MOST_WORKERS)
    if workers == 1 or config.option.file_or_dir or config.option.keyword:
        return 0
    for name in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS":
        os.environ.setdefault(name, "1")
    return workers


@pytest.fixture(params=["as installed", "NumPy alone"])
def either_kernel(request, monkeypatch):
    """Runs a test as it is, and as it would run where the install found no compiler."""
    if request.param == "NumPy alone":
        monkeypatch.setattr(kernels, "compiled", None)
