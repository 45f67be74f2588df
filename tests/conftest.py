import ctypes
import shutil

import numpy as np
import pytest

from harness import Server, localgp, sample


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """A database with the design `wing`: 400 rows of the grid2d function at random points."""
    folder = tmp_path_factory.mktemp("stored")
    localgp("sample", "grid2d", "--queries", "--rows", 400, "-o", folder / "wing.csv")
    localgp("add", folder / "wing.csv", "--db", folder / "designs.db")
    return folder


@pytest.fixture
def folder(stored, tmp_path):
    """A folder of the test's own, with wing.csv and a database that holds it."""
    return shutil.copytree(stored, tmp_path / "own")


@pytest.fixture(scope="session")
def server(stored, tmp_path_factory):
    """One server for the tests that need no flags. They leave `wing` as it is."""
    with Server(shutil.copytree(stored, tmp_path_factory.mktemp("server") / "own"), "--threads", 2) as running:
        yield running


@pytest.fixture(scope="session")
def points():
    return np.ascontiguousarray(sample("grid2d", 300, "--queries", "--seed", 2)[:, :2])


@pytest.fixture
def without_privilege():
    """Settings for a child process that make it heed file permissions, even as root."""
    drop_from_bounding_set, override_permissions = 24, 1
    return {"preexec_fn": lambda: ctypes.CDLL(None).prctl(drop_from_bounding_set, override_permissions, 0, 0, 0)}


def pytest_make_parametrize_id(val, argname):
    """Archives hold the time of day, and parallel workers must agree on the tests' names."""
    return argname if isinstance(val, bytes) else None
