"""A real server on loopback, and calls to it. The benchmarks and the end-to-end tests share this."""

import http.client
import io
import json
import os
import re
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("LOCALGP_BUILD", ROOT / "build")).resolve()
Floats = NDArray[np.float64]


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    def json(self) -> Any:
        if self.status >= 400:
            raise RuntimeError(f"{self.status}: {self.body[:400]!r}")
        return json.loads(self.body)

    @property
    def error(self) -> Any:
        return json.loads(self.body)["error"]


def wait_until(condition: Callable[[], Any], seconds: float = 120) -> Any:
    """Polls until the condition gives something true, and returns that."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"nothing happened in {seconds} s")
        time.sleep(0.005)
    return result


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def localgp(*arguments: object, **settings: Any) -> subprocess.CompletedProcess[bytes]:
    """Runs a command, and by default raises if it fails."""
    check = settings.pop("check", True)
    done = subprocess.run([BUILD / "localgp", *map(str, arguments)], capture_output=True, check=False, **settings)
    if check and done.returncode:
        raise RuntimeError(done.stderr.decode())
    return done


def sample(function: str, rows: int, *flags: object) -> Floats:
    table = localgp("sample", function, "--rows", rows, *flags).stdout
    return np.loadtxt(io.BytesIO(table), delimiter=",", skiprows=1, ndmin=2)


def npy(rows: Any) -> bytes:
    out = io.BytesIO()
    np.save(out, rows)
    return out.getvalue()


def encode(body: Any) -> bytes | None:
    if body is None or isinstance(body, bytes):
        return body
    return (body if isinstance(body, str) else json.dumps(body, default=lambda array: array.tolist())).encode()


class Endpoint:
    """Something that speaks our HTTP on a loopback port."""

    def __init__(self, port: int) -> None:
        self.port = port
        self.url = f"http://127.0.0.1:{port}"

    def connect(self) -> http.client.HTTPConnection:
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=900)

    def call(
        self,
        method: str,
        path: str,
        body: Any = None,
        headers: Mapping[str, str] | None = None,
        connection: http.client.HTTPConnection | None = None,
    ) -> Reply:
        own = connection or self.connect()
        try:
            own.request(method, path, encode(body), dict(headers or {}))
            reply = own.getresponse()
            return Reply(reply.status, reply.headers, reply.read())
        finally:
            if not connection:
                own.close()

    def get(self, path: str) -> Any:
        return self.call("GET", path).json()

    def put(self, name: str, body: Any, query: str = "") -> Any:
        return self.call(
            "PUT", f"/designs/{name}{query}", npy(body) if isinstance(body, np.ndarray) else body
        ).json()

    def predict(self, design: str, points: Any, **options: Any) -> Any:
        return self.call("POST", "/predict", {"design": design, "points": points, **options}).json()

    def rows(self, name: str) -> Floats:
        return np.loadtxt(self.call("GET", f"/designs/{name}/rows").body.split(b"\n")[1:], delimiter=",", ndmin=2)

    def metric(self, name: str) -> float:
        """The sum of the series whose names, after "localgp_", start so. There must be one."""
        lines = self.call("GET", "/metrics").body.decode().splitlines()
        values = [float(line.split()[-1]) for line in lines if line.startswith(f"localgp_{name}")]
        if not values:
            raise KeyError(f"there is no series localgp_{name}")
        return sum(values)


class Server(Endpoint):
    """A `localgp serve` on a folder's database. Leaving its `with` block stops it, and checks its exit status."""

    def __init__(
        self, folder: Path, *flags: object, program: str | Path = "localgp", until: str = "ready", **popen: Any
    ) -> None:
        self.log_path = folder / f"server-{time.monotonic_ns()}.log"
        command = list(map(str, [BUILD / program, "serve", "--port", 0, "--db", folder / "designs.db", *flags]))
        popen["env"] = os.environ | popen.get("env", {})
        with self.log_path.open("wb") as log:
            self.process = subprocess.Popen(command, stderr=log, **popen)
        wait_until(lambda: f'"{until}' in self.log or self.process.poll() is not None, 900)
        address = re.search(r"listening on \S+:(\d+)", self.log)
        if not address or self.process.poll() is not None:
            raise RuntimeError(self.log)
        super().__init__(int(address[1]))

    @property
    def log(self) -> str:
        return self.log_path.read_text()

    def memory(self, field: str = "VmRSS") -> int:
        return 1024 * int(Path(f"/proc/{self.process.pid}/status").read_text().split(f"{field}:")[1].split()[0])

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rsplit(")")[-1].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def stop(self) -> None:
        if self.process.returncode == -signal.SIGKILL:
            return
        self.process.terminate()
        try:
            self.process.wait(120)
        except subprocess.TimeoutExpired:
            self.kill()
        if self.process.returncode != 0:
            raise RuntimeError(f"the server ended with status {self.process.returncode}:\n{self.log[-6000:]}")

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
