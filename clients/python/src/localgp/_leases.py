"""Who still needs a design in the private engine, which a process shares with those that it forks.

A forked child inherits its parent's models. So the parent keeps a design that it has dropped until each such
child has ended, and then also deletes what the child left behind. A child has ended when its pipe has closed.
"""

import contextlib
import os
import select
import threading
import uuid
from collections import deque
from dataclasses import dataclass

from ._client import Client
from ._errors import LocalGPError


@dataclass
class _Child:
    pipe: int
    family: str  # The names of its designs begin so, and those of its own children's.
    inherited: frozenset[str]


class _Process:
    def __init__(self, family: str) -> None:
        self.family = family
        self.held: dict[str, Client] = {}  # Its own designs.
        self.dropped: deque[str] = deque()  # Those of them that it no longer needs.
        self.children: list[_Child] = []
        self.forking: dict[int, tuple[int, int, str]] = {}  # By thread: the ends of a pipe, and a family.
        self.sweeping = threading.Lock()
        self.engine: Client | None = None


_this = _Process("")


def is_silent(pipe: int) -> bool:
    """Whether nothing has been written to it, and its far end is open."""
    poll = select.poll()
    poll.register(pipe, select.POLLIN)
    return not poll.poll(0)


def _delete(engine: Client, name: str) -> None:
    with contextlib.suppress(LocalGPError):
        engine.delete(name)


def _bury(child: _Child, engine: Client) -> None:
    os.close(child.pipe)
    with contextlib.suppress(LocalGPError):
        for design in engine.designs():
            if design["name"].startswith(child.family):
                _delete(engine, design["name"])


def _sweep() -> None:
    """The garbage collector may call this at any moment, so it never waits for itself."""
    if not _this.engine or not _this.sweeping.acquire(blocking=False):
        return
    try:
        for child in [child for child in _this.children if not is_silent(child.pipe)]:
            _this.children.remove(child)
            _bury(child, _this.engine)
        for _ in range(len(_this.dropped)):
            name = _this.dropped.popleft()
            if is_shared(name):
                _this.dropped.append(name)
            else:
                _delete(_this.held.pop(name), name)
    finally:
        _this.sweeping.release()


def take(engine: Client) -> str:
    """A name for a new design."""
    _this.engine = engine
    _sweep()
    name = f"{_this.family}{uuid.uuid4().hex[:16]}"
    _this.held[name] = engine
    return name


def release(name: str) -> None:
    if name in _this.held:
        _this.dropped.append(name)
        _sweep()


def is_shared(name: str) -> bool:
    """Whether another process may be using it."""
    return name not in _this.held or any(
        name in child.inherited and is_silent(child.pipe) for child in _this.children
    )


def _before_fork() -> None:
    if _this.engine:
        _this.forking[threading.get_ident()] = (*os.pipe(), f"{_this.family}{uuid.uuid4().hex[:8]}-")


def _in_parent() -> None:
    if fork := _this.forking.pop(threading.get_ident(), None):
        os.close(fork[1])
        _this.children.append(_Child(fork[0], fork[2], frozenset(_this.held)))


def _in_child() -> None:
    """It never closes its own end of its pipe."""
    global _this
    if fork := _this.forking.get(threading.get_ident()):
        for pipe in [fork[0], *(child.pipe for child in _this.children)]:
            os.close(pipe)
        engine, _this = _this.engine, _Process(fork[2])
        _this.engine = engine


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_in_parent, after_in_child=_in_child)
