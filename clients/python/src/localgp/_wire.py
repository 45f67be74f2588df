"""Arrays and options as the server takes and gives them."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._columns import SECOND
from ._tables import Floats

JSON_LENGTH = "Inference-Header-Content-Length"
_TYPES = {"FP64": "<f8", "INT32": "<i4", "BOOL": "?"}


def option_text(value: Any) -> str:
    """An option as a query string or a tensor parameter carries it."""
    if value is None or isinstance(value, bool | np.bool_):
        return json.dumps(None if value is None else bool(value))
    if isinstance(value, str):
        return value
    if isinstance(value, Mapping):
        return ",".join(f"{key}:{option_text(item)}" for key, item in value.items())
    return ",".join(map(option_text, value)) if np.ndim(value) else repr(float(value)).removesuffix(".0")


def query_text(key: str, value: Any) -> str:
    is_json = key in ("bounds", "require") and not isinstance(value, str)
    return encode_json(value).decode() if is_json else option_text(value)


def encode_json(body: Any) -> bytes:
    """Arrays become lists, dates their ISO text, and durations their seconds."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.timedelta64):
            return float(value / SECOND)
        if isinstance(value, np.datetime64):
            return str(value.astype("datetime64[us]"))
        if hasattr(value, "total_seconds"):
            return value.total_seconds()
        return value.isoformat() if hasattr(value, "isoformat") else value.tolist()

    return json.dumps(body, default=plain).encode()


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


def decode_tensors(body: bytes, json_length: int) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
    """The arrays by name, and the answer's parameters."""
    head = json.loads(body[:json_length])
    arrays, at = {}, json_length
    for tensor in head["outputs"]:
        end = at + tensor["parameters"]["binary_data_size"]
        arrays[tensor["name"]] = np.frombuffer(body[at:end], _TYPES[tensor["datatype"]]).reshape(tensor["shape"])
        at = end
    return arrays, head["parameters"]
