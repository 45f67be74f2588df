"""The client itself."""

import json
import os
import time
import uuid
import warnings
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

import numpy as np
import urllib3
from numpy.typing import NDArray

from . import _columns, _tables, _wire
from ._errors import DataError, LocalGPError, Unreachable
from ._progress import POLL_SECONDS, following, progress_bar, share_bar
from ._tables import Floats

_FIRST_PART, _LARGEST_PART, _PART_SECONDS = 2000, 100_000, 2.0
_OUR_CSV = {"header": True, "delimiter": "comma"}


def _with_categories(query: dict[str, Any], inputs: Sequence[_columns.Column]) -> dict[str, Any]:
    """Adds a frame's categoricals to the setting, by number, since a name may hold a comma."""
    listed = [f"#{k + 1}-{k + 1}" for k, column in enumerate(inputs) if column.is_category]
    if query.get("categories"):
        listed.append(_wire.option_text(query["categories"]))
    return query | {"categories": listed} if listed else query


def _authorization(token: str | None) -> dict[str, str]:
    token = token or os.environ.get("LOCALGP_TOKEN")
    return {"Authorization": f"Bearer {token}"} if token else {}


def _fidelity_and_slopes(settings: Mapping[str, Any]) -> list[str | None]:
    return [settings.get("fidelity"), *settings.get("derivatives", {})]


def _warn_of_what_is_left_out(design: Mapping[str, Any], inputs: Sequence[str], rows: int) -> None:
    settings = design["settings"]
    used = {
        *design["inputs"],
        *settings.get("ignore", []),
        *settings.get("noise_sd", {}).values(),
        settings.get("groups"),
        *_fidelity_and_slopes(settings),
    }
    for name in inputs:
        if name not in used and " ".join(name.split()) not in used:
            why = [text for text in design["warnings"] if f"'{name}'" in text]
            warnings.warn(why[0] if why else f"the column {name!r} was left out", stacklevel=3)
    if design["row_count"] < rows and "missing" not in settings:
        warnings.warn(f"{design['row_count']} of {rows} rows were stored: {design['warnings']}", stacklevel=3)


