"""localgp as a scikit-learn regressor."""

import contextlib
import copy
import os
import uuid
import weakref
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _engine, _leases, _wire
from ._client import Client, Prediction
from ._columns import unmasked
from ._errors import LocalGPError
from ._tables import Floats

__all__ = ["LocalGPRegressor"]


def _forget(client: Client, name: str, owner: int) -> None:
    """Deletes a design from a server, unless this is a forked copy of the process that stored it."""
    if os.getpid() == owner:
        with contextlib.suppress(LocalGPError):
            client.delete(name)


class LocalGPRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Fits by storing a design under a name of its own, which goes when the estimator does. Unless `url` or
    LOCALGP_URL names a server, that is in the private engine.

    The estimator keeps its training rows, so a copy that was pickled stores them again when it needs to.
    A pickle has no token: set it again, or give LOCALGP_TOKEN.

    `options` are those of POST /predict, such as {"size": 80}.
    """

    def __init__(
        self, url: str | None = None, *, token: str | None = None, options: dict[str, Any] | None = None
    ) -> None:
        self.url = url
        self.token = token
        self.options = options

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        """A copy does not own the design, and has its own connection."""
        return {
            key: value for key, value in super().__getstate__().items() if key not in ("_forget", "_client")
        } | {"token": None}

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        return str(BaseEstimator.__repr__(copy.copy(self), N_CHAR_MAX))

    def fit(self, X: Any, y: Any, noise_sd: Any = None) -> "LocalGPRegressor":
        """`y` may have several outputs. `noise_sd`, shaped as `y`, has each value's known standard error."""
        self.X_train_, self.y_train_ = validate_data(
            self,
            unmasked(X),
            unmasked(y),
            y_numeric=True,
            multi_output=True,
            dtype=np.float64,
            copy=True,
            ensure_min_samples=3,
        )
        self.y_train_ = np.array(self.y_train_, dtype=np.float64)
        self.noise_sd_ = (
            None
            if noise_sd is None
            else np.broadcast_to(np.asarray(unmasked(noise_sd), dtype=np.float64), self.y_train_.shape)
        )
        if hasattr(self, "_forget"):
            self._forget()
        self._connect()
        self._store()
        return self

    def _is_private(self) -> bool:
        return not self.url and not os.environ.get("LOCALGP_URL")

    def _connect(self) -> None:
        self._client = _engine.client() if self._is_private() else Client(self.url, token=self.token)

    def _store(self) -> None:
        if self._is_private():
            name = _leases.take(self._client)
            self._forget: Any = weakref.finalize(self, _leases.release, name)
        else:
            name = f"sklearn-{uuid.uuid4().hex}"
            self._forget = weakref.finalize(self, _forget, self._client, name, os.getpid())
        noise = getattr(self, "noise_sd_", None)
        if noise is None:
            self.design_: dict[str, Any] = self._client.put(name, self.X_train_, self.y_train_)
        else:
            body = _wire.encode_json({"x": self.X_train_, "y": self.y_train_, "noise_sd": noise})
            self.design_ = self._client.put_bytes(name, body)

    def _ask(self, X: Any, **options: Any) -> Prediction:
        check_is_fitted(self, "design_")
        points, options = (
            validate_data(self, unmasked(X), reset=False),
            (self.options or {}) | options | {"outputs": "*"},
        )
        if not hasattr(self, "_client"):
            self._connect()
        try:
            return self._client.predict(self.design_["name"], points, **options)
        except LocalGPError as error:
            if error.status != 404:
                raise
        self._store()
        return self._client.predict(self.design_["name"], points, **options)

    def _shaped(self, values: Any) -> Floats:
        """From a first axis of outputs to scikit-learn's last, which a flat `y` does not have."""
        return np.array(values[0] if self.y_train_.ndim == 1 else np.moveaxis(values, 0, -1))

    def predict(self, X: Any, return_std: bool = False, return_cov: bool = False) -> Floats | tuple[Floats, Floats]:
        if return_std and return_cov:
            raise ValueError("give return_std or return_cov, but not both")
        answer = self._ask(X, joint=True) if return_cov else self._ask(X)
        if not return_std and not return_cov:
            return self._shaped(answer.mean)
        return self._shaped(answer.mean), self._shaped(answer.std if return_std else answer.covariance)

    def sample_y(self, X: Any, n_samples: int = 1, random_state: Any = 0) -> Floats:
        """Joint draws, by point, then by any outputs, and then by draw."""
        answer = self._ask(X, samples=n_samples, seed=check_random_state(random_state).randint(2**31))
        return np.moveaxis(self._shaped(answer.samples), 0, -1)
