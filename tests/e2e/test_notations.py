"""How people write values, headers and summaries. Each table has a known right reading."""

import csv
import io
import statistics
import unicodedata

import numpy as np
import pytest

from workbook import pack, parts, workbook

UNFITTED = "?effort=none"
LOADS = [4138.5, -279.25, 19908.75, 76.5, 1250000.5, 3.25]
RUNS = [[20.5 + 7 * i, 1 + i * i % 5 / 4, 60.25 - 3 * i + i * i % 4] for i in range(12)]
NAMES = ["heat", "time", "yield"]


def text(rows, delimiter=","):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return out.getvalue()


def stored(server, body, query=""):
    """The design, and its columns as text."""
    design = server.put("t", body, UNFITTED + query)
    header, *rows = csv.reader(io.StringIO(server.call("GET", "/designs/t/rows").body.decode()))
    return design, dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


def column(server, cells, delimiter=","):
    design, got = stored(server, text([["v", "k", "y"], *([v, k, k * k] for k, v in enumerate(cells))], delimiter))
    assert design["inputs"] == ["v", "k"]
    return got["v"]


def refusal(server, body, query=""):
    return server.call("PUT", f"/designs/t{UNFITTED}{query}", body).error["message"]


def swapped(number):
    return number.translate(str.maketrans(",.", ".,"))


NOTATIONS = {
    "thousands": "{:,}".format,
    "thousands-points": lambda v: swapped(f"{v:,}"),
    "thousands-blanks": lambda v: swapped(f"{v:,}").replace(".", "\u202f"),
    "thousands-apostrophes": lambda v: f"{v:,}".replace(",", "’"),
    "dollars": lambda v: f"{'-' * (v < 0)}${abs(v):,.2f}",
    "euros": lambda v: swapped(f"{v:,.2f} €"),
    "code": "USD {}".format,
    "brackets": lambda v: f"({-v})" if v < 0 else v,
    "minus-after": lambda v: f"{-v}-" if v < 0 else v,
    "unit": "{} kN".format,
    "rare-unit": "{}furlongs".format,
    "power": "{} m/s²".format,
    "wide": lambda v: str(v).translate({c: c + 0xFEE0 for c in range(0x2D, 0x3A)}),
    "percent": lambda v: f"{v:.0%}",
}


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("notation", NOTATIONS)
def test_a_column_of_quantities_is_read(server, notation, delimiter):
    assert list(map(float, column(server, map(NOTATIONS[notation], LOADS), delimiter))) == LOADS


@pytest.mark.parametrize(
    ("cells", "want"),
    [
        (["12.3%", "0.7%", "0", "100%"], [0.123, 0.007, 0, 1]),
        (["1,234", "12,000,000", "7"], [1234, 12e6, 7]),
        (["1,234", "0,5", "7"], [1.234, 0.5, 7]),
        (["10 mm", "20 mm"] * 3, [10, 20] * 3),
        (["6:00:00", "36:30:00", "0:00:01.5"], [21600, 131400, 1.5]),
        (["0 days 00:01:03.25", "2 days 01:00:00", "-1 days +23:00:00"], [63.25, 176400, -3600]),
        (["PT1H30M", "P1DT2S", "PT0.5S"], [5400, 86402, 0.5]),
    ],
)
def test_a_column_settles_its_own_notation(server, cells, want):
    assert list(map(float, column(server, cells))) == want


@pytest.mark.parametrize("labels", [["316L", "304L"], ["2 door", "4 door"], ["1A", "2B"], ["5 mm", "1 cm"]])
def test_labels_that_begin_with_a_number_stay_labels(server, labels):
    assert column(server, labels * 4) == labels * 4


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["5.5 mm", "2.1 cm", "7.2 mm", "9.9 mm"], "line 3, column 1 (v): '2.1 cm' is not in the unit"),
        (["5%", "7", "9%", "11%"], "'7' is not in the unit"),
        (["$5", "€7", "$9", "$11"], "'€7' is not in the unit"),
        (["1", "2", "3", "10³"], "'10³' is not a number"),
        (["1", "2", "3", "12:30"], "'12:30' is not a number"),
        ([*range(500), "1,234"], "may stand for decimals or for thousands"),
    ],
)
def test_a_value_in_doubt_is_refused(server, cells, words):
    assert words in refusal(server, text([["v", "y"], *([v, k] for k, v in enumerate(cells))]))


MOMENTS = {
    "2024-03-04": [
        "4 Mar 2024",
        "04-MAR-24",
        "March 4th, 2024",
        "Mon, 4 March 2024",
        "04MAR2024",
        "2024-W10-1",
        "20240304",
    ],
    "2024-03-04T12:30:30Z": [
        "20240304T123030Z",
        "20240304T1330,5+01",
        "2024-03-04T12:30,5",
        "Mar 4, 2024 12:30:30 PM",
        "2024-03-04 12:30:30 GMT",
    ],
    "1970-01-01T08:30:00Z": ["8:30", "08:30:00", "8:30 am"],
}


