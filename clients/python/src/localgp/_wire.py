"""Arrays and options as the server takes and gives them."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
JSON_LENGTH = "Inference-Header-Content-Length"
_TYPES = {"FP64": "<f8", "INT32": "<i4", "BOOL": "?"}


def column_names(data: Any) -> list[str] | None:
    """The names of a data frame's columns, or of a series."""
    names: list[Any] = list(data.columns) if hasattr(data, "columns") else [getattr(data, "name", None)]
    return names if all(isinstance(name, str) for name in names) else None


def matrix(data: Any, names: Sequence[str] | None = None) -> Floats:
    """Rows of numbers. Given names, a frame's columns are matched to them, and a flat list may be one row."""
    own = column_names(data) if hasattr(data, "columns") else None
    if own and names:
        by_name = {name.lower(): name for name in own} | {name: name for name in own}
        chosen = [by_name.get(name, by_name.get(name.lower())) for name in names]
        if None in chosen:
            raise ValueError(f"the frame has no column {names[chosen.index(None)]!r}; it has {own}")
        data = data[chosen]
    values = np.asarray(data, dtype=np.float64)
    if values.ndim > 2:
        raise ValueError(f"expected rows of numbers, but the array has {values.ndim} dimensions")
    if values.ndim == 2:
        return values
    return values.reshape(1, -1) if names and len(names) > 1 else values.reshape(-1, 1)


def table(x: Floats, y: Floats, names: Sequence[str] | None) -> bytes:
    """CSV that keeps every bit, or the faster .npy if there are no names to carry."""
    if len(x) != len(y):
        raise ValueError(f"x has {len(x)} rows, but y has {len(y)}")
    rows = np.hstack([x, y])
    if names is None:
        binary = io.BytesIO()
        np.save(binary, rows)
        return binary.getvalue()
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\n").writerow(names)
    csv.writer(text, lineterminator="\n").writerows(rows.tolist())
    return text.getvalue().encode()


def option_text(value: Any) -> str:
    """An option as a query string or a tensor parameter carries it."""
    if value is None or isinstance(value, bool | np.bool_):
        return json.dumps(None if value is None else bool(value))
    if isinstance(value, str):
        return value
    return ",".join(map(option_text, value)) if np.ndim(value) else repr(float(value))


def encode_points(points: Floats, options: Mapping[str, Any]) -> tuple[bytes, int]:
    """A body with a binary tensor, and the length of its JSON."""
    tensor = {
        "name": "points",
        "datatype": "FP64",
        "shape": points.shape,
        "parameters": {"binary_data_size": points.nbytes},
    }
    parameters = {key: option_text(value) for key, value in options.items()}
    head = json.dumps({"inputs": [tensor], "parameters": {**parameters, "binary_data_output": True}}).encode()
    return head + points.astype("<f8").tobytes(), len(head)


def decode_tensors(body: bytes, json_length: int) -> dict[str, NDArray[Any]]:
    arrays, at = {}, json_length
    for tensor in json.loads(body[:json_length])["outputs"]:
        end = at + tensor["parameters"]["binary_data_size"]
        arrays[tensor["name"]] = np.frombuffer(body[at:end], _TYPES[tensor["datatype"]]).reshape(tensor["shape"])
        at = end
    return arrays
