"""Least-cost pipe sizing from a catalogue."""

from hybrid.sizing.job import design
from hybrid.sizing.result import DesignResult

__all__ = ["DesignResult", "design"]