@pytest.mark.parametrize("moment", MOMENTS)
def test_a_moment_is_read_in_any_form(server, moment):
    forms = MOMENTS[moment]
    assert column(server, forms, ";") == [moment] * len(forms)


def test_a_column_of_compact_dates_is_dates_and_takes_them_as_numbers(server):
    days = [20240130, 20240131, 20240201, 20240202, 20240203]
    server.put("t", text([["day", "y"], *zip(days, range(5), strict=True)]), "?effort=quick")
    assert server.predict("t", [[20240201], ["2024-02-01T12:00"]])["mean"] == pytest.approx([2, 2.5], abs=0.01)
    assert server.call("POST", "/preview?design=t", "day\n2 Jan 1970\n").json()["points"] == [[86400]]


HEADERS = {
    "bare-units": [NAMES, ["degC", "h", "%"]],
    "letters": [NAMES, ["K", "s", "g"]],
    "repeated-units": [NAMES, ["mm", "mm", "N"]],
    "gaps": [NAMES, ["", "fortnights", ""]],
    "roles": [NAMES, ["input", "input", "output"]],
    "groups": [["settings", "", "result"], NAMES],
    "three-lines": [["settings", "settings", "result"], NAMES, ["°C", "min", "kg/m3"]],
    "remarks-below-units": [NAMES, ["°C", "s", "%"], ["set point", "by the clock", "weighed"]],
    "title-and-details": [["Trial 7", "", ""], ["Operator:", "night", "shift"], NAMES, ["K", "h", "%"]],
}


@pytest.mark.parametrize("form", HEADERS)
@pytest.mark.parametrize("container", [text, lambda rows: workbook({"runs": rows})], ids=["csv", "xlsx"])
def test_a_header_of_several_lines_gives_the_names_and_appends(server, form, container):
    body = container(HEADERS[form] + RUNS)
    assert server.put("t", body, UNFITTED)["digest"] == server.put("u", text([NAMES, *RUNS]), UNFITTED)["digest"]
    server.call("POST", "/designs/t/rows", body).json()
    assert server.rows("t").tolist() == RUNS * 2


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ([["left", "", "right"], ["x", "y", "x"]], ["left x", "left y", "right x"]),
        ([["force", "", "run"], ["x", "y", ""]], ["force x", "force y", "run"]),
        ([["Sweep", "", ""], ["T", "m", "V"]], ["T", "m", "V"]),
        ([["5%", "50%", "95%"]], ["5%", "50%", "95%"]),
        ([["Jan 2024", "Feb 2024", "Mar 2024"]], ["Jan 2024", "Feb 2024", "Mar 2024"]),
        ([["400 nm", "410 nm", "(3)"]], ["400 nm", "410 nm", "(3)"]),
    ],
)
def test_names_are_joined_and_may_look_like_values(server, header, names):
    design = server.put("t", text(header + RUNS), UNFITTED)
    assert design["inputs"] + design["outputs"] == names
    assert server.rows("t").tolist() == RUNS


SUMMARIES = {
    "Total": sum,
    "Mean": statistics.mean,
    "Std Dev": statistics.stdev,
    "Max": max,
    "Min.": min,
    "Median": statistics.median,
    "Count": len,
}


def summary(caption, rows=RUNS):
    return [caption, *(round(SUMMARIES[caption](values), 2) for values in zip(*rows, strict=True))]


@pytest.mark.parametrize(
    "first", [lambda i: f"R{i}", lambda i: "AB"[i % 2], lambda i: i], ids=["ids", "labels", "numbers"]
)
@pytest.mark.parametrize("captions", [*([caption] for caption in SUMMARIES), list(SUMMARIES)], ids=" ".join)
def test_summaries_are_left_out(server, first, captions):
    rows = [["run", *NAMES], *([first(i), *row] for i, row in enumerate(RUNS)), *map(summary, captions)]
    design, got = stored(server, text(rows))
    assert list(map(float, got["yield"])) == [row[2] for row in RUNS]
    assert "left out as a summary" in " ".join(design["warnings"])


def test_each_group_may_have_its_summaries(server):
    rows = [["lot", *NAMES]]
    for lot, own in (("A", RUNS[:6]), ("B", RUNS[6:])):
        rows += [*([lot, *row] for row in own), summary("Mean", own), summary("Total", own)]
    assert stored(server, text([*rows, summary("Total")]))[1]["lot"] == ["A"] * 6 + ["B"] * 6


