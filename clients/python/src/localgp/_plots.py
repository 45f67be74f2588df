"""A model's plots."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._client import Prediction
from ._errors import DataError

_STEPS = 200


def _axes(given: Any) -> Any:
    import matplotlib.pyplot as plt

    return given or plt.subplots(layout="constrained")[1]


def _plain(text: str) -> str:
    """Matplotlib would read a name between dollar signs as mathematics."""
    return text.replace("$", r"\$")


def validation(scores: Mapping[str, Any], output: str, ax: Any) -> Any:
    ax, held_out = _axes(ax), scores["held_out"]
    ax.errorbar(held_out["truth"], held_out["mean"], 2 * np.sqrt(held_out["variance"]), fmt=".", elinewidth=0.5)
    ax.axline((held_out["truth"][0],) * 2, slope=1, color="grey", linewidth=0.8)
    title = f"RMSE {scores['rmse']:.3g}, coverage {scores['coverage']:.0%}"
    ax.set(xlabel=_plain(output), ylabel="predicted without the row", title=title)
    return ax


def _spread(design: Mapping[str, Any], name: str, shares: Any) -> list[Any]:
    if name in design["categories"]:
        return list(design["categories"][name])
    low, high = design["ranges"][design["inputs"].index(name)]
    values = low + (high - low) * np.asarray(shares)
    return list((values.astype("datetime64[s]") if name in design["dates"] else values).tolist())


def slice_points(design: Mapping[str, Any], along: str, at: Mapping[str, Any]) -> tuple[list[Any], list[list[Any]]]:
    if unknown := {along, *at} - set(design["inputs"]):
        raise DataError(f"there is no input {unknown.pop()!r}; they are {design['inputs']}")
    held = {name: _spread(design, name, [0.5])[0] for name in design["inputs"]} | dict(at)
    values = _spread(design, along, np.linspace(0, 1, _STEPS))
    return values, [list((held | {along: value}).values()) for value in values]


def band(values: list[Any], answer: Prediction, labels: tuple[str, str], ax: Any) -> Any:
    ax = _axes(ax)
    if isinstance(values[0], str):
        values = [_plain(value) for value in values]
        ax.vlines(values, answer.lower, answer.upper)
        ax.plot(values, answer.mean, "o")
    else:
        ax.fill_between(values, answer.lower, answer.upper, alpha=0.3)
        ax.plot(values, answer.mean)
    ax.set(xlabel=_plain(labels[0]), ylabel=_plain(labels[1]))
    return ax


def indices(found: Mapping[str, Any], ax: Any) -> Any:
    ax, order = _axes(ax), np.argsort(found["total"])
    for key, shift in (("total", 0.2), ("first", -0.2)):
        value, lower, upper = (np.array(found[key + end])[order] for end in ("", "_lower", "_upper"))
        ax.barh(np.arange(len(order)) + shift, value, 0.4, xerr=[value - lower, upper - value], label=key)
    ax.set_yticks(range(len(order)), [_plain(found["inputs"][k]) for k in order])
    ax.set(xlabel=f"Sobol index of {_plain(found['output'])}")
    ax.legend()
    return ax


def plot_pairs(calibration: Mapping[str, Any]) -> Any:
    """A calibration's draws: each unknown's histogram, and each pair's scatter. It returns matplotlib's axes."""
    import matplotlib.pyplot as plt

    names = calibration["inputs"]
    draws = [[row[name] for row in calibration["samples"]] for name in names]
    axes = plt.subplots(len(names), len(names), sharex="col", squeeze=False, layout="constrained")[1]
    for (row, column), ax in np.ndenumerate(axes):
        if column < row:
            ax.plot(draws[column], draws[row], ".", markersize=2, alpha=0.3)
        elif column == row:
            ax.hist(draws[row], bins=40)
        ax.set_visible(column <= row)
        ax.set(
            xlabel=_plain(names[column]) * (row == len(names) - 1), ylabel=_plain(names[row]) * (column == 0 < row)
        )
    return axes
