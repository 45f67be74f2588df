"""Python with no server."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from harness import BUILD, ROOT, wait_until

START = """
import copy, gc, multiprocessing, pickle, sys
import numpy as np, pandas as pd, pytest
import localgp
rng = np.random.default_rng(1)
frame = pd.DataFrame({"<b>heat": rng.random(40), "alloy": rng.choice(["a", "b"], 40)})
frame["day"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 99, 40), "D")
frame["y_1"] = frame["<b>heat"] ** 2 + (frame["alloy"] == "a")
frame["y_2"] = frame["day"].dt.dayofyear
model = localgp.fit(frame, outputs="y_*", effort="quick")
def ask(model):
    return model.predict(frame, output="y_1").variance.tolist()
"""


def start(code, folder, *arguments):
    variables = {
        "PYTHONPATH": ROOT / "clients/python/src",
        "LOCALGP_PROGRAM": BUILD / "localgp",
        "MPLBACKEND": "Agg",
    }
    variables = os.environ | {key: str(value) for key, value in variables.items()} | {"TMPDIR": str(folder)}
    command = [sys.executable, "-B", "-u", "-c", START + code, *arguments]
    return subprocess.Popen(command, cwd=folder, env=variables, stdout=subprocess.PIPE, start_new_session=True)


def test_a_model_is_saved_copied_plotted_and_published(server, tmp_path):
    code = """
assert model.predict(frame, output="y_1").mean == pytest.approx(frame["y_1"].to_numpy(), abs=1e-3)
model.save("m.lgp")
frame.to_parquet("m.parquet")
refitted = localgp.fit("m.parquet", outputs="y_*", effort="quick")
for other in localgp.load("m.lgp"), pickle.loads(pickle.dumps(model)), refitted:
    assert ask(other) == ask(model)
twin = copy.deepcopy(model)
assert twin.append(frame[:3].assign(alloy="c"))["row_count"] == 43 and len(model.rows()) == 40
assert "&lt;b&gt;heat" in model._repr_html_() and "40 rows" in repr(model)
assert [model.plot_slice(name).get_xlabel() for name in frame.columns[:3]] == list(frame.columns[:3])
assert model.plot_validation().get_xlabel() == "y_1" and len(model.plot_sensitivity().patches) == 6
client = pickle.loads(pickle.dumps(localgp.Client(sys.argv[1])))
client.publish("published", model)
assert client.predict("published", frame, output="y_1").variance.tolist() == ask(model)
client.publish("published", twin)
assert client.predict("published", ["0.5", "c", "2024-01-05"], output="y_2").mean == pytest.approx([5], abs=0.5)
del twin, other, refitted
gc.collect()
assert len(localgp._engine.client().designs()) == 1
"""
    assert start(code, tmp_path, server.url).wait() == 0


def test_python_plans_runs_calibrates_and_exports(tmp_path):
    code = """
def simulate(x):
    assert x["a"] < 0.9 and isinstance(x["n"], int)
    return (x["a"] - 0.3) ** 2 + 0.1 * x["n"] + (x["alloy"] == "p")
space = {"bounds": {"a": [0, 1], "n": [1, 5], "alloy": ["p", "q"]}, "integers": ["n"]}
assert len(localgp.plan(count=7, **space)["points"]) == 7
done = localgp.run(simulate, runs=25, goal="minimize", jobs=2, effort="quick", **space)
assert len(done.runs) == 25 and [run["y"] is None for run in done.runs] == [run["a"] >= 0.9 for run in done.runs]
assert done.best["y"] == pytest.approx(0.1, abs=0.01) and done.model.optimize()["point"][1:] == [1, "q"]
with pytest.raises(localgp.LocalGPError) as raised:
    localgp.run(lambda x: 1 / 0, runs=50, **space)
assert isinstance(raised.value.__cause__, ZeroDivisionError)

x = pd.DataFrame(rng.random((40, 3)), columns=["s", "t", "u"])
line = localgp.fit(x.assign(y=x.s * x.t + x.u), outputs="y", effort="quick")
measured = pd.DataFrame({"s": [0, 0.5, 1], "y": [0.3, 0.6, 0.9]})
priors = {name: {"uniform": [0, 1]} for name in "tu"}
found = line.calibrate(unknowns=priors, observations=measured, noise_sd=0.01, discrepancy=False, progress=True)
assert found["posterior"]["t"].mean(axis=1) == pytest.approx(0.6, abs=0.02)
assert localgp.plot_pairs(found)[1, 0].get_ylabel() == "u"
line.save("line.c"), line.save("line.fmu")
assert "int line_predict(" in open("line.c").read() and open("line.fmu", "rb").read(2) == b"PK"

