"""Ways to time things."""

import json
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from harness import BUILD, Endpoint, Floats, encode


def seconds(action: Callable[..., object], *arguments: Any, **settings: Any) -> float:
    began = time.perf_counter()
    action(*arguments, **settings)
    return time.perf_counter() - began


def micro(*arguments: object) -> Any:
    """A timing from bench/micro.c."""
    command = [str(BUILD / "localgp-bench"), *map(str, arguments)]
    return json.loads(subprocess.check_output(command))


def timed_predict(server: Endpoint, design: str, points: Floats, **options: Any) -> tuple[float, bytes]:
    """Seconds a point through HTTP, from sending the JSON to having all of the answer, and that answer."""
    body = encode({"design": design, "points": points, "cache": False} | options)
    began = time.perf_counter()
    reply = server.call("POST", "/predict", body)
    each = (time.perf_counter() - began) / len(points)
    reply.json()
    return each, reply.body


def random_points(
    server: Endpoint, folder: Path, options: dict[str, Any], connections: int, duration: int
) -> tuple[float, float]:
    """Has wrk send single points in grid2d's square. Returns the requests a second, and their median seconds."""
    template = json.dumps({"points": ["%f", "%f"]} | options).replace('"%f"', "%f")
    script = folder / "point.lua"
    script.write_text(f"""
        function request()
            local body = string.format('{template}', 4 * math.random() - 2, 4 * math.random() - 2)
            return wrk.format("POST", nil, nil, body)
        end
        function done(run, latency)
            print(run.errors.status, 1e6 * run.requests / run.duration, latency:percentile(50) / 1e6)
        end""")
    command = ["wrk", "-t1", f"-c{connections}", f"-d{duration}s", "-s", str(script), f"{server.url}/predict"]
    failures, rate, median = map(float, subprocess.check_output(command).split()[-3:])
    if failures:
        raise RuntimeError(f"{failures} requests failed")
    return rate, median


def infer(server: Endpoint, points: Floats, outputs: list[str]) -> None:
    """A batch as binary tensors of the Open Inference Protocol."""
    tensor = {"name": "points", "datatype": "FP64", "shape": points.shape}
    head = {
        "inputs": [tensor | {"parameters": {"binary_data_size": points.nbytes}}],
        "outputs": [{"name": name, "parameters": {"binary_data": True}} for name in outputs],
        "parameters": {"variance": "variance" in outputs},
    }
    text = json.dumps(head).encode()
    headers = {"Inference-Header-Content-Length": str(len(text))}
    reply = server.call("POST", "/v2/models/set/infer", text + points.tobytes(), headers)
    if reply.status != 200:
        raise RuntimeError(reply.error)
