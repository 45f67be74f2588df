"""Columns as the server takes them, and its rows as arrays."""

import csv
import io
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._columns import SECOND, Column, column_names, columns, text_of
from ._errors import DataError

Floats = NDArray[np.float64]


def _cells(column: Column) -> list[Any]:
    if column.values.dtype.kind == "M":
        texts = np.datetime_as_string(column.values.astype("datetime64[us]"))
        return [np.nan if text == "NaT" else str(text) for text in texts]
    return [np.nan if value is None else value for value in column.values.tolist()]


def is_numeric(parts: Sequence[Column]) -> bool:
    return all(column.values.dtype.kind == "f" for column in parts)


def table(parts: Sequence[Column], names: Sequence[str] | None) -> bytes:
    """CSV that keeps every bit, or the faster .npy if there are no names to carry."""
    first, *others = dict.fromkeys(len(column.values) for column in parts)
    if others:
        raise DataError(f"x has {first} rows, but y has {others[0]}")
    if names is None:
        binary = io.BytesIO()
        np.save(binary, np.column_stack([column.values for column in parts]))
        return binary.getvalue()
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(names)
    writer.writerows(zip(*map(_cells, parts), strict=True))
    return text.getvalue().encode()


def _places(column: Column, labels: Sequence[str]) -> Floats | None:
    places = {label.removesuffix(".0"): place for place, label in enumerate(labels)}
    places |= {label: place for place, label in enumerate(labels)}
    found = [places.get(text_of(value) or "") for value in column.values]
    return None if None in found else np.array(found, dtype=np.float64)


def _numbers(column: Column, name: str, design: Mapping[str, Any]) -> Floats | None:
    """None for what only the server can read."""
    if labels := design.get("categories", {}).get(name):
        return _places(column, labels)
    if column.values.dtype.kind != ("M" if name in design.get("dates", []) else "f"):
        return None
    if column.values.dtype.kind == "f":
        return column.values
    return np.asarray((column.values.astype("datetime64[us]") - np.datetime64(0, "s")) / SECOND)


def points(data: Any, design: Mapping[str, Any], read: Callable[[bytes], Any]) -> Floats:
    """As a tensor carries them: a label as its place, and a date as seconds since 1970. `read` does that to CSV."""
    is_coded = design.get("categories") or design.get("dates")
    if type(data) is np.ndarray and data.ndim == 2 and data.dtype.kind == "f" and not is_coded:
        return data.astype(np.float64, copy=False)
    parts = columns(data, design["inputs"])
    if len(parts) != len(design["inputs"]):
        raise DataError(
            f"the points have {len(parts)} values, but {design['name']!r} has {len(design['inputs'])} inputs", 400
        )
    if not len(parts[0].values):
        return np.empty((0, len(parts)))
    coded = [_numbers(part, name, design) for part, name in zip(parts, design["inputs"], strict=True)]
    known = [values for values in coded if values is not None]
    if len(known) == len(parts):
        return np.column_stack(known)
    for part, values, name in zip(parts, coded, design["inputs"], strict=True):
        if values is None and name in design.get("categories", {}):
            part.values = np.array([text_of(value) for value in part.values], dtype=object)
    return np.array(read(table(parts, design["inputs"])), dtype=np.float64)


def json_rows(data: Any, names: Sequence[str]) -> list[tuple[Any, ...]]:
    return list(zip(*map(_cells, columns(data, names)), strict=True)) if len(data) else []


def json_objects(data: Any) -> Any:
    """A frame's rows, with None for an empty cell. Anything else stays as it is."""
    names = None if isinstance(data, list) else column_names(data)
    if not names:
        return data
    return [
        {name: None if cell != cell else cell for name, cell in zip(names, row, strict=True)}
        for row in json_rows(data, names)
    ]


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