@pytest.mark.parametrize("query", ["", "&ignore=grade"])
@pytest.mark.parametrize("seed", range(10))
def test_a_run_may_be_graded_like_a_statistic(server, query, seed):
    rng = np.random.default_rng(seed)
    grades = rng.choice(["good", "average", "poor", "max", "median"], 40)
    rows = [["grade", *NAMES], *([grade, *rng.integers(1, 6, 3)] for grade in grades)]
    assert server.put("t", text(rows), UNFITTED + query)["row_count"] == 40


def test_a_run_may_be_called_max(server):
    rows = [
        ["who", *NAMES],
        *([name, *row] for name, row in zip([*"abcde", "Max", "mean flow", *"fghij"], RUNS, strict=True)),
    ]
    assert server.put("t", text(rows), UNFITTED)["row_count"] == len(RUNS)


def test_a_report_with_extremes_below_its_rows(server):
    def line(*cells):
        return "".join(f"{cell:>16}" for cell in cells) + "\n"

    report = (
        "Field Output Report\n\n"
        + line("Node Label", "U.U1", "S.Mises")
        + line("", "@Loc 1", "@Loc 1")
        + "-" * 48
        + "\n"
    )
    report += (
        "".join(line(*row) for row in RUNS)
        + "\n"
        + line("Minimum", 1, 2)
        + line("At Node", 3, 4)
        + line("Total", 5, 6)
    )
    assert server.put("t", report, UNFITTED)["inputs"] == ["Node Label", "U.U1"]
    assert server.rows("t").tolist() == RUNS


@pytest.mark.parametrize(
    ("last", "inputs"),
    [
        (lambda i: "", NAMES[:2]),
        (lambda i: f"note {i}", NAMES[:2]),
        (lambda i: "" if i % 3 else "again", NAMES[:2]),
        (lambda i: "AB"[i % 2], [*NAMES[:2], "more"]),
        (lambda i: f"2024-01-{10 + i}", [*NAMES[:2], "more"]),
    ],
)
def test_the_default_output_is_the_last_column_of_numbers(server, last, inputs):
    design = server.put("t", text([[*NAMES, "more"], *([*row, last(i)] for i, row in enumerate(RUNS))]), UNFITTED)
    assert (design["inputs"], design["outputs"]) == (inputs, ["yield"])


def test_an_output_that_mostly_failed_is_still_the_output(server):
    rows = [NAMES, *([a, b, "FAILED" if i % 3 else c] for i, (a, b, c) in enumerate(RUNS))]
    assert "(yield): 'FAILED' is not a number" in refusal(server, text(rows))


def test_trials_get_their_roles_and_only_complete_ones_count(server):
    states = ["PRUNED", "FAIL", *["COMPLETE"] * 10]
    optuna = [["number", "value", "datetime_start", "duration", "params_a", "params_b", "state"]]
    optuna += [
        [i, "" if i == 1 else c, f"2024-05-06 10:{i:02}:07", f"0 days 00:01:{i:02}", a, b, states[i]]
        for i, (a, b, c) in enumerate(RUNS)
    ]
    ax = [["trial_index", "arm_name", "trial_status", "generation_node", "loss", "a", "b"]]
    ax += [[i, f"{i}_0", "COMPLETED" if i > 1 else "RUNNING", "Sobol", c, a, b] for i, (a, b, c) in enumerate(RUNS)]
    for rows in (optuna, ax):
        server.put("t", text(rows), UNFITTED)
        server.call("POST", "/designs/t/rows", text(rows)).json()
        assert server.rows("t").tolist() == RUNS[2:] * 2


def test_an_append_goes_on_dropping_rows_unless_told_otherwise(server):
    server.put("t", text([NAMES, *RUNS]), UNFITTED + "&missing=drop")
    assert server.call("POST", "/designs/t/rows", "1,2,NA\n1,2,3\n").json()["row_count"] == 13
    assert server.call("POST", "/designs/t/rows?missing=refuse", "1,2,NA\n1,2,3\n").status == 400


def test_arff_has_quotes_of_its_own(server):
    values = ["'iron, cast'", "'it\\'s'", '"5\\" pipe"', "'?'"]
    head = "@relation r\n@attribute k{1,2}\n@attribute 'the alloy' string\n@attribute y real\n@data\n"
    _, got = stored(server, head + "".join(f"{1 + i % 2}, {values[i % 4]},{i} % why\n" for i in range(8)))
    assert got["the alloy"] == ["iron, cast", "it's", '5" pipe', "?"] * 2
    assert server.get("/designs/t")["categories"]["k"] == ["1", "2"]


