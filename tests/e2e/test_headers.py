"""Tags, preferences, names and messages, as the standards and their readers expect them."""

import numpy as np
import pytest

from harness import wait_until

X = np.random.default_rng(1).random((20, 2))
ROWS = {"x": X, "y": np.exp(X.sum(axis=1)), "inputs": ["mean", "score"]}


@pytest.mark.parametrize(
    ("form", "status"), [('"{}"', 200), ("{}", 200), ('"a", "{}"', 200), ('W/"{}"', 412), ('"x{}"', 412)]
)
def test_if_match_compares_whole_strong_tags(server, form, status):
    tag = form.format(server.get("/designs/wing")["digest"])
    assert server.call("GET", "/designs/wing", headers={"If-Match": tag}).status == status


def test_the_tag_of_an_export_changes_with_its_model(server):
    server.put("tagged", ROWS, "?effort=quick&linear=y")
    before = server.call("GET", "/designs/tagged/export").headers["ETag"]
    digest = server.call("POST", "/designs/tagged/fit?log=y&linear=").json()["model_digest"]
    assert server.call("GET", "/designs/tagged/export").headers["ETag"] == f'"{digest}"' != before


@pytest.mark.parametrize("preference", ["respond-async, wait = 30", 'WAIT="30",respond-async'])
def test_a_wait_may_have_blanks_and_quotes(server, preference):
    assert server.call("PUT", "/designs/tagged?effort=quick", ROWS, {"Prefer": preference}).status in (200, 201)


def test_an_answers_columns_have_distinct_names(server):
    def header(path, body):
        return server.call("POST", path, body, {"Accept": "text/csv"}).body.decode().split("\n")[0]

    server.put("tagged", ROWS, "?effort=quick")
    assert header("/suggest", {"design": "tagged"}) == "mean,score_given,score"
    assert (
        header("/predict?design=tagged", "mean,score,mean_given\n1,2,3\n")
        == "mean_given_2,score,mean_given,mean,variance"
    )


def test_the_log_has_no_raw_control_character(server):
    server.call("POST", "/predict", {"design": "a\x85\x9b\u2028\u202eb", "points": [[1]]})
    wait_until(lambda: "a\\u0085\\u009b\\u2028\\u202eb" in server.log)


def test_only_a_near_name_is_suggested(server):
    message = server.call("POST", "/suggest", {"design": "wing", "texture": 1}).error["message"]
    assert "did you mean" not in message
    assert "count" in message
