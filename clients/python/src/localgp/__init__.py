"""Gaussian-process emulators: `fit` one here, or use a server through a `Client`."""

from ._client import Client, Prediction
from ._errors import DataError, LocalGPError
from ._model import Model, fit, load

__all__ = ["Client", "DataError", "LocalGPError", "Model", "Prediction", "fit", "load"]
