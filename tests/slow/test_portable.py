"""An exported model in others' hands: four compilers, Fortran, and FMPy."""

import subprocess
import zipfile

import fmpy
import fmpy.validation
import numpy as np
import pytest

from exported import STRICT
from harness import Server, localgp

COMPILERS = [["gcc", "-std=c99"], ["clang", "-std=c99"], ["g++", "-xc++"], ["x86_64-w64-mingw32-gcc", "-std=c99"]]
NAMES = 'a */ ??/ \\,"<b> & ""é""",y'
FORTRAN = """
program caller
  use iso_c_binding
  interface
    integer(c_int) function wing_predict(x, mean, variance) bind(c)
      import
      real(c_double) :: x(*), mean(*), variance(*)
    end function
  end interface
  real(c_double) :: mean(1), variance(1)
  if (wing_predict([0.5d0, 0.25d0], mean, variance) /= 0) stop 1
  print *, mean, variance
end program
"""


def run(folder, *command):
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


def export(folder, file, design="wing"):
    return localgp("export", design, "--db", folder / "designs.db", "-o", folder / file, check=False)


def served(folder):
    with Server(folder) as server:
        got = server.predict("wing", [[0.5, 0.25]])
    return [*got["mean"], *got["variance"]]


@pytest.mark.parametrize("rows", [60, 2500])
def test_every_compiler_takes_it_and_it_checks_itself(tmp_path, rows):
    x = np.random.default_rng(1).random((rows, 2))
    np.savetxt(tmp_path / "odd.csv", np.c_[x, abs(x[:, 0] - x[:, 1])], delimiter=",", header=NAMES, comments="")
    localgp("add", tmp_path / "odd.csv", "--db", tmp_path / "designs.db", "--effort", "quick")
    assert export(tmp_path, "odd.c", "odd").returncode == 0
    for compiler in COMPILERS:
        # MinGW's own isnan and isfinite have a branch for floats.
        allowed = ["-Wno-float-conversion"] if "mingw" in compiler[0] else []
        run(
            tmp_path, *compiler, "-O2", *STRICT, *allowed, "-DLOCALGP_SELF_CHECK", "odd.c", "-o", "check.exe", "-lm"
        )
        if "mingw" not in compiler[0]:
            run(tmp_path, "./check.exe")
    source = (tmp_path / "odd.c").read_text()
    (tmp_path / "odd.c").write_text(source.replace("mean[0] = own.mean;", "mean[0] = own.mean + 0.01;"))
    run(tmp_path, "gcc", "-DLOCALGP_SELF_CHECK", "odd.c", "-o", "check.exe", "-lm")
    with pytest.raises(subprocess.CalledProcessError):
        run(tmp_path, "./check.exe")


def test_fortran_calls_it(folder):
    export(folder, "wing.c")
    (folder / "caller.f90").write_text(FORTRAN)
    run(folder, "gfortran", "caller.f90", "wing.c", "-o", "caller")
    assert list(map(float, run(folder, "./caller").split())) == pytest.approx(served(folder), rel=1e-3)


@pytest.mark.parametrize("kind", ["CoSimulation", "ModelExchange"])
def test_fmpy_validates_and_runs_the_commands_unit(folder, kind):
    export(folder, "wing.fmu")
    unit = str(folder / "wing.fmu")
    assert fmpy.validation.validate_fmu(unit) == []
    first, second, *outputs = (variable.name for variable in fmpy.read_model_description(unit).modelVariables)
    result = fmpy.simulate_fmu(unit, stop_time=1, fmi_type=kind, start_values={first: 0.5, second: 0.25})
    assert [result[name][-1] for name in outputs] == pytest.approx(served(folder), rel=1e-3)


def test_the_server_compiles_nothing_and_an_unknown_ending_writes_nothing(server, folder):
    (folder / "served.fmu").write_bytes(server.call("GET", "/designs/wing/export?format=fmu").body)
    assert not [name for name in zipfile.ZipFile(folder / "served.fmu").namelist() if name.startswith("binaries")]
    assert export(folder, "wing.onnx").returncode != 0
    assert not (folder / "wing.onnx").exists()
