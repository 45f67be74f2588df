"""A fitted model that needs no server."""

import contextlib
import fnmatch
import html
import os
import uuid
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from . import _engine, _plots
from ._client import Client, Prediction
from ._errors import DataError, LocalGPError

_SHOWN_OUTPUTS = 10


def forget(client: Client, name: str, owner: int) -> None:
    """Deletes a design, unless this is a forked copy of the process that stored it."""
    if os.getpid() == owner:
        with contextlib.suppress(LocalGPError):
            client.delete(name)


class Model:
    """Made by `fit` or `load`. Its methods are those of `Client`, without the design's name."""

    def __init__(self) -> None:
        self._client, self._name = _engine.client(), uuid.uuid4().hex
        weakref.finalize(self, forget, self._client, self._name, os.getpid())

    def __getstate__(self) -> bytes:
        return self._client.export(self._name)

    def __setstate__(self, exported: bytes) -> None:
        Model.__init__(self)
        self._client.put_bytes(self._name, exported)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a model file, which appears only once it is whole."""
        partial = Path(f"{os.fspath(path)}.partial")
        partial.write_bytes(self.__getstate__())
        partial.replace(path)

    def describe(self) -> dict[str, Any]:
        return self._client.describe(self._name)

    def rows(self) -> NDArray[Any]:
        return self._client.rows(self._name)

    def predict(self, points: Any, **options: Any) -> Prediction:
        return self._client.predict(self._name, points, **options)

    def validate(self, **options: Any) -> dict[str, Any]:
        return self._client.validate(self._name, **options)

    def append(self, x: Any, y: Any = None, **options: Any) -> dict[str, Any]:
        return self._client.append(self._name, x, y, **options)

    def fit(self, **settings: Any) -> dict[str, Any]:
        return self._client.fit(self._name, **settings)

    def suggest(self, **fields: Any) -> dict[str, Any]:
        return self._client.suggest(self._name, **fields)

    def optimize(self, **fields: Any) -> dict[str, Any]:
        return self._client.optimize(self._name, **fields)

    def sensitivity(self, **fields: Any) -> dict[str, Any]:
        return self._client.sensitivity(self._name, **fields)

    def propagate(self, **fields: Any) -> dict[str, Any]:
        return self._client.propagate(self._name, **fields)

    def _output(self, output: str | None) -> str:
        return output or str(self.describe()["outputs"][0])

    def plot_validation(self, output: str | None = None, *, ax: Any = None) -> Any:
        """Held-out predictions against the truth. Each plot needs matplotlib, and returns its axes."""
        output = self._output(output)
        return _plots.validation(self.validate(output=output)[output], output, ax)

    def plot_slice(
        self, along: str, output: str | None = None, *, at: dict[str, Any] | None = None, ax: Any = None
    ) -> Any:
        """The mean and its 95% interval along an input. The others are `at` given values, or else mid-range."""
        output = self._output(output)
        values, points = _plots.slice_points(self.describe(), along, at or {})
        return _plots.band(values, self.predict(points, output=output, level=0.95), (along, output), ax)

    def plot_sensitivity(self, output: str | None = None, *, ax: Any = None, **fields: Any) -> Any:
        """The Sobol indices, with their intervals."""
        return _plots.indices(self.sensitivity(output=self._output(output), **fields), ax)

    def _lines(self) -> list[str]:
        design = self.describe()
        lines = [f"A localgp model of {design['row_count']:,} rows, with the inputs {', '.join(design['inputs'])}."]
        for output, model in list(design["model"].items())[:_SHOWN_OUTPUTS]:
            ranked = sorted(zip(model["importance"], design["inputs"], strict=True), reverse=True)[:3]
            shares = ", ".join(f"{name} {share:.0%}" for share, name in ranked)
            lines.append(f"{output}: {model['summary']} What matters most: {shares}.")
        if len(design["model"]) > _SHOWN_OUTPUTS:
            lines.append(f"There are {len(design['model']) - _SHOWN_OUTPUTS:,} more outputs.")
        return lines + [f"Warning: {warning}" for warning in design["warnings"]]

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        return "".join(f"<p>{html.escape(line)}</p>" for line in self._lines())


def _split(
    frame: Any, inputs: Sequence[str] | None, outputs: Sequence[str] | str | None, settings: dict[str, Any]
) -> tuple[Any, Any]:
    """A frame's inputs, with any columns that the settings name, and its outputs. Those may be patterns."""
    frame = frame.rename(columns=str)
    names = list(frame.columns)
    chosen: list[str] = []
    for wanted in [outputs] if isinstance(outputs, str) else outputs or names[-1:]:
        found = [wanted] if wanted in names else fnmatch.filter(names, wanted)
        if not found:
            raise DataError(f"the frame has no column {wanted!r}; it has {names}")
        chosen += found
    others = [name for name in names if name not in chosen]
    if inputs is None:
        return frame[others], frame[chosen]
    if unknown := [name for name in inputs if name not in others]:
        raise DataError(f"inputs names {unknown[0]!r}, but the frame's other columns are {others}")
    noise = settings.get("noise_sd")
    named = [*(noise.values() if isinstance(noise, dict) else [noise]), settings.get("groups")]
    return frame[list(dict.fromkeys([*inputs, *filter(None, named)]))], frame[chosen]


def fit(data: Any, y: Any = None, *, inputs: Any = None, outputs: Any = None, **settings: Any) -> Model:
    """Fits a data frame, a table's path, or arrays `x` and `y`. Settings are those of PUT /designs/{name}."""
    if isinstance(data, str | os.PathLike) and Path(data).suffix == ".parquet":
        import pandas

        data = pandas.read_parquet(data)
    model = Model()
    if isinstance(data, str | os.PathLike):
        chosen = {key: value for key, value in (("inputs", inputs), ("outputs", outputs)) if value}
        model._client.put_file(model._name, data, **chosen, **settings)
    elif y is not None:
        model._client.put(model._name, data, y, inputs=inputs, outputs=outputs, **settings)
    elif hasattr(data, "columns"):
        model._client.put(model._name, *_split(data, inputs, outputs, settings), **settings)
    else:
        raise DataError("fit takes a data frame, a path, or arrays x and y")
    return model


def load(path: str | os.PathLike[str]) -> Model:
    """Reads a model file, and fits nothing."""
    model = Model()
    model._client.put_file(model._name, path)
    return model
