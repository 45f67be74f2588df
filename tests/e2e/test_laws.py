"""The laws that every model obeys, whatever its shape: under each root, and whatever it has been through."""

import csv
import re
import shutil
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
import pytest

from exported import Compiled
from harness import ROOT, Server
from shapes import SHAPES, Shape, tree_in

ROOTS = {"usual": {}, "smooth": {"smooth": True}, "plain": {"plain": True}}
HISTORIES = ["fitted", "appended", "restarted", "exported", "stand-in"]
SPREAD = ["mean", "variance", "df", "lower", "upper"]
EXTRAS = ["gradient", "outside", "lengthscale", "nugget", "local_rows"]
DRAWS = 2000


@dataclass
class Model:
    server: Server
    design: str
    shape: Shape
    options: dict

    @property
    def x(self):
        """Some points among the rows, and one beyond them."""
        x = self.shape.inputs(5, np.random.default_rng(3))
        x[:, :2] = 0.1 + 0.8 * x[:, :2]
        x[-1, 0] = 1.05
        return x

    @property
    def description(self):
        return self.server.get(f"/designs/{self.design}")["model"]["y0"]

    @property
    def local_rows(self):
        """Of the plain model, as a set for each point."""
        answer = self.server.predict(self.design, self.shape.points(self.x), output="y0", include=["local_rows"])
        return [set(rows) for rows in answer["local_rows"]]

    def ask(self, x=None, **options):
        points = self.shape.points(self.x if x is None else x)
        answer = self.server.predict(self.design, points, output="y0", **self.options, **options)
        assert "warnings" not in answer
        return {
            key: np.array(value)
            for key, value in answer.items()
            if key in [*SPREAD, *EXTRAS[:4], "covariance", "samples"]
        }


