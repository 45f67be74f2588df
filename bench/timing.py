"""Ways to time things."""

import json
import subprocess
import time
from collections.abc import Callable
from typing import Any

from harness import BUILD, Endpoint, Floats, encode


def seconds(action: Callable[..., object], *arguments: Any, **settings: Any) -> float:
    began = time.perf_counter()
    action(*arguments, **settings)
    return time.perf_counter() - began


def micro(*arguments: object) -> Any:
    """A timing from bench/micro.c."""
    return json.loads(subprocess.check_output([BUILD / "localgp-bench", *map(str, arguments)]))


def timed_predict(server: Endpoint, design: str, points: Floats, **options: Any) -> tuple[float, bytes]:
    """Seconds a point through HTTP, from sending the JSON to having all of the answer, and that answer."""
    body = encode({"design": design, "points": points, "cache": False} | options)
    began = time.perf_counter()
    reply = server.call("POST", "/predict", body)
    each = (time.perf_counter() - began) / len(points)
    reply.json()
    return each, reply.body
