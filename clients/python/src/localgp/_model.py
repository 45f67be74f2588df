"""A fitted model that needs no server."""

import fnmatch
import html
import os
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from . import _columns, _engine, _leases, _plots
from ._client import Prediction
from ._errors import DataError

_SHOWN_OUTPUTS = 10


class Model:
    """Made by `fit` or `load`. Its methods are those of `Client`, without the design's name."""

    def __init__(self) -> None:
        self._client = _engine.client()
        self._name = _leases.take(self._client)
        self._release = weakref.finalize(self, _leases.release, self._name)

    def _own(self) -> str:
        """The name of a design that it may change. One that it shares across a fork is first copied."""
        if _leases.is_shared(self._name):
            release = self._release
            self.__setstate__(self.__getstate__())
            release()
        return self._name

    def __getstate__(self) -> bytes:
        return self._client.export(self._name)

    def __setstate__(self, exported: bytes) -> None:
        Model.__init__(self)
        self._client.put_bytes(self._name, exported)

    def save(self, path: str | os.PathLike[str], **options: str) -> None:
        """Writes a model file, C source or an FMU, by the ending or by `format`. It appears once it is whole."""
        path = Path(path)
        partial = path.with_name(path.name + ".partial")
        partial.write_bytes(self._client.export(self._name, file=path.name, **options))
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
        return self._client.append(self._own(), x, y, **options)

    def fit(self, **settings: Any) -> dict[str, Any]:
        return self._client.fit(self._own(), **settings)

    def suggest(self, **fields: Any) -> dict[str, Any]:
        return self._client.suggest(self._name, **fields)

    def optimize(self, **fields: Any) -> dict[str, Any]:
        return self._client.optimize(self._name, **fields)

    def sensitivity(self, **fields: Any) -> dict[str, Any]:
        return self._client.sensitivity(self._name, **fields)

    def propagate(self, **fields: Any) -> dict[str, Any]:
        return self._client.propagate(self._name, **fields)

    def calibrate(self, **fields: Any) -> dict[str, Any]:
        return self._client.calibrate(self._name, **fields)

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


def _last_of_numbers(frame: _columns.Frame) -> list[str]:
    for name, values in reversed(frame):
        if _columns.columns({name: values})[0].values.dtype.kind == "f":
            return [name]
    return frame.names[-1:]


def _split(
    frame: _columns.Frame,
    inputs: Sequence[str] | None,
    outputs: Sequence[str] | str | None,
    settings: dict[str, Any],
) -> tuple[_columns.Frame, _columns.Frame]:
    """A frame's inputs, with any columns that the settings name, and its outputs. Those may be patterns."""
    frame = _columns.Frame((str(name), values) for name, values in frame)
    by_name = dict(frame)
    if len(by_name) < len(frame):
        raise DataError(f"two of the frame's columns have one name: {frame.names}")
    chosen: dict[str, Any] = {}
    for wanted in [outputs] if isinstance(outputs, str) else outputs or _last_of_numbers(frame):
        found = [wanted] if wanted in by_name else fnmatch.filter(by_name, wanted)
        if not found:
            raise DataError(f"the frame has no column {wanted!r}; it has {frame.names}")
        chosen |= {name: by_name[name] for name in found}
    others = {name: values for name, values in frame if name not in chosen}
    if inputs is not None:
        noise = settings.get("noise_sd")
        named = [
            *inputs,
            *filter(
                None,
                [
                    *(noise.values() if isinstance(noise, dict) else [noise]),
                    settings.get("groups"),
                    settings.get("fidelity"),
                ],
            ),
        ]
        if unknown := [name for name in named if name not in others]:
            raise DataError(f"inputs names {unknown[0]!r}, but the frame's other columns are {list(others)}")
        others = {name: others[name] for name in named}
    return _columns.Frame(others.items()), _columns.Frame(chosen.items())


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
    elif frame := _columns.as_frame(data):
        model._client.put(model._name, *_split(frame, inputs, outputs, settings), **settings)
    else:
        raise DataError("fit takes a data frame, a path, or arrays x and y")
    return model


def load(path: str | os.PathLike[str]) -> Model:
    """Reads a model file, and fits nothing."""
    model = Model()
    model._client.put_file(model._name, path)
    return model
