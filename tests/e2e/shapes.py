"""A table for each shape of tree that the fit can make. A new kind of stage adds one line to SHAPES."""

import json
from dataclasses import dataclass, field

import numpy as np

LABELS = ["p", "q", "r"]
EXACT = "roots(local,link(global))"
TURNED = "roots(local,link(global),link(map(local)))"
RESIDUAL = "roots(local,link(global),link(residual(expansion,map(local))))"
LEVELS = f"level(view({EXACT}),level(view({EXACT})))"


def waves(x):
    return np.sin(5 * x[:, 0]) * np.cos(3 * x[:, 1])


def growth(x):
    return np.exp(3 * x[:, 0] + np.sin(3 * x[:, 1]))


def creased(x):
    return np.maximum(waves(x), x[:, 1] - 0.5)


def ridges(x):
    return abs((8 * (x[:, 0] + 0.5 * x[:, 1])) % 2 - 1)


def blends(x):
    share = np.linspace(0, 1, 16)
    return np.outer(np.sin(7 * x[:, 0]), 1 - share) + np.outer(1.5 * np.cos(6 * x[:, 1]), share)


def noisy(function, deviation):
    return lambda x, rng: rng.normal(function(x), deviation)


def scaled(function, deviation):
    return lambda x, rng: function(x) * rng.lognormal(0, deviation(x) if callable(deviation) else deviation, len(x))


def with_gaps(x, rng):
    y = rng.normal(waves(x) * (1 + x[:, 2]), 0.02)
    return np.column_stack([np.where(np.arange(len(x)) % 5 == 4, np.nan, y), y + x[:, 0]])


def with_errors(x, rng):
    errors = 0.02 + 0.1 * x[:, 1]
    return np.column_stack([rng.normal(waves(x), errors), errors, rng.integers(0, 12, len(x))])


def in_lots(x, rng):
    return np.column_stack([rng.normal(ridges(x), 0.005), rng.integers(0, 500, len(x))])


def at_two_levels(truest):
    def outputs(x, rng):
        levels = np.arange(len(x)) % 4 == 0
        return np.column_stack([rng.normal(np.where(levels, truest(x), 3 + waves(x)), 0.002), levels])

    return outputs


def with_slopes(x, rng):
    slopes = np.column_stack([3 + 0 * x[:, 0], 3 * np.cos(3 * x[:, 1])]) * growth(x)[:, None]
    slopes *= rng.lognormal(0, 0.01, x.shape)
    return np.column_stack([scaled(growth, 0.003)(x, rng), np.where(rng.random(x.shape) < 0.2, np.nan, slopes)])


def louder_to_one_side(x, rng):
    return rng.normal(ridges(x), 0.005 + 0.1 * x[:, 0] ** 2)


@dataclass
class Shape:
    tree: str  # What the fit makes of the first output, with one child for a mix or an average. Ties list both.
    rows: int
    outputs: object
    query: str = ""
    labelled: bool = False
    repeats: int = 1
    described: dict = field(default_factory=dict)

    def points(self, x):
        """As a request gives them."""
        return [[*row[:2], LABELS[int(row[2])]] for row in x.tolist()] if self.labelled else x.tolist()

    def inputs(self, count, rng):
        x = rng.random((count, 2))
        return np.column_stack([x, np.arange(count) % len(LABELS)]) if self.labelled else x

    def table(self, x, rng):
        y = self.outputs(x, rng).reshape(len(x), -1)
        header = [*"abk"[: x.shape[1]], *(f"y{k}" for k in range(y.shape[1]))]
        rows = [[*point, *values] for point, values in zip(self.points(x), y.tolist(), strict=True)]
        return "\n".join(",".join(map(str, row)) for row in [header, *rows]).encode()


LOG = {"output_scale": "log"}
SHAPES = {
    "constant": Shape("local", 30, lambda x, _: np.full(len(x), 2.5)),
    "tiny": Shape(EXACT, 7, noisy(waves, 0.01), described={"stages": ["local"]}),
    "exact": Shape(EXACT, 80, noisy(waves, 0.02)),
    "noiseless": Shape(EXACT, 60, noisy(waves, 0), "deterministic=true"),
    "logged": Shape(EXACT, 120, scaled(growth, 0.3), "log=y0", described=LOG),
    "shifted": Shape(EXACT, 80, lambda x, rng: scaled(growth, 0.05)(x, rng) - 0.7, described=LOG),
    "uneven": Shape(
        "roots(local,link(global(expansion)))",
        60,
        scaled(growth, lambda x: 0.4 * 0.02 ** x[:, 0]),
        "log=y0",
        repeats=5,
    ),
    "labels": Shape(f"view({EXACT})", 90, with_gaps, "outputs=y0,y1&missing=keep&periodic=b:2", labelled=True),
    "grouped": Shape(f"view({EXACT})", 90, with_errors, "outputs=y0&noise_sd=y1&groups=y2"),
    "components": Shape(f"mix(view({EXACT}))", 70, noisy(blends, 0.05), "outputs=y*"),
    "labelled-components": Shape(f"mix(view({EXACT}))", 70, noisy(blends, 0.05), "outputs=y*", labelled=True),
    "turned": Shape(f"view({TURNED})", 2100, in_lots, "outputs=y0&groups=y1"),
    "residual": Shape(RESIDUAL, 2100, noisy(waves, 0)),
    "large-logged": Shape(f"{TURNED} {RESIDUAL}", 2100, scaled(growth, 0.2), "log=y0", described=LOG),
    "large-labels": Shape(f"view({RESIDUAL})", 2100, noisy(waves, 0), "periodic=b:2.0943951023931953"),
    "averaged": Shape("roots(local,link(average(global)))", 60, noisy(creased, 0)),
    "large-uneven": Shape(
        "roots(local,uneven(link(global),expansion),uneven(link(map(local)),expansion))",
        2100,
        louder_to_one_side,
        described={"noise_varies": True},
    ),
    "levels": Shape(LEVELS, 120, at_two_levels(lambda x: 2 * waves(x) + x[:, 0]), "outputs=y0&fidelity=y1"),
    "fed-levels": Shape(LEVELS, 160, at_two_levels(lambda x: 1 + waves(x) ** 2), "outputs=y0&fidelity=y1"),
    "logged-levels": Shape(
        LEVELS, 120, at_two_levels(lambda x: (3 + waves(x)) ** 2), "outputs=y0&fidelity=y1&log=y0", described=LOG
    ),
    "slopes": Shape(
        f"view({EXACT})", 40, with_slopes, "outputs=y0&derivatives=y1:y0:a,y2:y0:b&log=y0", described=LOG
    ),
}


def spell(stage, with_averages):
    children = stage["children"][:1] if stage["kind"] in ("mix", "average") else stage["children"]
    inner = ",".join(spell(child, with_averages) for child in children)
    if stage["kind"] == "average" and not with_averages:
        return inner
    return stage["kind"] + (f"({inner})" if children else "")


def tree_in(model_file, with_averages):
    """That of the first output. Under noise, an average and its first member are always a near tie."""
    head, rest = model_file.split(b"\n", 1)
    model = json.loads(rest[: int(head.split()[3])])["models"]
    return spell(model["trees"][0] or model["shared"], with_averages)
