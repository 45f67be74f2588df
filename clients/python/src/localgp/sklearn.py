"""localgp as a scikit-learn regressor."""

import contextlib
import uuid
import weakref
from typing import Any

import numpy as np
import urllib3
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ._client import Client
from ._errors import LocalGPError
from ._tables import Floats

__all__ = ["LocalGPRegressor"]


def _forget(url: str | None, token: str | None, name: str) -> None:
    with contextlib.suppress(LocalGPError, urllib3.exceptions.HTTPError):
        Client(url, token=token, retries=0).delete(name)


class LocalGPRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Fits by storing a design on a server, under a name of its own, which goes when the estimator does.

    The estimator keeps its training rows, so a copy that was pickled stores them again when it needs to.
    `options` are those of POST /predict, such as {"size": 80}.
    """

    def __init__(
        self, url: str | None = None, *, token: str | None = None, options: dict[str, Any] | None = None
    ) -> None:
        self.url = url
        self.token = token
        self.options = options

    def fit(self, X: Any, y: Any) -> "LocalGPRegressor":
        self.X_train_, self.y_train_ = validate_data(self, X, y, y_numeric=True, dtype=np.float64, copy=True)
        if hasattr(self, "design_"):
            _forget(self.url, self.token, self.design_["name"])
        self._store()
        return self

    def _store(self) -> None:
        name = f"sklearn-{uuid.uuid4().hex}"
        self.design_: dict[str, Any] = Client(self.url, token=self.token).put(name, self.X_train_, self.y_train_)
        weakref.finalize(self, _forget, self.url, self.token, name)

    def predict(self, X: Any, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        check_is_fitted(self, "design_")
        points, client = validate_data(self, X, reset=False), Client(self.url, token=self.token)
        try:
            client.describe(self.design_["name"])
        except LocalGPError as error:
            if error.status != 404:
                raise
            self._store()
        answer = client.predict(self.design_["name"], points, **(self.options or {}))
        return (answer.mean, answer.std) if return_std else answer.mean