def new_inputs(shape):
    """Too few to bring a fit by their number. They lie just beyond the rows, where they have something to teach."""
    x = shape.inputs(min(shape.rows // 6, 4), np.random.default_rng(7))
    x[:, 0] = 1.02
    return x


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    """By history. Each shape NAME is also stored as NAME-grown, with appended rows. Later ones begin from that."""
    first, second, third = (tmp_path_factory.mktemp("laws") for _ in range(3))
    with ExitStack() as stack:
        server = stack.enter_context(Server(first, "--device", "cpu"))
        for name, shape in SHAPES.items():
            rng = np.random.default_rng(1)
            x = np.tile(shape.inputs(shape.rows, rng), (shape.repeats, 1))
            server.put(name, shape.table(x, rng), f"?effort=quick&{shape.query}")
            server.put(f"{name}-grown", server.call("GET", f"/designs/{name}/export").body)
            server.call("POST", f"/designs/{name}-grown/rows", shape.table(new_inputs(shape), rng)).json()
        for folder in (second, third):
            shutil.copy(first / "designs.db", folder)
        restarted = stack.enter_context(Server(second, "--device", "cpu"))
        for name in SHAPES:
            restarted.put(f"{name}-exported", server.call("GET", f"/designs/{name}-grown/export").body)
        standin = stack.enter_context(Server(third, "--device", "cuda", program="localgp-standin"))
        yield dict(zip(HISTORIES, [server, server, restarted, restarted, standin], strict=True))


def model_of(servers, name, history, root):
    design = {"fitted": name, "exported": f"{name}-exported"}.get(history, f"{name}-grown")
    return Model(servers[history], design, SHAPES[name], ROOTS[root])


def stored_outputs(server, name):
    header, *lines = csv.reader(server.call("GET", f"/designs/{name}-grown/rows").body.decode().splitlines())
    return np.array([float(line[header.index("y0")].replace("NA", "nan")) for line in lines])


def assert_same_bits(got, want, keys):
    for key in keys:
        np.testing.assert_array_equal(got[key], want[key], err_msg=key)


def assert_devices_agree(got, want, deviations=0.01):
    """Where a matrix is close to singular, rounding alone moves a mean by some billionths."""
    assert (abs(got["mean"] - want["mean"]) <= deviations * np.sqrt(want["variance"]) + 1e-7).all()
    np.testing.assert_allclose(got["variance"], want["variance"], rtol=0.01, atol=1e-14)


def draws_match_the_mean_the_variance_and_the_interval(model):
    for noise in (True, False):
        got = model.ask(samples=DRAWS, level=0.8, noise=noise)
        draws, deviation = got["samples"], np.sqrt(got["variance"])
        if not deviation.any():
            np.testing.assert_allclose(draws, np.broadcast_to(got["mean"], draws.shape))
            continue
        assert (abs(draws.mean(axis=0) - got["mean"]) < 0.2 * deviation).all()
        assert ((draws >= got["lower"]) & (draws <= got["upper"])).mean(axis=0) == pytest.approx(0.8, abs=0.05)
        assert draws.std(axis=0) == pytest.approx(deviation, rel=0.2)


def the_surface_is_never_wider_than_a_run_and_the_mean_is_inside_both(model):
    run, surface = (model.ask(level=0.9, noise=noise) for noise in (True, False))
    assert_same_bits(surface, run, ["mean"])
    assert (surface["variance"] <= run["variance"] * (1 + 1e-12)).all()
    assert (surface["upper"] - surface["lower"] <= (run["upper"] - run["lower"]) * (1 + 1e-6)).all()
    for got in (run, surface):
        assert ((got["lower"] <= got["mean"]) & (got["mean"] <= got["upper"])).all()


def the_gradient_matches_differences(model):
    """A long step may reach another local design, and a short one drown in rounding. One of them must agree."""
    gradient = model.ask(include=["gradient"])["gradient"]
    for k in range(2):
        shifts = np.outer([1e-4, 1e-6, 1e-8], np.eye(model.x.shape[1])[k])[:, None]
        above, below = (model.ask(np.vstack(model.x + sign * shifts))["mean"].reshape(3, -1) for sign in (1, -1))
        slopes = (above - below) / (2 * shifts[:, :, k])
        assert abs(slopes - gradient[:, k]).min(axis=0).max() <= 1e-3 * abs(gradient).max()


def the_covariance_has_the_variance_on_its_diagonal_and_a_factor(model):
    x = np.vstack([model.x, model.x[:1]])
    for noise in (True, False):
        got = model.ask(x, joint=True, noise=noise)
        covariance, deviation = got["covariance"], np.sqrt(got["variance"])
        np.testing.assert_array_equal(covariance.diagonal(), got["variance"])
        np.testing.assert_array_equal(covariance, covariance.T)
        if deviation.any():
            assert np.linalg.eigvalsh(covariance / np.outer(deviation, deviation)).min() > -1e-12


def asking_for_more_changes_no_number(model):
    usual = model.ask(level=0.9)
    assert_same_bits(model.ask(level=0.9, include=EXTRAS, samples=3), usual, SPREAD)
    assert_same_bits(model.ask(variance=False), usual, ["mean"])
    assert_same_bits(
        model.ask(model.x[::-1], level=0.9, cache=False), {key: usual[key][::-1] for key in SPREAD}, SPREAD
    )
    joint = model.ask(level=0.9, joint=True)
    if "standin" in str(model.server.process.args[0]):  # A joint prediction is the CPU's.
        assert_devices_agree(joint, usual)
    else:
        assert_same_bits(joint, usual, SPREAD)


def naming_a_default_changes_no_number(model):
    fitted = {key: model.description[key] for key in ("kernel", "size", "candidates", "fit", "nugget", "scales")}
    fixed = {
        "preset": "auto",
        "method": "alc",
        "stages": 1,
        "start": 6,
        "lengthscale": 1,
        "noise": True,
        "joint": False,
    }
    named = fixed if model.description["components"] and "plain" in model.options else fixed | fitted
    assert_same_bits(model.ask(level=0.9, **named), model.ask(level=0.9), SPREAD)


LAWS = [
    draws_match_the_mean_the_variance_and_the_interval,
    the_surface_is_never_wider_than_a_run_and_the_mean_is_inside_both,
    the_gradient_matches_differences,
    the_covariance_has_the_variance_on_its_diagonal_and_a_factor,
    asking_for_more_changes_no_number,
    naming_a_default_changes_no_number,
]


def test_the_shapes_have_every_kind_of_stage():
    sources = "".join(path.read_text() for path in (ROOT / "core/src/model").glob("*.c"))
    kinds = set(re.findall(r'lgp_stage_kind \w+ = \{\s*\.name = "(\w+)"', sources))
    assert kinds == {kind for shape in SHAPES.values() for kind in re.findall(r"\w+", shape.tree)}


@pytest.mark.parametrize("name", SHAPES)
def test_the_fit_makes_the_shape_and_an_expected_append_keeps_it(servers, name):
    server, shape = servers["fitted"], SHAPES[name]
    assert (
        tree_in(server.call("GET", f"/designs/{name}/export").body, "average" in shape.tree) in shape.tree.split()
    )
    assert shape.described.items() <= server.get(f"/designs/{name}")["model"]["y0"].items()
    grown = server.get(f"/designs/{name}-grown")
    assert grown["row_count"] > grown["fitted_row_count"] == shape.rows * shape.repeats


@pytest.mark.parametrize("root", ROOTS)
@pytest.mark.parametrize("history", HISTORIES)
@pytest.mark.parametrize("name", SHAPES)
def test_the_laws_hold(servers, name, history, root):
    for law in LAWS:
        law(model_of(servers, name, history, root))


@pytest.mark.parametrize("root", ROOTS)
@pytest.mark.parametrize("name", [name for name in SHAPES if name != "constant"])
def test_appended_rows_count(servers, name, root):
    x = new_inputs(SHAPES[name])
    y = stored_outputs(servers["appended"], name)[-len(x) :]
    before, after = (model_of(servers, name, history, root).ask(x, noise=False) for history in HISTORIES[:2])
    # A noisy row may mislead, and a local design's variance is estimated afresh, so either may fail alone.
    nearer = np.linalg.norm(after["mean"] - y) < 0.99 * np.linalg.norm(before["mean"] - y)
    surer = (after["variance"] < 0.99 * before["variance"]).all()
    assert nearer or surer


@pytest.mark.parametrize("root", ROOTS)
@pytest.mark.parametrize("name", SHAPES)
def test_a_restart_and_an_export_give_the_same_bits_and_a_gpu_agrees(servers, name, root):
    want, restarted, exported, of_gpu = (
        model_of(servers, name, history, root).ask(level=0.9, include=EXTRAS, samples=3)
        for history in HISTORIES[1:]
    )
    assert_same_bits(restarted, want, want)
    assert_same_bits(exported, want, want)
    cpus, gpus = (model_of(servers, name, history, root).local_rows for history in ("appended", "stand-in"))
    tied = [root == "plain" and one != other for one, other in zip(cpus, gpus, strict=True)]
    assert_devices_agree(of_gpu, want, np.where(tied, 0.5, 0.01))  # The GPU's own tests show such rows to be ties.


@pytest.mark.parametrize("name", SHAPES)
def test_validation_scores_what_it_lists(servers, name):
    server = servers["appended"]
    scores = server.get(f"/designs/{name}-grown/validation?output=y0")["outputs"]["y0"]
    held_out = scores["held_out"]
    assert stored_outputs(server, name)[held_out["row"]].tolist() == held_out["truth"]
    misses = np.subtract(held_out["truth"], held_out["mean"])
    assert scores["held_out_rmse"] == pytest.approx(np.sqrt(np.mean(misses**2)))
    assert scores["coverage"] > 0.8 or name == "tiny"


@pytest.mark.parametrize("name", SHAPES)
def test_the_exported_source_gives_the_same_answers(servers, name, tmp_path):
    model = model_of(servers, name, "appended", "usual")
    compiled = Compiled(model.server.call("GET", f"/designs/{model.design}/export?file=model.c").body, tmp_path)
    want = model.ask()
    mean, variance = compiled.predict(model.x)
    assert (abs(mean[:, 0] - want["mean"]) <= 1e-3 * np.sqrt(want["variance"]) + 1e-7).all()
    np.testing.assert_allclose(variance[:, 0], want["variance"], rtol=0.01, atol=1e-12)
