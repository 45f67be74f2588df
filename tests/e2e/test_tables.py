"""Tables as people save them. Each form must store the rows of the clean file."""

import gzip

import numpy as np
import pytest

from harness import npy

NAMES = ["mach", "α (°)", "lift"]
ROWS = [[0.5, 2, 0.001], [0.75, 4.5, 0.48], [1.25, -3, -0.3125], [2, 8, 1250]]


def text(delimiter=",", end="\n", names=NAMES, cell=str, before="", after=""):
    lines = [delimiter.join(names)] * bool(names) + [
        before + delimiter.join(map(cell, row)) + after for row in ROWS
    ]
    return end.join(lines) + end


def comma(value):
    return str(value).replace(".", ",")


def labelled(header, label, delimiter=","):
    rows = text(delimiter, names=[]).splitlines()
    return header + "\n" + "".join(f"{label(i)}{delimiter}{row}\n" for i, row in enumerate(rows))


CLEAN = text()
HEADER, BODY = CLEAN.split("\n", 1)
NAMED = {
    "commas": CLEAN,
    "padded": text(" , ", before=" "),
    "semicolons": text(";", cell=comma),
    "tabs": text("\t"),
    "tabs-and-decimal-commas": text("\t", cell=comma),
    "bars": text("|"),
    "blanks": text("   ", names=[f'"{name}"' for name in NAMES], before="  "),
    "quotes": text(names=[f'"{name}"' for name in NAMES], cell=lambda value: f'"{value}"'),
    "quoted-decimal-commas": text(cell=lambda value: f'"{comma(value)}"'),
    "byte-order-mark": "\ufeff" + CLEAN,
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16-big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf-16-unmarked": CLEAN.encode("utf-16-le"),
    "crlf": text(end="\r\n"),
    "cr": text(end="\r"),
    "no-last-line-end": CLEAN.rstrip(),
    "titles": 'Sweep of a 5" wing\nrun 12, 2024\n\n' + CLEAN,
    "padded-title": "Wing sweep,,\n,,\n" + CLEAN,
    "comments": "# solver 4.2\n% mesh: coarse\n" + CLEAN + "# the end\n",
    "header-behind-hash": "# a sweep\n# " + CLEAN,
    "units-row": f"{HEADER}\n-,[deg],[N]\n{BODY}",
    "r-write-csv": labelled('"",' + HEADER, lambda i: f'"{i + 1}"'),
    "r-write-table": labelled('"mach" "α (°)" "lift"', lambda i: f'"run {i}"', " "),
    "pandas-index": labelled("," + HEADER, str),
    "pandas-index-twice": labelled(",Unnamed: 0," + HEADER, lambda i: f"{i},{i}"),
    "empty-rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing-empty-columns": CLEAN.replace("\n", ",,\n"),
    "trailing-delimiter-on-rows": text(after=","),
    "fortran": text(cell=lambda value: f"{value:+.6E}".replace("E", "D")),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip-in-two-members": gzip.compress(CLEAN[:25].encode()) + gzip.compress(CLEAN[25:].encode()),
}
UNNAMED = {
    "no-header": BODY,
    "blanks": text(" \t", names=[]),
    "blanks-and-decimal-commas": text(" ", names=[], cell=comma),
    "misfit-comment": "# mach,alpha\n" + BODY,
    "npy": npy(ROWS),
    "npy-by-column": npy(np.asfortranarray(ROWS)),
    "npy-big-endian": npy(np.array(ROWS, ">f8")),
    "npy-gzip": gzip.compress(npy(ROWS)),
}


@pytest.mark.parametrize("form", NAMED)
def test_a_table_with_a_header(server, form):
    design = server.put("table", NAMED[form])
    assert design["inputs"] + design["outputs"] == NAMES
    assert server.rows("table").tolist() == ROWS
    assert design["digest"] == server.put("clean", CLEAN)["digest"]


@pytest.mark.parametrize("form", UNNAMED)
def test_a_table_without_one(server, form):
    design = server.put("table", UNNAMED[form])
    assert design["inputs"] + design["outputs"] == ["x1", "x2", "y"]
    assert server.rows("table").tolist() == ROWS


@pytest.mark.parametrize("kind", ["f4", "i1", ">i2", "i8", "u4"])
def test_npy_of_other_types(server, kind):
    rows = np.array([[1, 2], [3, 100], [5, 7 if "u" in kind else -7]], kind)
    server.put("table", rows)
    assert server.rows("table").tolist() == rows.tolist()


def test_windows_1252(server):
    assert server.put("table", CLEAN.replace("α", "€").encode("cp1252"))["inputs"][1] == "€ (°)"


