"""The ask/tell interface that every solver offers. The caller owns the loop."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from solvers import settings as base_settings
from solvers.scores import Scores
from solvers.spaces import Plans, Space


class Solver(ABC):
    """Proposes batches of plans and learns from their scores.

    A subclass writes `ask` and `learn`, draws only from `self.rng`, and lists in `remembers` the
    attributes (arrays, `Scores` or JSON values) that a checkpoint must hold.
    """

    name: ClassVar[str] = "custom"
    Settings: ClassVar[type[base_settings.Settings]] = base_settings.Settings
    presets: ClassVar[base_settings.Presets] = {}
    remembers: ClassVar[tuple[str, ...]] = ()

    def __init__(
        self,
        space: Space,
        settings: base_settings.Settings | None = None,
        *,
        seed: int,
        starts: Plans | None = None,
    ) -> None:
        if not self.fits(space):
            raise ValueError(f"the solver {self.name} cannot search a {type(space).__name__}")
        if settings is not None and not isinstance(settings, self.Settings):
            raise ValueError(f"{self.name} needs {self.Settings.__name__}, got {settings!r}")
        self.space = space
        self.settings = self.Settings() if settings is None else settings
        self.rng = np.random.default_rng(seed)
        self.iteration = 0
        self.progress = 0.0
        self.starts = space.sample(self.rng, 0)
        if starts is not None and len(starts):
            self.starts = space.repair(space.batch(starts), self.rng)
        self.prepare()

    @classmethod
    def fits(cls, space: Space) -> bool:
        """Whether this solver can search the space."""
        return True

    def prepare(self) -> None:  # noqa: B027 (optional)
        """Set the attributes that the solver remembers; called once, by the constructor."""

    @abstractmethod
    def ask(self) -> Plans:
        """Valid plans to evaluate.

        Asking again before `tell` gives fresh alternatives for the same rows, and changes
        nothing but the random generator.
        """

    @abstractmethod
    def learn(self, plans: Plans, scores: Scores) -> None:
        """Update the solver from one batch; `iteration` counts the batches before it."""

    def tell(self, plans: Plans, scores: Scores, progress: float) -> None:
        """Report exact scores. `progress` is the share of the budget spent, from 0 to 1.

        Row i answers proposal i, but may be any other valid plan, which the solver adopts.
        """
        plans = self.space.batch(plans).astype(self.space.dtype)
        if len(plans) != len(scores):
            raise ValueError(f"got {len(plans)} plans but {len(scores)} scores")
        if self.settings.iterations is not None:
            progress = max(progress, (self.iteration + 1) / self.settings.iterations)
        self.progress = min(max(float(progress), 0.0), 1.0)
        self.learn(plans, scores)
        self.iteration += 1

    @property
    def finished(self) -> bool:
        """Whether the solver's own `iterations` setting is reached."""
        return self.settings.iterations is not None and self.iteration >= self.settings.iterations

    def first_plans(self, count: int) -> Plans:
        """A first batch: the known good plans, filled up with random ones."""
        known = self.starts[:count]
        return np.concatenate([known, self.space.sample(self.rng, count - len(known))])

    def state(self) -> dict[str, Any]:
        """Arrays and JSON values from which `restore` continues the very same run."""
        state: dict[str, Any] = {"rng": self.rng.bit_generator.state}
        for name in self._remembered():
            value = getattr(self, name)
            if isinstance(value, Scores):
                state[f"{name}.cost"] = value.cost.copy()
                state[f"{name}.violation"] = value.violation.copy()
            else:
                state[name] = (
                    value.item() if isinstance(value, np.generic) else copy.deepcopy(value)
                )
        return state

    def restore(self, state: Mapping[str, Any]) -> None:
        """Continue from the `state` of a solver with the same space and settings."""
        try:
            self.rng.bit_generator.state = state["rng"]
            for name in self._remembered():
                if f"{name}.cost" in state:
                    setattr(self, name, Scores(state[f"{name}.cost"], state[f"{name}.violation"]))
                else:
                    setattr(self, name, copy.deepcopy(state[name]))
        except KeyError as missing:
            raise ValueError(f"this is no state of {self.name}: it lacks {missing}") from None

    def _remembered(self) -> list[str]:
        inherited = [vars(parent).get("remembers", ()) for parent in type(self).__mro__]
        return ["iteration", "progress", "starts", *(name for own in inherited for name in own)]
