"""What a pipe-sizing problem may say. Limits are in the units of the network's file."""

from __future__ import annotations

from typing import Self

from pydantic import Field, model_validator

from hybrid.files.options import Options, Text


class NodeLimits(Options):
    min_pressure: float | None = None
    min_head: float | None = None
    max_pressure: float | None = None

    @property
    def has_minimum(self) -> bool:
        return self.min_pressure is not None or self.min_head is not None


class DesignOptions(NodeLimits):
    """The pressures at the top hold at every node with demand, unless `nodes` says otherwise."""

    nodes: dict[Text, NodeLimits] = Field(default_factory=dict)
    min_velocity: float | None = Field(default=None, ge=0)
    max_velocity: float | None = Field(default=None, gt=0)
    tolerance: float = Field(default=0, ge=0)
    """By how much a pressure may miss its limit."""
    allow_empty_tanks: bool = False
    pipes: tuple[Text, ...] | None = None
    """The pipes to size; all of them unless this or `parallel` is given."""
    parallel: tuple[Text, ...] = ()
    """Existing pipes beside which a new one may be laid."""
    repair: bool | None = None
    descent: bool | None = None
    engine: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.has_minimum and not any(own.has_minimum for own in self.nodes.values()):
            raise ValueError("a design needs a least pressure: give --min-pressure or --min-head")
        low, high = self.min_velocity, self.max_velocity
        if low is not None and high is not None and low > high:
            raise ValueError(f"min_velocity ({low:g}) contradicts max_velocity ({high:g})")
        return self


class ScreeningOptions(Options):
    """The [screening] table of a settings file."""

    candidates: int = Field(default=16, ge=1, le=1000)
    """Proposals predicted for each one that is simulated."""
    steps: int = Field(default=20, ge=1, le=10_000)
    """Training steps after each batch."""