levels = x.assign(mesh=np.where(x.u < 0.3, "fine", "coarse"), y=x.s + x.t + (x.u >= 0.3)).drop(columns="u")
both = localgp.fit(levels, outputs="y", fidelity="mesh", levels=["coarse", "fine"], effort="quick")
assert both.append(levels[:2].assign(s=0.5, t=[0.1, 0.2], mesh="coarse", y=[1.6, 1.7]))["row_count"] == 42
means = [both.predict([[0.5, 0.5]], fidelity=mesh).mean[0] for mesh in ("coarse", "fine")]
assert means == pytest.approx([2, 1], abs=0.01)
"""
    assert start(code, tmp_path).wait() == 0


def test_the_regressor_is_a_scikit_learn_estimator(tmp_path):
    code = """
from sklearn.utils.estimator_checks import check_estimator
from localgp.sklearn import LocalGPRegressor
engine = localgp._engine.client()
token = engine._headers["Authorization"].split()[1]
import os
os.environ |= {"LOCALGP_URL": engine.url, "LOCALGP_TOKEN": token}
check_estimator(LocalGPRegressor())
x = rng.random((30, 2))
y = np.c_[x.sum(1), np.sin(9 * x[:, 0])]
fitted = LocalGPRegressor(token=token).fit(x, y, noise_sd=0.01)
assert token not in repr(fitted) and token.encode() not in pickle.dumps(fitted)
_, covariance = fitted.predict(x[:5], return_cov=True)
assert np.diagonal(covariance).T == pytest.approx(fitted.predict(x[:5], return_std=True)[1] ** 2)
assert fitted.sample_y(x[:5], 500).mean(-1) == pytest.approx(y[:5], abs=0.05)
copy.deepcopy(fitted).fit(x, y[:, 0])
assert engine.describe(fitted.design_["name"])["row_count"] == 30
"""
    assert start(code, tmp_path).wait() == 0


def has_ended(pid):
    status = Path(f"/proc/{pid}/stat")
    try:
        return status.read_text().split()[2] == "Z"
    except OSError:
        return True


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_forked_workers_share_an_engine_that_ends_with_its_parent(tmp_path, ending):
    code = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell has its background jobs ignore it.
def work(seed):
    return ask(model) if seed % 2 else ask(pickle.loads(pickle.dumps(model)))
with multiprocessing.get_context("fork").Pool(3) as pool:
    assert pool.map(work, range(12)) == [ask(model)] * 12
print(localgp._engine._running[1].pid)
x = rng.random((2000, 20))
localgp.fit(x, np.sin(9 * x).sum(1), effort="thorough")
"""
    with start(code, tmp_path) as parent:
        engine = int(parent.stdout.readline())
        busy = int(Path(f"/proc/{engine}/stat").read_text().split()[13]) + 50
        wait_until(lambda: int(Path(f"/proc/{engine}/stat").read_text().split()[13]) > busy)
        os.killpg(parent.pid, ending)
        assert parent.wait() != 0
    wait_until(lambda: has_ended(engine), 10)
    assert list(tmp_path.iterdir()) == []


