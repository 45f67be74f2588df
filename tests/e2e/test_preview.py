"""POST /preview: what an upload would make of a table."""

import gzip

import numpy as np
import pytest

from harness import Server, npy
from workbook import workbook

ROWS = [[f"r{i}", i % 7 / 2, "AB"[i % 2], i % 5, i * i % 11, 0.1 + i % 3] for i in range(60)]
NAMES = ["id", "x", "alloy", "site", "y", "se"]
TABLE = "\n".join(",".join(map(str, row)) for row in [NAMES, *ROWS]).encode()
ROLES = "?outputs=y&noise_sd=se&groups=site&effort=quick"


def preview(server, body, query=""):
    return server.call("POST", f"/preview{query}", body).json()


@pytest.mark.parametrize("body", [TABLE, gzip.compress(TABLE), workbook({"runs": [NAMES, *ROWS]})])
def test_a_preview_shows_what_an_upload_then_does(tmp_path, body):
    with Server(tmp_path) as server:
        seen = preview(server, body, ROLES)
        assert server.get("/designs")["designs"] == []
        stored = server.put("runs", body, ROLES)
    assert [list(column.values()) for column in seen["columns"]] == [
        ["id", "ids", "ignore"],
        ["x", "numbers", "input"],
        ["alloy", "labels", "category"],
        ["site", "numbers", "group"],
        ["y", "numbers", "output"],
        ["se", "numbers", "noise_sd"],
    ]
    assert len(seen["rows"]) == 5
    assert seen["rows"][1] == ["r1", "0.5", "B", "1", "1", "1.1"]
    assert seen["row_count"] == stored["row_count"]
    assert seen["warnings"] == stored["warnings"][: len(seen["warnings"])] != []


def test_a_table_that_would_be_refused_still_shows_its_columns(server):
    for body, query in ((TABLE + b"\nr,1,A,1,,1", ""), (TABLE, "?outputs=z"), (TABLE + b"\n1,2\n" + TABLE, "")):
        seen = preview(server, body, query)
        assert seen["problem"] == server.call("PUT", f"/designs/refused{query}", body).error["message"]
        assert [column["name"] for column in seen["columns"]] == NAMES
        assert "row_count" not in seen


def test_a_preview_names_unnamed_columns_and_mends_cut_text(server):
    seen = preview(server, npy(np.array([[0.5, np.nan], [1, 2], [2, 3], [3, 4]])), "?missing=drop")
    assert [column["name"] for column in seen["columns"]] == ["x1", "y"]
    assert seen["rows"][:2] == [["0.5", ""], ["1", "2"]]
    long = "x" + "é" * 70
    assert "is missing" in preview(server, f"{long},b,y\n{long},1,2\n,2,3\n{long},3,4\n")["problem"]


def test_a_preview_is_bounded_and_is_no_write(tmp_path, folder):
    with Server(folder, "--read-only", "--max-rows", 59) as server:
        assert server.call("GET", "/designs").headers["Localgp-Read-Only"] == "true"
        assert server.call("POST", "/preview", TABLE).status == 413
        assert preview(server, b"x,y\n1,2\n2,3\n3,5\n")["row_count"] == 3
        assert [server.call("POST", "/preview", body).status for body in (b"", b'{"x": [1]}')] == [400, 400]
    with Server(tmp_path) as server:
        assert "Localgp-Read-Only" not in server.call("GET", "/designs").headers


def test_a_body_that_is_no_table_is_refused(server):
    for body in (b"", b'{"x": [[1]]}'):
        reply = server.call("POST", "/preview", body)
        assert reply.status == 400
        assert reply.error["message"] == "the body is empty or is JSON, but a preview takes a table"
