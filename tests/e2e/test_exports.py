"""Other programs' files, and tables that could be misread in silence."""

import datetime
import gzip

import numpy as np
import pytest

from harness import Server
from workbook import pack, parts, workbook

NAMES = ["east", "north", "grade"]
ROWS = [[i % 4 + 0.5, i * i % 7 + 0.25, 3.5 * i + 1] for i in range(12)]
UNFITTED = "?effort=none"


def lines(rows=ROWS, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


CSV = "east,north,grade\n" + lines(delimiter=",")
FORMS = {
    "geoeas": "Drill holes\n3\neast\nnorth\ngrade\n" + lines(),
    "arff": "% ore\n@relation ore\n"
    + "".join(f"@attribute {name} numeric\n" for name in NAMES)
    + "@data\n"
    + lines(delimiter=","),
    "comsol": "% Model:  ore.mph\n% Dimension:  2\n% east      north      grade\n" + lines(delimiter="     "),
    "tecplot": 'TITLE = "ore"\nVARIABLES = "east", "north", "grade"\nZONE I=12, F=POINT\n' + lines(),
    "tecplot-zones": 'VARIABLES = "east"\n"north"\n"grade"\n'
    + "".join(f'ZONE T="z{i}", I=4\nDATAPACKING=POINT\n' + lines(ROWS[i : i + 4]) for i in (0, 4, 8)),
    "dakota": "%eval_id interface east north grade\n"
    + lines([[i + 1, "NO_ID", *row] for i, row in enumerate(ROWS)]),
    "recurring-header": "east,north,grade\n" + lines(ROWS[:5], ",") + "east,north,grade\n" + lines(ROWS[5:], ","),
    "total": CSV + "Total,1,2\n",
    "padded-gzip": gzip.compress(CSV.encode()) + bytes(512),
    "empty-tab-column": "east\tspare\tnorth\tgrade\n" + lines([[row[0], "", *row[1:]] for row in ROWS], "\t"),
    "workbook": workbook({"notes": [["Read me"]], "runs": [["Ore survey"], [], NAMES, *ROWS]}),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_names_and_rows(server, form):
    design = server.put("form", FORMS[form], UNFITTED)
    assert design["inputs"] + design["outputs"] == NAMES
    assert server.rows("form").tolist() == ROWS


@pytest.mark.parametrize("cell", ["***", "#DIV/0!", "inf", "-Inf", "#VALUE!", "-9999.0", "FAILED"])
def test_a_missing_value_is_refused_or_dropped(server, cell):
    table, query = CSV + f"9,9,{cell}\n", f"{UNFITTED}&missing_values=-9999,FAILED"
    assert "line 14" in server.call("PUT", f"/designs/form{query}", table).error["message"]
    assert server.put("form", table, query + "&missing=drop")["row_count"] == len(ROWS)


def test_prose_is_no_header(server):
    assert server.put("form", "Grades of ore\n" + lines(), UNFITTED)["outputs"] == ["y"]


def test_a_query_is_matched_by_name_and_told_what_was_skipped(server):
    server.put("form", CSV)
    want = server.predict("form", [[1.5, 2.25]])["mean"]
    got = server.call("POST", "/predict?design=form", "Planned holes\nnorth\tspare\teast\n2.25\t\t1.5\n").json()
    assert got["mean"] == want
    assert "line 1" in got["warnings"][0]


@pytest.mark.parametrize(
    ("body", "words"),
    [(b"PAR1\x15" + bytes(40) + b"PAR1", "Parquet"), (bytes.fromhex("d0cf11e0a1b11ae1") + bytes(600), ".xls")],
)
def test_an_unread_format_is_named(server, body, words):
    assert words in server.call("PUT", "/designs/form", body).error["message"]


def test_a_workbook_has_sheets_dates_and_errors(server):
    days = [[datetime.date(2024, 3, 1 + i), i * i] for i in range(6)]
    book = workbook(
        {"ore": [NAMES, *ROWS], "log": [["day", "level"], *days, [datetime.date(2024, 4, 1), "#DIV/0!"]]}
    )
    assert server.put("form", book, f"{UNFITTED}&sheet=log&missing=drop")["dates"] == ["day"]
    assert server.call("GET", "/designs/form/rows").body.decode().splitlines()[-1] == "2024-03-06,25"
    assert "ore, log" in server.call("PUT", "/designs/form?sheet=lag", book).error["message"]


def test_a_workbook_unpacks_within_the_limit(tmp_path):
    files = parts({"ore": [NAMES, *ROWS]})
    files["xl/sharedStrings.xml"] = files["xl/sharedStrings.xml"].replace("</sst>", " " * 30_000_000 + "</sst>")
    with Server(tmp_path, "--max-body", "1M") as small:
        assert small.call("PUT", "/designs/form", pack(files)).status == 413


def suspicious(change):
    rng = np.random.default_rng(1)
    x = rng.random((200, 2))
    columns = {"a": x[:, 0], "b": x[:, 1], "y": 5 + x[:, 0] * x[:, 1]}
    change(columns, rng)
    columns["y"] = columns.pop("y")
    return ",".join(columns) + "\n" + lines(zip(*columns.values(), strict=True), ",")


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        (lambda c, _: c["y"].put(range(3), -9999), "missing_values=-9999"),
        (lambda c, _: c["y"].put(range(120), -1), "missing_values=-1"),
        (lambda c, _: c["y"].put(range(40), -9.99), "missing_values=-9.99"),
        (lambda c, _: c.update(run=np.arange(200) + 501), "ignore=run"),
        (lambda c, rng: c.update(y_se=rng.random(200)), "noise_sd=y_se"),
        (lambda c, _: c.update(drag=c["a"] ** 2 + np.sin(c["b"])), "outputs="),
    ],
)
def test_a_suspicious_column_is_named_with_its_remedy(server, change, remedy):
    assert [text for text in server.put("form", suspicious(change), UNFITTED)["warnings"] if remedy in text]


def test_a_clean_table_has_no_warning(server):
    assert server.put("form", suspicious(lambda *_: None), UNFITTED)["warnings"] == []
