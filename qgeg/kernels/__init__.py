"""The hot loops."""

from qgeg.kernels.plain import ascend, descend

__all__ = ["ascend", "descend"]
