"""From no table to a model: a first plan, or a whole campaign of runs."""

import csv
import json
import os
import socketserver
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import _engine, _wire
from ._errors import LocalGPError
from ._model import Model, fit

# The command `localgp run` conducts the campaign. This is its program, which passes each run to our socket.
_BRIDGE = """
import socket, sys
link = socket.socket(socket.AF_UNIX)
link.connect(sys.argv[1])
link.sendall(sys.stdin.buffer.read())
answer = link.makefile("rb").readline()
sys.stdout.buffer.write(answer)
sys.exit(0 if answer else 1)
"""
_SPACE = (
    "bounds",
    "integers",
    "require",
    "log",
    "linear",
    "periodic",
    "effort",
    "deterministic",
    "fidelity",
    "levels",
)
_LEAST_ROWS = 4


@dataclass(frozen=True)
class Campaign:
    """`runs` has the inputs and outputs of each, with None for the outputs of one that failed."""

    runs: list[dict[str, Any]]
    best: dict[str, Any] | None
    model: Model | None  # None if too few runs gave a result.


def plan(**fields: Any) -> dict[str, Any]:
    """A first design, as `points`. Fields are those of POST /plan: `bounds`, `count`, `integers` and so on."""
    return _engine.client().plan(**fields)


def _flags(fields: Mapping[str, Any]) -> list[str]:
    def text(value: Any) -> str:
        is_json = isinstance(value, Mapping) or (
            isinstance(value, list) and any(isinstance(item, Mapping) for item in value)
        )
        return _wire.encode_json(value).decode() if is_json else _wire.option_text(value)

    return [f"--{key.replace('_', '-')}={text(value)}" for key, value in fields.items() if value not in (None, [])]


def _serve(
    function: Callable[[dict[str, Any]], Any],
    outputs: Sequence[str],
    whole: Sequence[str],
    address: Path,
    raised: list[Exception],
) -> socketserver.BaseServer:
    class Handler(socketserver.StreamRequestHandler):
        def handle(self) -> None:
            inputs = json.loads(self.rfile.readline(), parse_int=float)
            try:
                result = function({name: int(value) if name in whole else value for name, value in inputs.items()})
                self.wfile.write(
                    _wire.encode_json(result if isinstance(result, Mapping) else {outputs[0]: result}) + b"\n"
                )
            except Exception as error:
                raised.append(error)

    server = socketserver.ThreadingUnixStreamServer(str(address), Handler)
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    return server


def _conduct(command: list[str], progress: bool, raised: list[Exception]) -> dict[str, Any] | None:
    said = ""
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=_engine.variables()
    ) as child:
        try:
            for line in child.stderr or []:
                said = line if line.startswith("localgp: ") else said
                if progress:
                    print(line, end="", file=sys.stderr)
            best = child.communicate()[0]
        finally:
            child.kill()
    if child.returncode:
        raise LocalGPError(said.removeprefix("localgp: ").strip()) from (raised[-1] if raised else None)
    return dict(json.loads(best)) if best else None


def run(
    function: Callable[[dict[str, Any]], Any],
    *,
    bounds: Mapping[str, Any],
    runs: int,
    outputs: Sequence[str] | str = "y",
    path: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    **fields: Any,
) -> Campaign:
    """Plans, runs, fits and suggests until there are `runs`. Fields are the flags of `localgp run`, such as `goal`.

    The function gets a dict of inputs, on a thread of its own, and returns a dict of outputs or a number. An
    exception, None or NaN is a failed run. With `path`, each run is in that CSV file as it ends, and the same call
    resumes.
    """
    names = outputs.split(",") if isinstance(outputs, str) else list(outputs)
    whole = _wire.option_text(fields.get("integers") or "").split(",")
    labelled = [
        name
        for name, ends in bounds.items()
        if isinstance(ends, str) or (isinstance(ends, Sequence) and isinstance(ends[0], str))
    ]
    raised: list[Exception] = []
    with tempfile.TemporaryDirectory() as folder:
        table, address = Path(path or Path(folder, "runs.csv")).absolute(), Path(folder, "socket")
        flags = _flags({"bounds": bounds, "runs": runs, "outputs": names, **fields})
        command = [
            _engine.program(),
            "run",
            str(table),
            *flags,
            "--",
            sys.executable,
            "-IS",
            "-c",
            _BRIDGE,
            str(address),
        ]
        with _serve(function, names, whole, address, raised) as server:
            try:
                best = _conduct(command, sys.stderr.isatty() if progress is None else progress, raised)
            finally:
                server.shutdown()
        with table.open(newline="", encoding="utf-8-sig") as file:
            made = [
                {
                    name: row[name] if name in labelled else float(row[name]) if row[name] else None
                    for name in [*bounds, *names]
                }
                | {name: row[name] for name in filter(None, [fields.get("fidelity")])}
                for row in csv.DictReader(file)
            ]
        results = [row for row in made if row[names[0]] is not None]
        space = {key: fields[key] for key in _SPACE if key in fields} | {
            "bounds": {name: ends for name, ends in bounds.items() if name not in labelled}
        }
        model = (
            fit(table, inputs=list(bounds), outputs=names, missing="drop", categories=labelled, **space)
            if len(results) >= _LEAST_ROWS
            else None
        )
    return Campaign(made, best, model)
