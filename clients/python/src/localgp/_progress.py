"""Progress bars."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from tqdm import tqdm

from ._errors import LocalGPError

POLL_SECONDS = 0.2


def progress_bar(progress: bool | None, **style: Any) -> "tqdm[Any]":
    """By default it shows on a terminal, once the work has taken a second."""
    return tqdm(disable=None if progress is None else not progress, delay=0 if progress else 1, **style)


def share_bar(progress: bool | None, label: str) -> "tqdm[Any]":
    """One that goes from 0 to 1."""
    return progress_bar(progress, total=1, desc=label, bar_format="{l_bar}{bar}| {elapsed}")


@contextmanager
def following(progress: bool | None, label: str, share_done: Callable[[], float | None]) -> Iterator[None]:
    """While the caller waits for its answer, another thread asks how far the work is."""
    ended = threading.Event()

    def follow() -> None:
        with suppress(LocalGPError):  # The caller's own request tells of any failure.
            while not ended.wait(POLL_SECONDS):
                bar.update(max((share_done() or 0) - bar.n, 0))

    with share_bar(progress, label) as bar:
        if not bar.disable:
            threading.Thread(target=follow, daemon=True).start()
        try:
            yield
        finally:
            ended.set()
        bar.update(1 - bar.n)
