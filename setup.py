"""Builds the C kernels. All else is declared in pyproject.toml."""

import os
import platform
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# The kernels are built once per register width, with these flags.
WIDTHS = {2: []}
if platform.machine().lower() in ("x86_64", "amd64"):
    WIDTHS |= {4: ["-mavx2", "-mfma"], 8: ["-mavx512f", "-mavx512dq", "-mfma"]}


class BuildAfresh(build_ext):
    """Deletes the old binaries first. So no changed header is missed, and no failure hidden."""

    def run(self):
        for root in [self.build_lib, "."] if self.inplace else [self.build_lib]:
            for binary in Path(root, "qgeg", "kernels").glob("_lanes*"):
                binary.unlink()
        self.force = True
        super().run()


setup(
    cmdclass={"build_ext": BuildAfresh},
    ext_modules=[
        Extension(
            f"qgeg.kernels._lanes{lanes}",
            ["qgeg/kernels/c/module.c", "qgeg/kernels/c/single.c"],
            extra_compile_args=["-O3", "-g0", "-fno-math-errno", f"-DDOUBLES={lanes}", *flags],
            # A build that fails is skipped, and NumPy does its work.
            optional=not os.environ.get("QGEG_REQUIRE_KERNELS"),
            py_limited_api=True,
        )
        for lanes, flags in WIDTHS.items()
    ],
)
