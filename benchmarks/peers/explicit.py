"""Builds explicit.cpp for this very processor, and calls it."""

import ctypes
import functools
import subprocess
import tempfile
from pathlib import Path

import numpy as np


@functools.cache
def library() -> ctypes.CDLL:
    flags = [
        "-O3",
        "-march=native",
        "-mprefer-vector-width=512",
        "-ffast-math",
        "-fopenmp",
        "-fPIC",
    ]
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_suffix(".cpp"), Path(folder, "explicit")
        subprocess.run(["c++", *flags, "-c", source, "-o", f"{built}.o"], check=True)
        # Linking with -ffast-math would change the rounding mode of the whole process.
        subprocess.run(["c++", "-shared", "-fopenmp", f"{built}.o", "-o", built], check=True)
        return ctypes.CDLL(str(built))


def solve(points: int, diffusion: float) -> np.ndarray:
    """V at t = 0."""
    line = np.sin(2 * np.pi * np.arange(points) / points)
    values = np.add.outer(line, line)
    library().solve_explicit(
        ctypes.c_void_p(values.ctypes.data), points, ctypes.c_double(diffusion)
    )
    return values