def test_the_wheels_hold_all_that_they_need(tmp_path):
    subprocess.check_call([ROOT / "deploy/wheel.sh", tmp_path])
    site = tmp_path / "site"
    subprocess.check_call(
        [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", site, *tmp_path.glob("*.whl")]
    )
    variables = {key: value for key, value in os.environ.items() if not key.startswith("LOCALGP_")}
    code = START + "print(localgp._engine.program(), len(ask(model)))"
    said = subprocess.check_output(
        [sys.executable, "-c", code], env=variables | {"PYTHONPATH": str(site)}, text=True
    )
    assert said.split() == [str(site / "localgp_engine/localgp"), "40"]
    linked = subprocess.check_output(["ldd", site / "localgp_engine/localgp"], text=True).splitlines()
    outside = {line.split(".so")[0].strip() for line in linked if "=>" in line and str(site) not in line}
    assert outside <= {"libc", "libm", "libstdc++", "libgcc_s", "libz", "libexpat"}  # Every Python has these.
    assert (site / "localgp_engine/notices/libnlopt0").exists()
    assert (b".nv_fatbin" in (site / "localgp_engine/localgp").read_bytes()) == bool(shutil.which("nvcc"))


def test_r_fits_a_formula_and_saves_it_whole(tmp_path):
    subprocess.check_call(["R", "CMD", "INSTALL", "-l", tmp_path, ROOT / "clients/r"])
    variables = os.environ | {"R_LIBS": str(tmp_path), "LOCALGP_PROGRAM": str(BUILD / "localgp")}

    def run(code):
        return subprocess.check_output(
            ["Rscript", "-e", "library(localgp)", "-e", code], cwd=tmp_path, env=variables
        )

    show = 'cat(sprintf("%.17g", predict(model, iris[c(1, 150), ], output = "Petal.Width")$mean))'
    fit = (
        'model <- lgp_model(cbind(Petal.Width, Sepal.Width) ~ Species + sqrt(Petal.Length), iris, effort = "quick")'
    )
    check = 'stopifnot(summary(model)["Petal.Width", "q2"] > 0.9, length(plot(model)$mean) == 150)'
    first = run(f'{fit}; {check}; saveRDS(model, "m.rds"); lgp_save(model, "m.lgp"); {show}')
    assert [float(value) for value in first.split()] == pytest.approx([0.2, 1.9], abs=0.15)
    assert run(f'model <- readRDS("m.rds"); {show}') == first
    assert run('cat(lgp_load("m.lgp")$design$categories$Species)') == b"setosa versicolor virginica"


def test_r_plans_runs_calibrates_and_exports(tmp_path):
    subprocess.check_call(["R", "CMD", "INSTALL", "-l", tmp_path, ROOT / "clients/r"])
    code = """
library(localgp)
client <- lgp_engine()
bounds <- list(s = c(0, 1), t = c(0, 1))
relation <- list(sum = list(s = 1, t = 1), between = c(NA, 1.8))
x <- lgp_plan(client, bounds = bounds, count = 30, require = list(relation))$points
stopifnot(identical(dim(x), c(30L, 2L)), max(x$s + x$t) <= 1.8)
bowl <- function(x) if (x$s > 0.9) stop("diverged") else (x$s - 0.3)^2 + (x$t - 0.6)^2
runs <- suppressMessages(lgp_run(bowl, bounds, 22, goal = "minimize", effort = "quick"))
stopifnot(nrow(runs) == 22, identical(is.na(runs$y), runs$s > 0.9), min(runs$y, na.rm = TRUE) < 0.003)

lgp_put(client, "line", x, data.frame(y = x$s * x$t), effort = "quick")
found <- lgp_calibrate(client, "line", unknowns = list(t = list(uniform = c(0, 1))), noise_sd = 0.01,
                       observations = data.frame(s = c(0.5, 1), y = c(0.3, 0.6)), discrepancy = FALSE,
                       progress = TRUE)
stopifnot(abs(found$mean - 0.6) < 0.01, coda::gelman.diag(found$draws)$psrf[1] < 1.1)
plot(found)
lgp_save(lgp_model(mpg ~ wt, mtcars, effort = "quick"), "cars.c")
stopifnot(any(grepl("int cars_predict(", readLines("cars.c"), fixed = TRUE)))
"""
    variables = os.environ | {"R_LIBS": str(tmp_path), "LOCALGP_PROGRAM": str(BUILD / "localgp")}
    subprocess.run(["Rscript", "-"], input=code.encode(), cwd=tmp_path, env=variables, check=True)


LAGP_SCRIPT = """
library(localgp)
client <- lgp_engine()
Sys.setenv(LOCALGP_URL = client$url, LOCALGP_TOKEN = localgp:::token_of(client))
near <- function(a, b, by) stopifnot(length(a) == length(b), max(abs(a - b) / (abs(b) + 1e-3)) < by)
set.seed(1)
X <- matrix(runif(1200), ncol = 2)
truth <- function(x) sin(9 * x[, 1]) + x[, 2]
Z <- truth(X)
XX <- matrix(runif(12, 0.2, 0.8), ncol = 2)

out <- suppressMessages(aGP(X, Z, XX, d = list(ab = c(1.5, NA)), method = "alcray", omp.threads = 2))
name <- lgp_designs(client)[[1]]$name
near(out$mean, lgp_predict(client, name, XX, preset = "paper")$mean, 1e-6)
stopifnot(identical(aGP(X, Z, XX, d = out$d, g = out$g)$mean, out$mean), lgp_designs(client)[[1]]$name == name)
held <- aGP(X, Z, XX, d = list(start = 3 * out$mle$d, mle = FALSE, ab = out$d$ab))
stopifnot(all(held$llik < out$llik), is.null(held$mle))

nuggets <- c(1e-4, 1e-2)[c(1, 2, 2, 1, 2, 1)]
each <- aGP(X, Z, XX, g = nuggets)
stopifnot(identical(each$var[nuggets == 1e-4], out$var[nuggets == 1e-4]), all(each$var[2:3] > out$var[2:3]))

one <- laGP(XX[1, , drop = FALSE], 6, 50, X, Z)
near(c(one$mean, one$s2 * one$df / (one$df - 2), one$llik), c(out$mean[1], out$var[1], out$llik[1]), 1e-9)
stopifnot(identical(dim(laGP(XX, 6, 50, X, Z, lite = FALSE)$Sigma), c(6L, 6L)))

fixed <- list(start = 0.1, mle = FALSE)
near(aGPsep(X, Z, XX, d = fixed)$mean, aGP(X, Z, XX, d = fixed)$mean, 1e-6)
near(aGPsep(X, Z, XX, d = fixed)$var, aGP(X, Z, XX, d = fixed)$var, 1e-6)
separate <- aGPsep(X, Z, XX, d = list(max = 20))
stopifnot(all(separate$mle$d.2 > 3 * separate$mle$d.1), max(abs(separate$mean - truth(XX))) < 0.005)
"""


def test_lagps_functions_agree_with_the_server_and_each_other(tmp_path):
    subprocess.check_call(["R", "CMD", "INSTALL", "-l", tmp_path, ROOT / "clients/r"])
    (tmp_path / "script.R").write_text(LAGP_SCRIPT)
    variables = os.environ | {"R_LIBS": str(tmp_path), "LOCALGP_PROGRAM": str(BUILD / "localgp")}
    assert subprocess.run(["Rscript", tmp_path / "script.R"], env=variables, check=False).returncode == 0


def test_models_are_kept_apart_and_cleaned_up_across_forks_beside_many_files(tmp_path):
    code = """
import os, resource
from localgp.sklearn import LocalGPRegressor
resource.setrlimit(resource.RLIMIT_NOFILE, (2048, 2048))
files = [open(os.devnull) for _ in range(1100)]
want, kept = ask(model), []
def inherited():
    return ask(model)
def grown():
    kept.append(localgp.fit(frame, outputs="y_2", effort="quick"))
    return model.append(frame[:2])["row_count"]
with multiprocessing.get_context("fork").Pool(1) as pool:
    model.append(frame[:5].assign(y_1=0.5))
    assert pool.apply(inherited) == want
    assert pool.apply(grown) == 42 and len(model.rows()) == 45
    pool.close()
    pool.join()
regressor = LocalGPRegressor().fit(frame[["<b>heat"]], frame["y_1"])
assert len(localgp._engine.client().designs()) == 2
"""
    assert start(code, tmp_path).wait(120) == 0


def test_r_keeps_constants_zones_names_and_secrets(server, tmp_path):
    subprocess.check_call(["R", "CMD", "INSTALL", "--no-docs", "-l", tmp_path, ROOT / "clients/r"])
    code = """
library(localgp)
near <- function(got, want) stopifnot(max(abs(got - want)) < 0.02)
runs <- data.frame(a = seq(0, 10, length.out = 30), b = (1:30 * 7) %% 11)
runs$y <- 3 * runs$a + 1
for (formula in list(y ~ scale(a), y ~ poly(a, 2))) {
  near(predict(lgp_model(formula, runs), data.frame(a = 1:2))$mean, c(4, 7))
}
stopifnot(grepl("the other rows", tryCatch(lgp_model(y ~ I(a - mean(a)), runs), error = conditionMessage)))
engine <- lgp_engine()
lgp_put(engine, "named", runs[c("a", "b")], runs["y"])
for (point in list(c(b = 9, a = 1), cbind(b = 9, a = 1))) near(lgp_predict(engine, "named", point)$mean, 4)
lgp_put(engine, "hours", data.frame(when = as.POSIXct("2024-01-03", tz = "UTC") + 3600 * 0:47), 0:47)
near(lgp_predict(engine, "hours", data.frame(when = c("2024-01-03T12:00:00+09:00", "3 Jan 2024 03:00")))$mean, 3)
lgp_put(engine, "soak", data.frame(soak = as.difftime(1:20, units = "hours")), 1:20)
near(lgp_predict(engine, "soak", data.frame(soak = as.difftime(150, units = "mins")))$mean, 2.5)
said <- tryCatch(lgp_put(engine, "ids", data.frame(id = letters, x = 1:26), 1:26), warning = conditionMessage)
stopifnot(grepl("'id' is text", said), !length(grepRaw("sesame", serialize(lgp_client(token = "sesame"), NULL))))
"""
    (tmp_path / "check.R").write_text(code)
    before = server.log
    variables = {
        "R_LIBS": str(tmp_path),
        "LOCALGP_PROGRAM": str(BUILD / "localgp"),
        "http_proxy": server.url,
        "no_proxy": "",
        "NO_PROXY": "",
    }
    subprocess.check_call(["Rscript", tmp_path / "check.R"], env=os.environ | variables)
    assert "/designs" not in server.log.removeprefix(before)