@dataclass(frozen=True, kw_only=True)
class Prediction:
    """Arrays with one entry a point. Those that were not asked for are None, or NaN under `variance=False`.

    Under the option `outputs`, each array has a first axis for those, and `answer["lift"]` picks one.
    """

    digest: str
    outputs: list[str] | None = None
    mean: Floats
    variance: Floats
    df: Floats
    lower: Floats | None = None
    upper: Floats | None = None
    lengthscale: Floats | None = None
    nugget: Floats | None = None
    gradient: Floats | None = None
    covariance: Floats | None = None
    samples: Floats | None = None  # By draw, and then by point.
    success: Floats | None = None
    outside: NDArray[np.bool_] | None = None
    local_rows: NDArray[np.int32] | None = None  # A list that is shorter than the size is padded with -1.

    @property
    def std(self) -> Floats:
        return np.sqrt(self.variance)

    def __getitem__(self, output: str) -> "Prediction":
        if not self.outputs or output not in self.outputs:
            raise KeyError(output)
        place = self.outputs.index(output)
        arrays = {key: value[place] for key, value in vars(self).items() if isinstance(value, np.ndarray)}
        return Prediction(digest=self.digest, **arrays)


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
        self._headers = _authorization(token)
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
        self._pool_settings: dict[str, Any] = {"retries": retry, "ca_certs": ca_file}
        self._pools: dict[int, urllib3.PoolManager] = {}  # By process, since a forked one must not share sockets.
        self._described: dict[str, dict[str, Any]] = {}

    def __getstate__(self) -> dict[str, Any]:
        """A pickle has no token. Where it is read, it takes LOCALGP_TOKEN."""
        return {"url": self.url, "_pool_settings": self._pool_settings}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_headers": _authorization(None), "_pools": {}, "_described": {}} | state)

    def __deepcopy__(self, _: object = None) -> "Client":
        """A copy stays in this process, so it keeps the token."""
        twin = object.__new__(type(self))
        twin.__setstate__(self.__getstate__() | {"_headers": self._headers})
        return twin

    __copy__ = __deepcopy__

    def _request(self, method: str, url: str, **request: Any) -> urllib3.BaseHTTPResponse:
        if os.getpid() not in self._pools:
            self._pools[os.getpid()] = urllib3.PoolManager(
                timeout=urllib3.Timeout(connect=30), maxsize=2, **self._pool_settings
            )
        try:
            return self._pools[os.getpid()].request(method, url, **request)
        except urllib3.exceptions.HTTPError as error:
            raise Unreachable(f"{self.url} did not answer: {getattr(error, 'reason', error)}") from error

    def _send(
        self,
        method: str,
        path: str,
        body: bytes | None = None,
        query: Mapping[str, Any] | None = None,
        headers: Mapping[str, str | None] | None = None,
    ) -> urllib3.BaseHTTPResponse:
        encoded = urlencode({key: _wire.query_text(key, value) for key, value in (query or {}).items()})
        sent = self._headers | {key: value for key, value in (headers or {}).items() if value}
        reply = self._request(method, f"{self.url}{path}?{encoded}".rstrip("?"), body=body, headers=sent)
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
            with share_bar(progress, "fitting") as bar:
                while job["state"] in ("queued", "running"):
                    time.sleep(POLL_SECONDS)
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
        inputs, outputs = inputs or _columns.column_names(x), outputs or _columns.column_names(y)
        x, y = _columns.columns(x), _columns.columns(y)
        query: dict[str, Any] = {"missing": missing} | settings
        names = None
        if inputs or outputs or len(y) > 1 or not _tables.is_numeric(x + y):
            inputs = inputs or [f"x{k + 1}" for k in range(len(x))]
            outputs = outputs or (["y"] if len(y) == 1 else [f"y{k + 1}" for k in range(len(y))])
            if (len(inputs), len(outputs)) != (len(x), len(y)):
                raise DataError(f"inputs and outputs need {len(x)} and {len(y)} names")
            names = [*inputs, *outputs]
            query = _with_categories(query, x) | {"outputs": f"#{len(x) + 1}-{len(names)}"} | _OUR_CSV
        design = self._write("PUT", name, "", progress, body=_tables.table(x + y, names), query=query)
        _warn_of_what_is_left_out(design, inputs or [], len(y[0].values))
        return design

    def put_file(
        self, name: str, path: str | os.PathLike[str], *, progress: bool | None = None, **settings: Any
    ) -> dict[str, Any]:
        """Stores a table as it is on disk. Settings are those of PUT /designs/{name}, such as `outputs`."""
        return self.put_bytes(name, Path(path).read_bytes(), progress=progress, **settings)

    def put_bytes(self, name: str, body: bytes, *, progress: bool | None = None, **settings: Any) -> dict[str, Any]:
        """Stores the bytes of a table or of a model file."""
        return self._write("PUT", name, "", progress, body=body, query=settings)

    def export(self, name: str, **options: str) -> bytes:
        """The design's model file; or by `format`, or the ending of a `file` name, its C source or an FMU."""
        return self._send("GET", f"/designs/{quote(name, safe='')}/export", query=options).data

    def publish(self, name: str, model: Any) -> dict[str, Any]:
        """Stores a `Model` as it was fitted."""
        return self.put_bytes(name, model.__getstate__())

    def append(
        self,
        name: str,
        x: Any,
        y: Any = None,
        *,
        missing: str | None = None,
        if_match: str | None = None,
        progress: bool | None = None,
    ) -> dict[str, Any]:
        """Adds rows: `x` and `y`, or one frame of both. With `if_match`, only if the design still has that digest.

        A frame `x` also gives any columns of standard errors, groups, fidelities and derivatives.
        """
        design = self.describe(name)
        settings = design["settings"]
        extras = [*settings.get("noise_sd", {}).values(), settings.get("groups"), *_fidelity_and_slopes(settings)]
        names = list(dict.fromkeys([*design["inputs"], *filter(None, extras)]))
        if y is None:
            parts = _columns.columns(x, names + design["outputs"])
        else:
            parts = _columns.columns(x, names) + _columns.columns(y, design["outputs"])
        query: dict[str, Any] = {"missing": missing} if missing else {}
        if _tables.is_numeric(parts) and names == design["inputs"] and not design.get("categories"):
            body = _tables.table(parts, None)
        else:
            body = _tables.table(parts, names + design["outputs"])
            query |= _OUR_CSV
        return self._write("POST", name, "/rows", progress, if_match, body=body, query=query)

    def fit(self, name: str, *, progress: bool | None = None, **settings: Any) -> dict[str, Any]:
        """Fits a stored design again, with any changed settings."""
        return self._write("POST", name, "/fit", progress, query=settings)

    def rows(self, name: str) -> NDArray[Any]:
        """The stored rows: the inputs, then the outputs. With labels or dates, it is an array of objects."""
        design = self.describe(name)
        reply = self._send("GET", f"/designs/{quote(name, safe='')}/rows", headers={"If-Match": design["digest"]})
        return _tables.read_rows(reply.data.decode(), design)

    def delete(self, name: str) -> None:
        self._described.pop(name, None)
        self._json("DELETE", name)

    def validate(self, name: str, **options: Any) -> dict[str, Any]:
        """By output: `rmse`, `q2`, `crps` and `coverage` on held-out rows, and those rows' predictions."""
        return dict(self._json("GET", name, "/validation", query=options)["outputs"])

    def _study(self, route: str, name: str, given: Mapping[str, Any]) -> dict[str, Any]:
        body = {"design": name, **given}
        progress, request_id = body.pop("progress", None), uuid.uuid4().hex
        for key in {"among", "pending"} & set(given):
            body[key] = _tables.json_rows(given[key], self.describe(name)["inputs"])
        for key in {"observations", "scenarios", "points"} & set(given):
            body[key] = _tables.json_objects(given[key])
        with following(progress, route, lambda: self._send("GET", f"/progress/{request_id}").json()["progress"]):
            reply = self._send("POST", f"/{route}", _wire.encode_json(body), headers={"X-Request-Id": request_id})
        return dict(reply.json())

    def plan(self, **given: Any) -> dict[str, Any]:
        """A first design, as `points`. Fields are those of POST /plan."""
        return dict(self._send("POST", "/plan", _wire.encode_json(given)).json())

    def calibrate(self, name: str, **given: Any) -> dict[str, Any]:
        """Infers unknowns. Fields are those of POST /calibrate. `posterior` has the draws as ArviZ takes them."""
        answer = self._study("calibrate", name, given)
        draws = {key: np.array([row[key] for row in answer["samples"]]) for key in answer["inputs"]}
        return answer | {"posterior": {key: values.reshape(answer["chains"], -1) for key, values in draws.items()}}

    def suggest(self, name: str, **given: Any) -> dict[str, Any]:
        """The next runs, as `points`. Fields are those of POST /suggest: `count`, `goal`, `bounds` and so on."""
        return self._study("suggest", name, given)

    def optimize(self, name: str, **given: Any) -> dict[str, Any]:
        """The best `point` of the surface. Fields are those of POST /optimize."""
        return self._study("optimize", name, given)

    def sensitivity(self, name: str, **given: Any) -> dict[str, Any]:
        """Sobol indices, as `first` and `total`, and main `effects`. Fields are those of POST /sensitivity."""
        return self._study("sensitivity", name, given)

    def propagate(self, name: str, **given: Any) -> dict[str, Any]:
        """The output's distribution, and its `exceedance` of thresholds. Fields are those of POST /propagate."""
        return self._study("propagate", name, given)

    def predict(self, name: str, points: Any, *, progress: bool | None = None, **options: Any) -> Prediction:
        """Predicts at rows of numbers, or at a frame's rows. Options are those of POST /predict.

        A large batch goes in parts, all pinned to one version of the design. By default a progress bar shows
        on a terminal.
        """
        if known := self._described.get(name):
            try:
                return self._predict(known, points, progress, options)
            except LocalGPError as error:
                if error.status != 412 and not isinstance(error, DataError):  # Either may mean that it has changed.
                    raise
        design = self._described[name] = self.describe(name)
        return self._predict(design, points, progress, options)

    def _read_points(self, design: Mapping[str, Any], table: bytes) -> Any:
        """Text is left to the server, so that it means in a query what it meant in the table."""
        query = {"design": design["name"]} | _OUR_CSV
        try:
            return self._send("POST", "/preview", table, query, {"If-Match": design["model_digest"]}).json()[
                "points"
            ]
        except LocalGPError as error:
            raise (DataError(str(error), 400) if error.status == 400 else error) from None

    def _predict(
        self, design: Mapping[str, Any], points: Any, progress: bool | None, options: dict[str, Any]
    ) -> Prediction:
        name, points = design["name"], _tables.points(points, design, partial(self._read_points, design))
        starts = np.atleast_1d(options.get("lengthscale", 0))
        if len(starts) not in (1, len(points)):
            raise DataError(f"lengthscale has {len(starts)} values, but there are {len(points)} points")
        parts: list[dict[str, NDArray[Any]]] = []
        done, size = 0, len(points) if options.get("joint") or options.get("samples") else _FIRST_PART
        pinned = design["model_digest"]
        shows_bar = progress or len(points) > size
        with progress_bar(progress, total=len(points), unit="point") if shows_bar else nullcontext() as bar:
            while done < len(points) or not parts:
                part, began = slice(done, done + size), time.monotonic()
                own = options | {"lengthscale": starts[part]} if len(starts) > 1 else options
                arrays, parameters = self._infer(name, points[part], own, pinned)
                parts.append(arrays)
                if bar is not None:
                    bar.update(len(points[part]))
                done += size
                size = int(np.clip(size * _PART_SECONDS / (time.monotonic() - began), 1, _LARGEST_PART))
        for warning in json.loads(parameters.get("warnings", "[]")):
            warnings.warn(warning, stacklevel=3)
        outputs = json.loads(parameters["outputs"]) if "outputs" in parameters else None
        known = {field.name for field in fields(Prediction)}
        axis = 1 if outputs else 0
        arrays = {key: np.concatenate([part[key] for part in parts], axis) for key in parts[0] if key in known}
        unasked = np.full_like(arrays["mean"], np.nan)
        return Prediction(
            digest=design["digest"], outputs=outputs, **({"variance": unasked, "df": unasked} | arrays)
        )

    def _infer(
        self, name: str, points: Floats, options: Mapping[str, Any], digest: str
    ) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
        body, json_length = _wire.encode_points(points, options)
        headers = {_wire.JSON_LENGTH: str(json_length), "If-Match": f'"{digest}"'}
        reply = self._send("POST", f"/v2/models/{quote(name, safe='')}/infer", body, headers=headers)
        return _wire.decode_tensors(reply.data, int(reply.headers.get(_wire.JSON_LENGTH, len(reply.data))))
