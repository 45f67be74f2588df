"""Client of localgp, a Gaussian-process prediction service."""

from ._client import Client, Prediction
from ._errors import DataError, LocalGPError

__all__ = ["Client", "DataError", "LocalGPError", "Prediction"]
