"""Arrays and data frames, with their labels and dates, as the rows that a design holds."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import DataError

Floats = NDArray[np.float64]
_SECOND = np.timedelta64(1, "s")


@dataclass
class Column:
    """Floats, datetime64 values, or objects that are text or None."""

    values: NDArray[Any]
    is_category: bool = False


def column_names(data: Any) -> list[str] | None:
    """The names of a data frame's columns, or of a series."""
    names: list[Any] = list(data.columns) if hasattr(data, "columns") else [getattr(data, "name", None)]
    return names if all(isinstance(name, str) for name in names) else None


def _text(value: Any) -> str | None:
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, float | np.floating):
        return None if np.isnan(value) else repr(float(value)).removesuffix(".0")
    return str(value.isoformat() if hasattr(value, "isoformat") else value)


def _column(data: Any) -> Column:
    is_category = str(getattr(data, "dtype", "")) == "category"
    if getattr(getattr(data, "dtype", None), "tz", None):
        data = data.dt.tz_convert(None)
    values = np.asarray(data)
    if values.dtype.kind == "M" and not is_category:
        return Column(values)
    if values.dtype.kind in "biuf" and not is_category:
        return Column(values.astype(np.float64))
    texts = np.array([_text(value) for value in values], dtype=object)
    if is_category or any(isinstance(value, str) or hasattr(value, "isoformat") for value in values):
        return Column(texts, is_category)
    try:
        return Column(
            np.array([np.nan if text is None else float(value) for value, text in zip(values, texts, strict=True)])
        )
    except TypeError as error:
        raise DataError(f"a column holds something other than numbers, labels or dates: {error}") from None


def _match(frame: Any, own: list[str], names: Sequence[str]) -> Any:
    by_name = {name.lower(): name for name in own} | {name: name for name in own}
    chosen = [by_name.get(name, by_name.get(name.lower())) for name in names]
    if None in chosen:
        raise DataError(f"the frame has no column {names[chosen.index(None)]!r}; it has {own}")
    return frame[chosen]


def columns(data: Any, names: Sequence[str] | None = None) -> list[Column]:
    """Given names, a frame's columns are matched to them, and a flat list may be one row."""
    own = column_names(data) if hasattr(data, "columns") else None
    if own and names:
        data = _match(data, own, names)
    if hasattr(data, "iloc") and data.ndim == 2:
        return [_column(data.iloc[:, k]) for k in range(data.shape[1])]
    is_one_row = bool(names and len(names) > 1)
    if hasattr(data, "iloc") and not is_one_row:
        return [_column(data)]
    values = np.asarray(data)
    if values.dtype.kind in "US":
        values = np.asarray(data, dtype=object)
    if values.ndim > 2:
        raise DataError(f"expected rows of numbers, but the array has {values.ndim} dimensions")
    if values.ndim < 2:
        values = values.reshape(1, -1) if is_one_row else values.reshape(-1, 1)
    return [_column(column) for column in values.T]


def _cells(column: Column) -> list[Any]:
    if column.values.dtype.kind == "M":
        texts = np.datetime_as_string(column.values.astype("datetime64[us]"))
        return [np.nan if text == "NaT" else str(text) for text in texts]
    return [np.nan if value is None else value for value in column.values.tolist()]


def is_numeric(parts: Sequence[Column]) -> bool:
    return all(column.values.dtype.kind == "f" for column in parts)


def table(parts: Sequence[Column], names: Sequence[str] | None) -> bytes:
    """CSV that keeps every bit, or the faster .npy if there are no names to carry."""
    first, last = len(parts[0].values), len(parts[-1].values)
    if first != last:
        raise DataError(f"x has {first} rows, but y has {last}")
    if names is None:
        binary = io.BytesIO()
        np.save(binary, np.column_stack([column.values for column in parts]))
        return binary.getvalue()
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(names)
    writer.writerows(zip(*map(_cells, parts), strict=True))
    return text.getvalue().encode()


def _places(column: Column, name: str, labels: Sequence[str]) -> Floats:
    places = {label.removesuffix(".0"): place for place, label in enumerate(labels)}
    places |= {label: place for place, label in enumerate(labels)}
    try:
        return np.array([places[_text(value) or ""] for value in column.values], dtype=np.float64)
    except KeyError as error:
        raise DataError(f"{error} is not a label of {name!r}, which has: {', '.join(labels)}") from None


def _numbers(column: Column, name: str, design: Mapping[str, Any]) -> Floats:
    if name in design.get("categories", {}):
        return _places(column, name, design["categories"][name])
    is_date = name in design.get("dates", [])
    if is_date and column.values.dtype.kind == "f" or not is_date and column.values.dtype.kind == "M":
        raise DataError(f"the column {name!r} must hold {'dates' if is_date else 'numbers'}")
    try:
        if not is_date:
            return column.values.astype(np.float64, copy=False)
        moments = [value.removesuffix("Z") if isinstance(value, str) else value for value in column.values]
        return np.asarray((np.array(moments, dtype="datetime64[us]") - np.datetime64(0, "s")) / _SECOND)
    except ValueError as error:
        raise DataError(f"the column {name!r} must hold {'dates' if is_date else 'numbers'}: {error}") from None


def points(data: Any, design: Mapping[str, Any]) -> Floats:
    """As a tensor carries them: a label as its place, and a date as seconds since 1970."""
    is_coded = design.get("categories") or design.get("dates")
    if isinstance(data, np.ndarray) and data.ndim == 2 and data.dtype.kind == "f" and not is_coded:
        return data.astype(np.float64, copy=False)
    parts = columns(data, design["inputs"])
    if len(parts) != len(design["inputs"]):
        raise DataError(
            f"the points have {len(parts)} values, but {design['name']!r} has {len(design['inputs'])} inputs", 400
        )
    return np.column_stack(
        [_numbers(part, name, design) for part, name in zip(parts, design["inputs"], strict=True)]
    )


def json_rows(data: Any, names: Sequence[str]) -> list[tuple[Any, ...]]:
    return list(zip(*map(_cells, columns(data, names)), strict=True)) if len(data) else []


def read_rows(text: str, design: Mapping[str, Any]) -> NDArray[Any]:
    """A design's own CSV, as floats, or as objects if it has labels or dates."""
    header, *lines = csv.reader(io.StringIO(text))
    texts = {*design.get("categories", {}), *design.get("dates", [])}
    cells = np.array(lines, dtype=object)
    for k, name in enumerate(header):
        try:
            if name not in texts:
                cells[:, k] = [np.nan if cell == "NA" else float(cell) for cell in cells[:, k]]
        except ValueError:
            texts.add(name)  # Groups that have labels.
    return cells if texts else cells.astype(np.float64)
