"""The private engine: a child process that serves this one from memory, and ends with it."""

import importlib.util
import os
import shutil
import subprocess
import threading
from pathlib import Path

from . import _leases
from ._client import Client
from ._errors import LocalGPError

# Nobody else shares it, so only memory bounds a request.
_LIMITS = ("--max-body", "64G", "--max-rows", "500000000", "--max-json-values", "1G", "--max-joint", "10000")

_lock = threading.Lock()
_running: tuple[Client, "subprocess.Popen[bytes]"] | None = None


def program() -> str:
    if named := os.environ.get("LOCALGP_PROGRAM"):
        return named
    wheel = importlib.util.find_spec("localgp_engine")
    if wheel and wheel.origin:
        return str(Path(wheel.origin).with_name("localgp"))
    if installed := shutil.which("localgp"):
        return installed
    raise LocalGPError("there is no engine: install localgp-engine, or name the program in LOCALGP_PROGRAM")


def variables() -> dict[str, str]:
    kept = ("LOCALGP_THREADS", "LOCALGP_DEVICE", "LOCALGP_ISA")
    return {key: value for key, value in os.environ.items() if key in kept or not key.startswith("LOCALGP_")}


def _start() -> tuple[Client, "subprocess.Popen[bytes]"]:
    command = [program(), "serve", "--private", *_LIMITS]
    try:
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, env=variables()
        )
    except OSError as error:
        raise LocalGPError(f"the engine {command[0]} did not start: {error.strerror}") from None
    said = ""
    for line in map(bytes.decode, child.stdout or []):
        if line.startswith("http://"):
            url, token = line.split()
            return Client(url, token=token), child
        said += line
    child.wait()
    raise LocalGPError(f"the engine did not start: {said.strip()}")


def _is_alive(child: "subprocess.Popen[bytes]") -> bool:
    """Only the engine holds the far end of its pipe. A forked worker cannot wait for it, but can ask this."""
    return child.stdout is not None and _leases.is_silent(child.stdout.fileno())


def client() -> Client:
    """Starts the engine on first need, or again if it has died. Forked workers share their parent's."""
    global _running
    with _lock:
        if _running is None or not _is_alive(_running[1]):
            _running = _start()
        return _running[0]


def _renew_lock() -> None:
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)
