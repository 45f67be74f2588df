"""Arrays, frames and series, of whatever library, as plain columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import DataError

SECOND = np.timedelta64(1, "s")


@dataclass
class Column:
    """Floats, datetime64 values, or objects that are text or None. A duration is its seconds."""

    values: NDArray[Any]
    is_category: bool = False


class Frame(list[tuple[Any, Any]]):
    """Each column's name and values. Names may repeat, and need not be text."""

    @property
    def names(self) -> list[Any]:
        return [name for name, _ in self]


def as_frame(data: Any) -> Frame | None:
    """Of a data frame, an Arrow table, a dict of columns or a structured array."""
    if isinstance(data, Frame):
        return data
    if hasattr(data, "iloc") and data.ndim == 2:
        return Frame((name, data.iloc[:, k]) for k, name in enumerate(data.columns))
    if isinstance(data, Mapping):
        return Frame((name, values if np.ndim(values) else [values]) for name, values in data.items())
    if fields := getattr(getattr(data, "dtype", None), "names", None):
        return Frame((name, np.atleast_1d(data)[name]) for name in fields)
    if hasattr(data, "collect"):
        raise DataError("the frame is lazy: call its collect() first")
    names = getattr(data, "column_names", getattr(data, "columns", None))
    return None if names is None else Frame((name, data[name]) for name in names)


def column_names(data: Any) -> list[str] | None:
    """The names of a frame's columns, or of a series."""
    frame = as_frame(data)
    names: list[Any] = [getattr(data, "name", None)] if frame is None else frame.names
    return names if all(isinstance(name, str) and (name or frame) for name in names) else None


def text_of(value: Any) -> str | None:
    if value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, float | np.floating):
        return None if np.isnan(value) else repr(float(value)).removesuffix(".0")
    return str(value.isoformat() if hasattr(value, "isoformat") else value)


def unmasked(data: Any) -> Any:
    """A masked value becomes a missing one."""
    if isinstance(data, list | tuple) and any(map(np.ma.isMaskedArray, data)):
        return [unmasked(item) for item in data]
    if not np.ma.isMaskedArray(data):
        return data
    if data.dtype.kind in "biuf":
        return np.where(np.ma.getmaskarray(data), np.nan, data.data)
    missing: Any = data.dtype.type("NaT") if data.dtype.kind in "mM" else None
    return np.where(np.ma.getmaskarray(data), missing, data.data)


def _without_duration(value: Any) -> Any:
    if isinstance(value, np.timedelta64):
        return value / SECOND
    return value.total_seconds() if hasattr(value, "total_seconds") and text_of(value) else value


def _column(data: Any) -> Column:
    kind = str(getattr(data, "dtype", getattr(data, "type", "")))
    is_category = kind.startswith(("category", "Categorical", "Enum", "dictionary"))
    if getattr(getattr(data, "dtype", None), "tz", None):
        data = data.dt.tz_convert(None)
    values = np.asarray(unmasked(data))
    if values.dtype.kind in "US":
        values = np.asarray(data, dtype=object)
    if values.dtype.kind == "M" and not is_category:
        return Column(values)
    if values.dtype.kind in "biufm" and not is_category:
        return Column(values / SECOND if values.dtype.kind == "m" else values.astype(np.float64))
    items = [_without_duration(value) for value in values]
    texts = np.array([text_of(item) for item in items], dtype=object)
    is_text = (
        text and (isinstance(item, str | np.datetime64) or hasattr(item, "isoformat"))
        for item, text in zip(items, texts, strict=True)
    )
    if is_category or any(is_text):
        return Column(texts, is_category)
    try:
        return Column(np.array([float(item) if text else np.nan for item, text in zip(items, texts, strict=True)]))
    except TypeError as error:
        raise DataError(f"a column holds something other than numbers, labels or dates: {error}") from None


def _match(frame: Frame, names: Sequence[str]) -> Frame:
    own = [str(name) for name in frame.names]
    places = {name.lower(): k for k, name in enumerate(own)} | {name: k for k, name in enumerate(own)}
    chosen = [places.get(name, places.get(name.lower(), -1)) for name in names]
    if -1 not in chosen:
        repeated = {name for k, name in enumerate(own) if places[name] != k}
        if twice := [own[k] for k in chosen if own[k] in repeated]:
            raise DataError(f"the frame has two columns named {twice[0]!r}")
        return Frame(frame[k] for k in chosen)
    if not any(isinstance(name, str) for name in frame.names):
        return frame  # Its columns are only numbered.
    raise DataError(f"the frame has no column {names[chosen.index(-1)]!r}; it has {own}")


def _as_row(data: Any, names: Sequence[str]) -> Frame | None:
    """Of a pandas series that is one row. If only one column is wanted, the series may be that instead."""
    if not hasattr(data, "iloc") or (
        len(names) == 1 and names[0].lower() not in {str(key).lower() for key in data.index}
    ):
        return None
    return Frame((name, [value]) for name, value in data.items())


def columns(data: Any, names: Sequence[str] | None = None) -> list[Column]:
    """Given names, whatever has names of its own is matched to them, and a flat list may be one row."""
    frame = as_frame(data)
    if frame is None and names:
        frame = _as_row(data, names)
    if frame is not None:
        return [_column(values) for _, values in (_match(frame, names) if names else frame)]
    is_one_row = bool(names and len(names) > 1)
    if hasattr(data, "to_numpy") and not is_one_row:
        return [_column(data)]
    data = unmasked(data)
    values = np.asarray(data)
    if values.dtype.kind in "US":
        values = np.asarray(data, dtype=object)
    if values.ndim > 2:
        raise DataError(f"expected rows of numbers, but the array has {values.ndim} dimensions")
    if values.ndim < 2:
        values = values.reshape(1, -1) if is_one_row else values.reshape(-1, 1)
    return [_column(column) for column in values.T]
