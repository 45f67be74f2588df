"""Client of localgp, a Gaussian-process prediction service."""

from ._client import Client, LocalGPError, Prediction

__all__ = ["Client", "LocalGPError", "Prediction"]
