"""The manual's examples, as they are written, and its links.

A block of `sh` must succeed. In a block of `console`, each command must also print what follows it, where ...
stands for anything. A page's blocks of Python run as one program, and so do those of R. A block that needs more
than a test can give follows a comment that names what does try it.
"""

import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys

import numpy as np
import pytest

from harness import BUILD, ROOT, Server, localgp

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUN_WITH_THE_CLIENTS = {"tutorial.md", "study.md"}  # test_clients.py checks what those find, too.
BLOCK = re.compile(r"(?:<!-- Tried by (\S+) -->\n)?^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def wing(tmp_path_factory):
    path = tmp_path_factory.mktemp("wing") / "localgp.db"
    localgp("add", ROOT / "docs/wing.csv", "--outputs", "lift,drag", "--db", path)
    return path


class Reader:
    """Someone at the root of a checkout, with a server running."""

    def __init__(self, folder, server):
        self.folder, self.address = folder, f"127.0.0.1:{server.port}"
        for name in ("docs", "tests"):
            (folder / name).symlink_to(ROOT / name)
        self.env = os.environ | {
            "PATH": f"{BUILD}:{os.environ['PATH']}",
            "LOCALGP_URL": server.url,
            "PYTHONPATH": str(ROOT / "clients/python/src"),
            "R_LIBS": str(folder),
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
            "OMPI_MCA_btl": "self,vader",
        }

    def run(self, *command):
        command = [str(word).replace("localhost:8080", self.address) for word in command]
        done = subprocess.run(command, cwd=self.folder, env=self.env, capture_output=True, text=True, check=False)
        assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
        return done.stdout

    def shell(self, script, curl="curl -sS --fail-with-body"):
        return self.run("bash", "-euo", "pipefail", "-c", f'curl() {{ command {curl} "$@"; }}\n{script}')

    def console(self, text):
        steps = [step.partition("\n")[::2] for step in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]]
        printed = self.shell("".join(f"{command}\nprintf '\\0'\n" for command, _ in steps), "curl -sS")
        for (command, shown), got in zip(steps, printed.split("\0")[:-1], strict=True):
            pattern = ".*".join(map(re.escape, shown.strip().split("..."))) or ".*"
            assert re.fullmatch(pattern, got.strip(), re.DOTALL), f"{command}\n{got}"


@pytest.mark.parametrize("page", [p for p in PAGES if p.name not in RUN_WITH_THE_CLIENTS], ids=lambda p: p.name)
def test_a_pages_examples_run_as_written(page, wing, tmp_path):
    blocks = BLOCK.findall(page.read_text())
    assert all((ROOT / trier).exists() for trier, _, _ in blocks if trier)
    examples = [(language, text) for trier, language, text in blocks if not trier and language != "mermaid"]
    assert examples
    assert {language for language, _ in examples} <= {"sh", "console", "python", "r"}
    database = shutil.copy(wing, tmp_path)
    with Server(tmp_path, "--db", database) as server:
        reader = Reader(tmp_path, server)
        for language, text in examples:
            if language == "sh":
                reader.shell(text)
            if language == "console":
                reader.console(text)
        if program := "".join(text for language, text in examples if language == "python"):
            reader.run(sys.executable, "-c", program)
        if program := "".join(text for language, text in examples if language == "r"):
            reader.run("R", "CMD", "INSTALL", "-l", tmp_path, ROOT / "clients/r")
            reader.run("Rscript", "-e", program)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_listed_and_its_links_and_paths_lead_somewhere(page):
    text = page.read_text()
    assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[0].read_text()
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
    for path in re.findall(r"`((?:core|api|server|cuda|bench|tests|deploy|clients)/[\w./-]+)", text):
        assert (ROOT / path).exists(), path


def keys_in(value):
    if isinstance(value, dict):
        return set(value).union(*map(keys_in, value.values()))
    return set().union(*map(keys_in, value)) if isinstance(value, list) else set()


def test_the_formats_page_names_all_that_is_stored(tmp_path):
    rng = np.random.default_rng(1)
    x = rng.random((2600, 2))
    with Server(tmp_path) as server:
        server.put("large", np.column_stack([x, np.sin(9 * x[:, 0] + 5 * x[:, 1])]), "?effort=quick")
        server.put(
            "labels", np.column_stack([x[:80, 0], x[:80, 1] > 0.5, x[:80].sum(1)]), "?categories=2&effort=quick"
        )
    stored = sqlite3.connect(tmp_path / "designs.db").execute("SELECT *, models FROM designs")
    names = {column[0] for column in stored.description} | keys_in([json.loads(row[-1]) for row in stored])
    assert {"ranks", "fold_1", "weights", "gaps_from"} <= names
    assert names <= set(re.findall(r"`(\w+)`", (ROOT / "docs/format.md").read_text()))


def test_a_form_predicts_as_the_formats_page_says(tmp_path):
    x = np.random.default_rng(1).uniform(1, 9, (2600, 3))
    with Server(tmp_path) as server:
        server.put(
            "set", np.column_stack([x, np.log(x[:, 0]) * np.sin(x[:, 1] + x[:, 2]) + 9]), "?effort=quick&linear=y"
        )
        want = server.predict("set", x[:5], smooth=True)["mean"]
    (models,) = sqlite3.connect(tmp_path / "designs.db").execute("SELECT models FROM designs").fetchone()
    _, link, *_ = json.loads(models)["trees"][0]["children"]
    (process,) = link["children"]
    form = process["form"]
    low, width, warp, log_rate, log_part_rate, log_part_weight, *directions = np.reshape(
        form["values"][3:], (-1, 3)
    )

    a = np.maximum(abs(warp), 1e-10)
    u = np.where(warp < 0, 1 - (x - low) / width, (x - low) / width)
    bent = np.log1p(np.expm1(a) * u) / a
    w = np.where(warp < 0, 1 - bent, bent) - 0.5
    joint = np.column_stack([*(w * np.exp(log_rate)).T[: 3 * form["axes"]], *(w @ one for one in directions)])
    terms = [(1, joint)]
    if form["parts"]:
        terms += [(np.exp(log_part_weight[k]), w[:, [k]] * np.exp(log_part_rate[k])) for k in range(3)]

    def kernel(features):
        s = ((features[:5, None] - features[process["rows"]]) ** 2).sum(axis=2)
        r = np.sqrt([0, 5, 3, 1][form["kernel"]] * s)
        return [np.exp(-s), (1 + r + r * r / 3) * np.exp(-r), (1 + r) * np.exp(-r), np.exp(-r)][form["kernel"]]

    correlations = sum(weight * kernel(features) for weight, features in terms) / sum(weight for weight, _ in terms)
    response = form["values"][1] + correlations @ process["weights"]
    assert link["y_centre"] + link["y_scale"] * response == pytest.approx(want, abs=1e-6)
