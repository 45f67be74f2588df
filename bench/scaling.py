"""What a point costs on one thread as a design gains rows or inputs, with a plot."""

from pathlib import Path

import numpy as np

from harness import BUILD, Floats, Server, localgp, npy, sample
from timing import seconds, timed_predict

CANDIDATES = 1000
SERIES: dict[str, dict[str, object]] = {
    "auto": {},
    "paper (50, 1,000)": {"preset": "paper", "size": 50, "candidates": CANDIDATES},
    "its search alone": {"preset": "paper", "start": 3, "size": 3, "candidates": CANDIDATES, "fit": "none"},
}
SCAN = "the same search by a numpy scan"
Costs = dict[str, float]  # Milliseconds a point.


def scan(x: Floats, points: Floats) -> float:
    """The usual brute force: one matrix-vector product and a partition."""
    from threadpoolctl import threadpool_limits

    squares = np.einsum("ij,ij->i", x, x)
    with threadpool_limits(1):
        return min(seconds(lambda q=q: np.argpartition(squares - x @ (2 * q), CANDIDATES)) for q in points[:10])


def measure(folder: Path, train: Floats, test: Floats) -> Costs:
    (folder / "table.npy").write_bytes(npy(train))
    adding = seconds(localgp, "add", folder / "table.npy", "--db", folder / "designs.db")
    servers: list[Server] = []
    starting = seconds(lambda: servers.append(Server(folder, "--threads", 1, "--device", "cpu")))
    with servers[0] as server:
        rmse = np.sqrt(np.mean((server.predict("table", test[:, :-1], cache=False)["mean"] - test[:, -1]) ** 2))
        memory = server.memory()
        costs = {
            name: 1e3 * min(timed_predict(server, "table", test[:, :-1], **options)[0] for _ in range(4))
            for name, options in SERIES.items()
        }
    costs[SCAN] = 1e3 * scan(np.ascontiguousarray(train[:, :-1]), test[:, :-1])
    print(
        f"{len(train)} rows of {train.shape[1] - 1} inputs: add {adding:.1f} s, start {starting:.1f} s,"
        f" {memory / 1e6:.0f} MB, RMSE {rmse:.2g}; ms a point:",
        ", ".join(f"{name} {cost:.3g}" for name, cost in costs.items()),
        flush=True,
    )
    return costs


def waves(rows: int, inputs: int, seed: int) -> Floats:
    """Every input matters equally, which is the worst case for a tree."""
    x = np.random.default_rng(seed).random((rows, inputs))
    return np.column_stack([x, np.sin(3 * x).mean(axis=1)])


def plot(by_rows: dict[int, Costs], by_inputs: dict[int, Costs], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.9), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    labels = "Rows of the borehole function (8 inputs)", "Inputs, all of which matter (100,000 rows)"
    for axes, costs, label in zip(panels, (by_rows, by_inputs), labels, strict=True):
        for name, style in zip([*SERIES, SCAN], ("C0o-", "C1s-", "C1s--", "k^:"), strict=True):
            axes.loglog(list(costs), [each[name] for each in costs.values()], style, label=name, markersize=4)
        axes.set_xticks(list(costs), [f"{tick:,}" for tick in costs])
        axes.set_xlabel(label)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("Milliseconds a point, on one thread")
    panels[1].legend(frameon=False)
    figure.savefig(path, dpi=110)
    print(f"the plot is {path}")


def both(folder: Path) -> None:
    test = sample("borehole", 1000, "--queries")
    by_rows = {10**n: measure(folder, sample("borehole", 10**n), test) for n in (4, 5, 6, 7)}
    by_inputs = {n: measure(folder, waves(100_000, n, 1), waves(300, n, 2)) for n in (2, 4, 8, 16, 32, 50)}
    plot(by_rows, by_inputs, BUILD / "scaling.png")
