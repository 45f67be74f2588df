"""Model files, and the private server that the clients start."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from harness import BUILD, ROOT, Endpoint, Server, localgp

FIXTURE = ROOT / "tests/fixtures/model-1.lgp"


def test_a_model_answers_alike_wherever_it_goes(server, points, tmp_path):
    exported = server.call("GET", "/designs/wing/export").body
    want = server.predict("wing", points)
    assert server.put("copy", exported)["model_digest"] == want["model_digest"]
    assert server.predict("copy", points)["variance"] == want["variance"]
    assert server.put("copy", exported)["version"] == 1

    (tmp_path / "wing.lgp").write_bytes(exported)
    asked = "\n".join(f"{a!r},{b!r}" for a, b in points.tolist()).encode()
    lines = localgp("predict", tmp_path / "wing.lgp", "-", input=asked).stdout.splitlines()
    assert np.loadtxt(lines[1:], delimiter=",")[:, 2].tolist() == want["mean"]
    for _ in range(2):
        localgp("add", tmp_path / "wing.lgp", "--db", tmp_path / "designs.db")
    assert localgp("export", "wing", "--db", tmp_path / "designs.db", "-o", "-").stdout == exported
    with Server(tmp_path, "--read-only") as replica:
        assert replica.predict("wing", points) == want


def test_another_model_of_the_same_rows_replaces_the_stored_one(folder):
    localgp("export", folder / "wing.csv", "--effort", "quick", "-o", folder / "wing.lgp")
    with Server(folder, folder / "wing.lgp") as server:
        assert server.call("GET", "/designs/wing/export").body == (folder / "wing.lgp").read_bytes()


def test_a_file_of_format_1_opens_whole(server):
    design = server.put("fixture", FIXTURE.read_bytes())
    assert (design["row_count"], design["categories"], design["dates"]) == (12, {"alloy": ["a", "b"]}, ["day"])
    assert server.predict("fixture", [["b", "2024-01-04"]])["mean"] == pytest.approx([8], abs=0.05)
    assert server.call("GET", "/designs/fixture/export").body == FIXTURE.read_bytes().replace(
        b"model 1", b"model 2"
    )
    assert server.call("POST", "/designs/fixture/rows", "b,2024-02-01,36\n").json()["row_count"] == 13


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda file: file[:-3], "cut short"),
        (lambda file: file + b"\n", "follows"),
        (lambda file: file[:-1] + bytes([file[-1] ^ 1]), "checksum"),
        (lambda file: file.replace(b'"alloy"', b'"allot"'), "checksum"),
        (lambda file: file.replace(b"model 1", b"model 3"), "newer"),
    ],
)
def test_a_damaged_file_is_refused(server, change, words):
    assert words in server.call("PUT", "/designs/damaged", change(FIXTURE.read_bytes())).error["message"]


def test_a_model_file_takes_no_settings(server):
    assert "its own" in server.call("PUT", "/designs/damaged?effort=quick", FIXTURE.read_bytes()).error["message"]


def test_a_private_server_needs_its_token_keeps_no_file_and_ends_with_its_pipe(tmp_path):
    command, variables = [BUILD / "localgp", "serve", "--private"], os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=tmp_path, env=variables) as child:
        url, token = child.stdout.readline().decode().split()
        engine = Endpoint(int(url.split(":")[-1]))
        assert [engine.call("GET", path).status for path in ("/", "/healthz", "/designs")] == [401] * 3
        assert (
            engine.call("PUT", "/designs/a", FIXTURE.read_bytes(), {"Authorization": f"Bearer {token}"}).status
            == 201
        )
        assert list(Path(tmp_path).iterdir()) == []
        child.stdout.close()
        assert child.wait(60) == 0
