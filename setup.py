"""Compiles every Cython kernel. All else is in pyproject.toml."""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

kernels = [
    Extension(
        ".".join(path.with_suffix("").parts),
        [str(path)],
        include_dirs=[str(path.parent)],
        # No fused multiply-add: a sketch's bytes are the same on every machine.
        extra_compile_args=["-O3", "-g0", "-ffp-contract=off"],
    )
    for package in ("sketches", "streamapp")
    for path in sorted(Path(package).rglob("*.pyx"))
]

setup(ext_modules=cythonize(kernels, language_level=3))
