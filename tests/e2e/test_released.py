"""What a release stored gives the answers that the release gave.

tests/fixtures/format-2.db has a design of each shape that format 2 could hold, and format-2-answers.json has that
release's own answers. curves-1.lgp is its export of one of them. None of these is ever written again.
"""

import json
import shutil

import numpy as np
import pytest

from harness import ROOT, Server
from test_pinned import instruction_sets

FIXTURES = ROOT / "tests/fixtures"
CASES = json.loads((FIXTURES / "format-2-answers.json").read_text())
NAMES = sorted({case["request"]["design"] for case in CASES if "request" in case})
# The answers are from AVX2. Under AVX-512 that release itself gives an error of 1e-7 that differs by a hundredth.
AS_RECORDED = {"LOCALGP_ISA": "avx2", "OPENBLAS_CORETYPE": "Haswell"} if "avx2" in instruction_sets() else {}


def assert_agrees(got, want, place):
    """Numbers may differ as rounding does between processors, where a matrix is close to singular."""
    if isinstance(want, dict):
        for key, value in want.items():
            assert_agrees(got[key], value, f"{place}.{key}")
    elif np.asarray(want).dtype.kind == "f":
        np.testing.assert_allclose(got, want, rtol=1e-3, atol=1e-4 * np.abs(want).max() + 1e-11, err_msg=place)
    else:
        assert got == want, place


def check_cases(server, cases, unlike=()):
    assert cases
    for case in cases:
        got = server.call("POST" if "request" in case else "GET", case["path"], case.get("request")).json()
        want = {key: value for key, value in case["answer"].items() if key not in unlike}
        assert_agrees(got, want, f"{case['path']} {case.get('request')}")


def cases_of(name):
    return [case for case in CASES if name in (case.get("request", {}).get("design"), *case["path"].split("/"))]


@pytest.fixture
def released(tmp_path):
    shutil.copy(FIXTURES / "format-2.db", tmp_path / "designs.db")
    return tmp_path


@pytest.mark.parametrize("flags", [[], ["--read-only"]], ids=["migrated", "read-only"])
def test_a_database_of_format_2_gives_its_answers(released, flags):
    with Server(released, "--device", "cpu", *flags, env=AS_RECORDED) as server:
        check_cases(server, CASES)


def test_its_designs_keep_their_answers_and_digests_through_an_export(released):
    with Server(released, "--device", "cpu", env=AS_RECORDED) as server:
        for name in NAMES:
            exported = server.call("GET", f"/designs/{name}/export").body
            assert server.call("DELETE", f"/designs/{name}").status < 300
            server.put(name, exported)
        check_cases(server, CASES, unlike=["version"])


def test_a_model_file_of_format_1_gives_its_answers(tmp_path):
    with Server(tmp_path, "--device", "cpu") as server:
        server.put("curves", (FIXTURES / "curves-1.lgp").read_bytes())
        check_cases(server, cases_of("curves"))