@pytest.mark.parametrize(
    ("table", "query", "words"),
    [
        (UNNAMED["misfit-comment"], "", "line 1 does not have one name for each of the 3 columns"),
        (NAMED["titles"], "", "2 lines of text above the header skipped"),
        (NAMED["units-row"], "", "line 2 was skipped as a row of units"),
        (NAMED["pandas-index"], "", "taken as row labels"),
        (f"{HEADER}\n#9,9,9\n{BODY}".replace("#", "# "), "", "1 comment line among the rows skipped, from line 2"),
        (
            CLEAN + "1,,3\n2,NA,4\n3,1,NaN\n",
            "?missing=drop",
            "3 of 7 rows had missing values and were dropped (line 6, 7, 8)",
        ),
    ],
)
def test_nothing_is_skipped_in_silence(server, table, query, words):
    assert words in " ".join(server.put("table", table, query)["warnings"])
    assert server.rows("table").tolist() == ROWS


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (CLEAN + "1,2\n", "line 6 has 2 values, but the table has 3 columns"),
        (CLEAN + "1,2,3,4\n", "line 6 has 4 values"),
        (f"{HEADER}\n1,2\n{BODY}", "line 2 has 2 values"),
        (f"{HEADER}\n1,oops,3\n{BODY}", "line 2, column 2 (α (°)): 'oops' is not a number"),
        (f"{HEADER}\nNA,NA,NA\n{BODY}", "line 2, column 1 (mach): the value is missing"),
        ("1,oops,3\n" + BODY, "line 1, column 2: 'oops'"),
        (CLEAN + "1,,3\n", "give missing=drop"),
        (CLEAN + "#N/A,2,3\n", "line 6, column 1 (mach): the value is missing"),
        (CLEAN + "1,inf,3\n", "line 6, column 2 (α (°)): the value is missing"),
        (CLEAN + "1,2,1e200\n", "line 6, column 3 (lift): 1e+200 is past"),
        (CLEAN + '1,"2,3\n', "line 6, column 2"),
        ("a\tb\n1,234\t1\n2,500\t2\n7\t3\n", "line 2, column 1 (a): '1,234' has a mark that may stand for"),
        ("a;b\n1,5;1\n2.5;2\n7;3\n", "line 3, column 1 (a): '2.5' has another decimal mark"),
        ("0,1,2\n" + BODY, "give header=true or header=false"),
        ("a,a,y\n" + BODY, "columns 1 and 2 are both named 'a'"),
        (HEADER + "\n", "no rows of numbers"),
        ("a,y\n1,2\n3,4\n", "at least 3 rows"),
        ("y\n1\n2\n3\n", "no column left for an input"),
        (NAMED["gzip"][:-9], "gzip data is damaged"),
        (NAMED["utf-16"][:-1], "UTF-16 text is damaged"),
        (UNNAMED["npy"][:-1], "cut short after 3 rows"),
        (npy(np.zeros((3, 3, 3))), "one or two dimensions"),
        (npy([["a", "b"]]), "plain floats or integers"),
        (b"PK\3\4 workbook", "save the table as CSV"),
        (CLEAN + "1,\0,3\n", "line 6 holds a zero byte"),
        ({"x": [[1, 2], [3], [4, 5]], "y": [1, 2, 3]}, "x[1] has 1 values, but must have 2"),
        ({"x": [1, 2, 3], "y": [1, 2]}, "x has 3 rows, but y has 2"),
        ({"x": [1, 2, 3], "y": [1, None, 3]}, "y[1]: the value is missing"),
    ],
)
def test_a_faulty_table_is_refused_and_changes_nothing(server, table, words):
    before = server.put("kept", CLEAN)
    reply = server.call("PUT", "/designs/kept", table)
    assert reply.status == 400
    assert words in reply.error["message"]
    assert server.get("/designs/kept") == before


def test_settings_settle_what_is_ambiguous_and_choose_columns(server):
    server.put("table", "a\tb\n1,234\t1\n2,500\t2\n7\t3\n", "?decimal=comma")
    assert server.rows("table")[:, 0].tolist() == [1.234, 2.5, 7]
    assert server.put("table", "0,1,2\n" + BODY, "?header=true")["outputs"] == ["2"]
    assert server.put("table", "0,1,2\n" + BODY, "?header=false")["row_count"] == 5
    design = server.put("table", labelled("id," + HEADER, lambda i: f"run{i}"), "?inputs=LIFT,3&outputs=mach")
    assert (design["inputs"], design["outputs"]) == (NAMES[:0:-1], ["mach"])
    assert server.rows("table").tolist() == [row[::-1] for row in ROWS]


@pytest.mark.parametrize("names", [["=cmd()", 'a "b", c', "-y"], ["1", "2.5", "3"], ["#a", "% b", "NA"]])
def test_stored_rows_read_back_as_the_same_design(server, names):
    rows = np.random.default_rng(1).normal(size=(30, 3)) * [1e-300, 1e99, 1]
    design = server.put("table", {"x": rows[:, :2], "y": rows[:, 2], "inputs": names[:2], "outputs": names[2:]})
    table = server.call("GET", "/designs/table/rows").body
    assert not table.startswith(b"=")
    assert server.rows("table").tolist() == rows.tolist()
    assert server.put("again", table)["digest"] == design["digest"]


def test_a_long_table_crosses_the_readers_window_whole(server):
    rows = np.column_stack([np.random.default_rng(2).random((70000, 2)), np.ones(70000)])
    lines = "".join(f'"a\r\n{i}";{a!r};{b!r};1\r\n' for i, (a, b, _) in enumerate(rows.tolist()))
    server.put("table", gzip.compress(f"id;a;b;y\r\n{lines}".encode("utf-16"), 1), "?inputs=a,b")
    assert np.array_equal(server.rows("table"), rows)


def test_bytes_in_no_known_encoding_are_the_clients_fault(server):
    assert server.call("PUT", "/designs/stray", b"^\x80").status == 400
