"""Gaussian-process emulators: `fit` one here, `run` a simulator to make one, or use a server through a `Client`."""

from ._campaign import Campaign, plan, run
from ._client import Client, Prediction
from ._errors import DataError, LocalGPError
from ._model import Model, fit, load
from ._plots import plot_pairs

__all__ = [
    "Campaign",
    "Client",
    "DataError",
    "LocalGPError",
    "Model",
    "Prediction",
    "fit",
    "load",
    "plan",
    "plot_pairs",
    "run",
]
