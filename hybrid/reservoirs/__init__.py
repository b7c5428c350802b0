"""Reservoir operation for water supply or hydropower."""

from hybrid.reservoirs.job import reservoir
from hybrid.reservoirs.result import ReservoirResult

__all__ = ["ReservoirResult", "reservoir"]