def test_a_tecplot_zone_has_the_rows_that_it_declares(server):
    head, elements = "VARIABLES = a, b, y\n", "1 2 3\n2 3 4\n"
    first, second = text(RUNS[:6], " "), text(RUNS[6:], " ")
    drawing = "GEOMETRY X=0, Y=0, T=LINE\n1\n2\n0 0 0\n"
    server.put("t", f"{head}ZONE N=6, E=2, F=FEPOINT\n{first}{elements}ZONE I=3\nJ=2\n{second}{drawing}", UNFITTED)
    assert server.rows("t").tolist() == RUNS
    assert "line 9 is past the 6 rows" in refusal(server, f"{head}ZONE I=6\n{first}{second}")
    assert "cut short" in server.put("t", f"{head}ZONE I=9\n{first}", UNFITTED)["warnings"][0]


def test_the_steps_of_ltspice_are_inputs(server):
    steps = {"10K": 1e4, "4.7m": 4.7e-3, "2Meg": 2e6, "33µ": 33e-6}
    blocks = (f"Step Information: R={r} N={i}  (Run: {i + 1}/4)\n0\t1\n1e-3\t{i}\n" for i, r in enumerate(steps))
    design = server.put("t", ("time\tV(out)\n" + "".join(blocks)).encode("cp1252"), UNFITTED)
    assert design["inputs"] == ["R", "N", "time"]
    assert server.rows("t")[1::2].tolist() == [[r, i, 1e-3, i] for i, r in enumerate(steps.values())]


def styled(rows, code, opening=""):
    """Its first column has this format."""
    files = parts({"runs": [["v", "y"], *([value, k] for k, value in enumerate(rows))]})
    files["xl/styles.xml"] = (
        f'<s><numFmt numFmtId="164" formatCode="{code}"/><cellXfs><xf/><xf numFmtId="164"/></cellXfs></s>'
    )
    files["xl/worksheets/sheet1.xml"] = files["xl/worksheets/sheet1.xml"].replace('<c r="A', '<c s="1" r="A')
    files["xl/workbook.xml"] = files["xl/workbook.xml"].replace("<sheets>", opening + "<sheets>")
    return pack(files)


@pytest.mark.parametrize(
    ("book", "want"),
    [
        (styled([0.25, 1.5, 100], "[h]:mm:ss"), ["21600", "129600", "8640000"]),
        (styled([0.25, 1.5, 2], "h:mm"), ["21600", "129600", "172800"]),
        (styled([0.25, 0.5, 0.75], "h:mm AM/PM"), [f"1970-01-01T{hour:02}:00:00Z" for hour in (6, 12, 18)]),
        (
            styled([1, 2, 3], "d-mmm", '<workbookPr date1904="1"/><x:workbookPr xmlns:x="x"/>'),
            [f"1904-01-0{day}" for day in (2, 3, 4)],
        ),
        (styled(["a_x000D_\nb", "_x005F_x0041_", "_xD83D__xDE00_"] * 2, "@"), ["a b", "_x0041_", "😀"] * 2),
    ],
    ids=["elapsed", "past-a-day", "times", "1904", "escapes"],
)
def test_a_workbook_keeps_its_meanings(server, book, want):
    assert stored(server, book)[1]["v"] == want


def test_a_remark_far_to_the_right_is_left_out(server):
    files = parts({"runs": [NAMES, *RUNS]})
    sheet = files["xl/worksheets/sheet1.xml"]
    files["xl/worksheets/sheet1.xml"] = sheet.replace(
        '</row><row r="5">', '<c r="XFC4"><v>1</v></c></row><row r="5">'
    )
    assert "line 4, column 16383" in server.put("t", pack(files), UNFITTED)["warnings"][0]
    assert server.rows("t").tolist() == RUNS


@pytest.mark.parametrize(
    ("labels", "encoding"),
    [
        (["Grauguß", "béton €"], "cp1252"),
        (["鋼の材料", "アルミ"], "cp932"),
        (["강철", "구리"], "cp949"),
        (["сталь", "медь"], "utf-16-le"),
    ],
)
def test_an_encoding_is_detected(server, labels, encoding):
    body = text([["v", "y"], *([labels[k % 2], k] for k in range(40))]).encode(encoding)
    assert server.put("t", body, UNFITTED)["categories"] == {"v": labels}


def test_windows_1252_may_begin_late_in_utf_8(server):
    body = text([["α", "y"], *(["ab"[k % 2], k] for k in range(20000))]).encode() + "é,1\n".encode("cp1252")
    assert server.put("t", body, UNFITTED)["categories"] == {"α": ["a", "b", "é"]}


def test_an_accent_is_one_label_however_it_is_spelt(server):
    labels = [unicodedata.normalize("NFD", "café"), "café", "tea"] * 2
    assert column(server, labels) == ["café", "café", "tea"] * 2


@pytest.mark.parametrize("other", ["Steel", "steel.", "ｓｔｅｅｌ"])
def test_labels_that_may_be_one_are_named(server, other):
    column(server, ["steel", "brass", other] * 3)
    assert f"the labels 'steel' and '{other}'" in " ".join(server.get("/designs/t")["warnings"])
