import pytest

from qgeg import kernels


@pytest.fixture(params=["as installed", "NumPy alone"])
def either_kernel(request, monkeypatch):
    """Runs a test as it is, and as it would run where the install found no compiler."""
    if request.param == "NumPy alone":
        monkeypatch.setattr(kernels, "compiled", None)
