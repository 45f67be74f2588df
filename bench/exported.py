"""Compiles an exported model, and calls it."""

import ctypes
import itertools
import subprocess
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wconversion", "-Werror"]
Floats = NDArray[np.float64]
_LOOP = """
#include <stddef.h>
int model_predict(const double *, double *, double *);
int predict_all(size_t count, size_t inputs, size_t outputs, const double *x, double *mean, double *variance) {
    int refused = 0;
    for (size_t i = 0; i < count; i++)
        refused += model_predict(x + i * inputs, mean + i * outputs, variance ? variance + i * outputs : NULL);
    return refused;
}
"""


class Compiled:
    """Of a source whose names begin with `model`."""

    def __init__(self, source: bytes, folder: Path, optimisation: str = "-O1") -> None:
        (folder / "model.c").write_bytes(source)
        (folder / "loop.c").write_text(_LOOP)
        flags = ["-std=c99", optimisation, *STRICT, "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, "model.c", "loop.c", "-o", "model.so", "-lm"], cwd=folder, check=True)
        self.library = ctypes.CDLL(str(folder / "model.so"))
        self.library.predict_all.argtypes = [ctypes.c_size_t] * 3 + [ctypes.c_void_p] * 3

    def names(self, kind: str) -> list[str]:
        array = ctypes.cast(self.library[f"model_{kind}"], ctypes.POINTER(ctypes.c_char_p))
        return [name.decode() for name in itertools.takewhile(bool, (array[i] for i in itertools.count()))]

    def predict(self, points: Floats, variance: bool = True) -> tuple[Floats, Floats]:
        x = np.ascontiguousarray(points, dtype=np.float64)
        means, variances = np.zeros((2, len(x), len(self.names("outputs"))))
        room = variances.ctypes.data if variance else None
        if self.library.predict_all(*x.shape, means.shape[1], x.ctypes.data, means.ctypes.data, room):
            raise ValueError("a point was refused")
        return means, variances
