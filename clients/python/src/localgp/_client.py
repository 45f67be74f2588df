"""The client itself."""

import json
import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

import numpy as np
import urllib3
from numpy.typing import NDArray
from tqdm import tqdm

from . import _wire
from ._wire import Floats

_FIRST_PART, _LARGEST_PART, _PART_SECONDS = 2000, 100_000, 2.0
_POLL_SECONDS = 0.2


def _progress_bar(progress: bool | None, **style: Any) -> "tqdm[Any]":
    """By default it shows on a terminal, once the work has taken a second."""
    return tqdm(disable=None if progress is None else not progress, delay=0 if progress else 1, **style)


class LocalGPError(Exception):
    """The server refused a request. The message is its own, and `status` is the HTTP status."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True, kw_only=True)
class Prediction:
    """Arrays with one entry a point. Those that were not asked for are None, or NaN under `variance=False`."""

    digest: str
    mean: Floats
    variance: Floats
    df: Floats
    lower: Floats | None = None
    upper: Floats | None = None
    lengthscale: Floats | None = None
    nugget: Floats | None = None
    gradient: Floats | None = None
    covariance: Floats | None = None
    outside: NDArray[np.bool_] | None = None
    local_rows: NDArray[np.int32] | None = None  # A list that is shorter than the size is padded with -1.

    @property
    def std(self) -> Floats:
        return np.sqrt(self.variance)


class Client:
    """A connection to a server. `url` and `token` default to the variables LOCALGP_URL and LOCALGP_TOKEN.

    A request that is refused with 429 or 503 is sent again when the server says, up to `retries` times.
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        token: str | None = None,
        retries: int = 10,
        ca_file: str | None = None,
    ) -> None:
        self.url = (url or os.environ.get("LOCALGP_URL") or "http://127.0.0.1:8080").rstrip("/")
        token = token or os.environ.get("LOCALGP_TOKEN")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        # A request that may have been carried out is never sent twice.
        retry = urllib3.Retry(
            total=retries,
            connect=min(retries, 2),
            read=False,
            other=0,
            allowed_methods=None,
            status_forcelist=[429, 503],
            backoff_factor=0.2,
            raise_on_status=False,
        )
        self._pool = urllib3.PoolManager(retries=retry, ca_certs=ca_file, timeout=urllib3.Timeout(connect=30))

    def _send(
        self,
        method: str,
        path: str,
        body: bytes | None = None,
        query: Mapping[str, Any] | None = None,
        headers: Mapping[str, str | None] | None = None,
    ) -> urllib3.BaseHTTPResponse:
        encoded = urlencode({key: _wire.option_text(value) for key, value in (query or {}).items()})
        sent = self._headers | {key: value for key, value in (headers or {}).items() if value}
        reply = self._pool.request(method, f"{self.url}{path}?{encoded}".rstrip("?"), body=body, headers=sent)
        if reply.status < 400:
            return reply
        try:
            error = reply.json()["error"]
        except (ValueError, KeyError, TypeError):  # A proxy's own page.
            error = f"HTTP {reply.status}: {reply.data[:200].decode(errors='replace')}"
        raise LocalGPError(error if isinstance(error, str) else error["message"], reply.status)

    def _json(self, method: str, name: str, tail: str = "", **request: Any) -> dict[str, Any]:
        return dict(json.loads(self._send(method, f"/designs/{quote(name, safe='')}{tail}", **request).data))

    def _write(
        self, method: str, name: str, tail: str, progress: bool | None, if_match: str | None = None, **request: Any
    ) -> dict[str, Any]:
        """A write that takes long goes on as a job, which no proxy's timeout ends. Ctrl-C cancels it."""
        headers = {"Prefer": "respond-async, wait=1", "If-Match": if_match}
        reply = self._send(method, f"/designs/{quote(name, safe='')}{tail}", headers=headers, **request)
        if reply.status != 202:
            return dict(reply.json())
        job = reply.json()
        path = f"/jobs/{job['id']}"
        try:
            with _progress_bar(progress, total=1, desc="fitting", bar_format="{l_bar}{bar}| {elapsed}") as bar:
                while job["state"] in ("queued", "running"):
                    time.sleep(_POLL_SECONDS)
                    job = self._send("GET", path).json()
                    bar.update(job["progress"] - bar.n)
        except KeyboardInterrupt:
            self._send("DELETE", path)
            raise
        if job["state"] != "done":
            raise LocalGPError(job["error"]["message"], job["error"]["status"])
        return dict(job["result"])

    def designs(self) -> list[dict[str, Any]]:
        return list(self._send("GET", "/designs").json()["designs"])

    def describe(self, name: str) -> dict[str, Any]:
        """The design's columns, ranges, fitted model, warnings and digest."""
        return self._json("GET", name)

    def put(
        self,
        name: str,
        x: Any,
        y: Any,
        *,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
        missing: str = "refuse",
        progress: bool | None = None,
        **settings: Any,
    ) -> dict[str, Any]:
        """Stores and fits a design, under settings such as `effort`. A frame's columns keep their names."""
        inputs, outputs = inputs or _wire.column_names(x), outputs or _wire.column_names(y)
        x, y = _wire.matrix(x), _wire.matrix(y)
        query: dict[str, Any] = {"missing": missing} | settings
        names = None
        if inputs or outputs or y.shape[1] > 1:
            inputs = inputs or [f"x{k + 1}" for k in range(x.shape[1])]
            outputs = outputs or (["y"] if y.shape[1] == 1 else [f"y{k + 1}" for k in range(y.shape[1])])
            if (len(inputs), len(outputs)) != (x.shape[1], y.shape[1]):
                raise ValueError(f"inputs and outputs need {x.shape[1]} and {y.shape[1]} names")
            names = [*inputs, *outputs]
            last = ",".join(str(k + 1) for k in range(len(inputs), len(names)))
            query |= {"outputs": last, "header": True, "delimiter": "comma"}
        return self._write("PUT", name, "", progress, body=_wire.table(x, y, names), query=query)

    def put_file(
        self, name: str, path: str | os.PathLike[str], *, progress: bool | None = None, **settings: Any
    ) -> dict[str, Any]:
        """Stores a table as it is on disk. Settings are those of PUT /designs/{name}, such as `outputs`."""
        return self._write("PUT", name, "", progress, body=Path(path).read_bytes(), query=settings)

    def append(
        self, name: str, x: Any, y: Any, *, if_match: str | None = None, progress: bool | None = None
    ) -> dict[str, Any]:
        """Adds rows. With `if_match`, only if the design still has that digest."""
        design = self.describe(name)
        body = _wire.table(_wire.matrix(x, design["inputs"]), _wire.matrix(y, design["outputs"]), None)
        return self._write("POST", name, "/rows", progress, if_match, body=body)

    def fit(self, name: str, *, progress: bool | None = None, **settings: Any) -> dict[str, Any]:
        """Fits a stored design again, with any changed settings."""
        return self._write("POST", name, "/fit", progress, query=settings)

    def rows(self, name: str) -> Floats:
        """The stored rows: the inputs, then the outputs."""
        lines = self._send("GET", f"/designs/{quote(name, safe='')}/rows").data.decode().split("\n")
        return np.loadtxt(lines[1:], delimiter=",", ndmin=2)

    def delete(self, name: str) -> None:
        self._json("DELETE", name)

    def validate(self, name: str, **options: Any) -> dict[str, Any]:
        """By output: `rmse`, `q2`, `crps` and `coverage` on held-out rows, and those rows' predictions."""
        return dict(self._json("GET", name, "/validation", query=options)["outputs"])

    def predict(self, name: str, points: Any, *, progress: bool | None = None, **options: Any) -> Prediction:
        """Predicts at rows of numbers, or at a frame's rows. Options are those of POST /predict.

        A large batch goes in parts, all pinned to one version of the design. By default a progress bar shows
        on a terminal.
        """
        design = self.describe(name)
        points = _wire.matrix(points, design["inputs"])
        starts = np.atleast_1d(options.get("lengthscale", 0))
        if len(starts) not in (1, len(points)):
            raise ValueError(f"lengthscale has {len(starts)} values, but there are {len(points)} points")
        parts: list[dict[str, NDArray[Any]]] = []
        done, size = 0, len(points) if options.get("joint") else _FIRST_PART
        pinned = design.get("model_digest", design["digest"])
        with _progress_bar(progress, total=len(points), unit="point") as bar:
            while done < len(points) or not parts:
                part, began = slice(done, done + size), time.monotonic()
                own = options | {"lengthscale": starts[part]} if len(starts) > 1 else options
                parts.append(self._infer(name, points[part], own, pinned))
                bar.update(len(points[part]))
                done += size
                size = int(np.clip(size * _PART_SECONDS / (time.monotonic() - began), 1, _LARGEST_PART))
        known = {field.name for field in fields(Prediction)}
        arrays = {key: np.concatenate([part[key] for part in parts]) for key in parts[0] if key in known}
        unasked = np.full(len(points), np.nan)
        return Prediction(digest=design["digest"], **({"variance": unasked, "df": unasked} | arrays))

    def _infer(self, name: str, points: Floats, options: Mapping[str, Any], digest: str) -> dict[str, NDArray[Any]]:
        body, json_length = _wire.encode_points(points, options)
        headers = {_wire.JSON_LENGTH: str(json_length), "If-Match": f'"{digest}"'}
        reply = self._send("POST", f"/v2/models/{quote(name, safe='')}/infer", body, headers=headers)
        return _wire.decode_tensors(reply.data, int(reply.headers.get(_wire.JSON_LENGTH, len(reply.data))))
