"""What the package raises."""

import urllib3


class LocalGPError(Exception):
    """A request failed. If the server refused it, the message is its own, and `status` is the HTTP status."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


class DataError(LocalGPError, ValueError):
    """Rows or points cannot be sent as they are."""


class Unreachable(LocalGPError, urllib3.exceptions.HTTPError):
    """The connection failed."""
