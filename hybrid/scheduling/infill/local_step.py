"""The local step that follows each move of a particle: from coarse to fine."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from hybrid.scheduling.infill.annealing import Cooling, Keys, anneal
from hybrid.scheduling.infill.cases import Case
from hybrid.scheduling.infill.goals import Worth, goal_of
from hybrid.scheduling.infill.merit import Goal, bill, merit
from hybrid.scheduling.infill.moves import Rules
from hybrid.scheduling.infill.residuals import Residual, emptied, ends_of, highs_of, lows_of
from hybrid.scheduling.infill.runs import Run, failed_switchings
from hybrid.scheduling.infill.settings import ScreeningSettings
from hybrid.scheduling.surrogate.days import replayed_links, replaying
from hybrid.scheduling.surrogate.learner import Surrogate
from hybrid.scheduling.surrogate.observations import Observer
from surrogates.day import Course, Plan
from surrogates.rollout import roll_out
from surrogates.rows import Array, single
from surrogates.solve import Solve, pack

NOTHING_SEEN: Keys = np.zeros(0, np.uint64)
_MOVES = 50  # of an annealing, for each pump and period
_FINE_WORK = 1e6  # multiplications in the rollouts of a fine step, likewise
_FINE_HEAT = 0.3  # of the coarse step's
# In costs of one pump running for one period:
_CHANGE_PRICE = 0.03  # the further from the linearised plan, the less the table is worth
_TABLE_ERROR = 0.15
_CLEAR_OF_EMPTY = 0.01  # of a tank, as a run that empties one teaches nothing
_PRESSURE_MARGIN = 0.005  # about a centimetre
_DRY_RUNS = 3
_ALIKE = 0.1  # pumps by which two plans differ, in each station and period
_RISKY = 0.08  # expected failures at one switch
_MOST_MOVES = 150_000
_LONGEST_WINDOW = 96  # periods that one annealing may change; its table grows with their square
_HIGHEST_TARGET = 1.02  # full for the last twelve minutes or so


class Judged(NamedTuple):
    plan: Plan
    merit: float
    breaches: float  # the part of the merit that is their price
    course: Course


@dataclass(frozen=True, eq=False)
class LocalStep:
    """Judges and improves plans on one surrogate, with one correction and one margin."""

    solve: Solve
    rules: Rules
    cases: Sequence[Case]
    replayed: list[int]  # settings
    limits: Goal
    worth: Worth
    settings: ScreeningSettings
    errors: Array  # (2, tanks): the usual error of the last fill, and of the lowest
    residuals: Sequence[Residual] = ()  # for each of a plan's simulations
    dry_lows: Sequence[Array] = ()  # likewise: the most that a lowest fill may be corrected by
    leading: int = 0  # the case that annealing follows; the others keep their distance from it
    caution: float = 1.0  # the margin, in errors
    wariness: float = 1.0  # what `with_risks` has made of the risks

    @classmethod
    def on(
        cls,
        observer: Observer,
        surrogate: Surrogate,
        cases: Sequence[Case],
        rules: Rules,
        settings: ScreeningSettings,
        runs: Sequence[Run] = (),
        timid: bool = False,
    ) -> "LocalStep":
        """A `timid` one shuns every full basin whose pump gave a warning in any of the runs."""
        layout, rows, weights = observer.schematic.layout, surrogate.rows, surrogate.weights
        if rows is None or weights is None:
            raise ValueError("the surrogate has not been trained")
        worth = Worth.of(layout, rows, cases[0].day, observer.problem.horizon.period)
        switchings = failed_switchings(rules, runs)
        warned = np.any([case.warned_basins for run in runs for case in run.cases], axis=0) & timid
        limits = goal_of(
            observer, cases[0], worth, surrogate.failures, switchings, surrogate.binding, warned
        )
        errors = single(surrogate.errors * settings.safety)
        solve, replayed = pack(layout, weights), replayed_links(observer)
        return cls(solve, rules, cases, replayed, limits, worth, settings, errors)

    def corrected_by(self, runs: Sequence[Run]) -> "LocalStep":
        """By its median error on these runs. Links that it cannot step follow the first."""
        if not runs:
            return self
        cases, residuals = [], []
        for case in self.cases:
            number = case.simulated
            day = replaying(case.day, self.replayed, runs[0].cases[number])
            cases.append(case._replace(day=day))
            if not case.screened:
                pairs = [(roll_out(self.solve, day, run.plan), run.cases[number]) for run in runs]
                residuals.append(Residual.median([Residual.of(*pair, day.tops) for pair in pairs]))
        return replace(self, cases=cases, residuals=residuals)

    def warned_by(self, runs: Sequence[Run]) -> "LocalStep":
        """A tank that one of these runs emptied gets no more credit than that run's error gives.

        Sound runs alone may correct a tank upwards, and so send plan after plan to run it dry.
        """
        lows = []
        for case in (case for case in self.cases if not case.screened):
            most = np.full_like(case.floors, np.inf)
            seen = ((run.plan, run.cases[case.simulated]) for run in runs)
            dry = ((plan, own) for plan, own in seen if emptied(case, own).any())
            for plan, own in islice(dry, _DRY_RUNS):
                predicted, last = roll_out(self.solve, case.day, plan), own.sound_periods
                low = Residual.of(predicted, own, case.day.tops).lows
                low[last:] = np.minimum(low[last:], -lows_of(predicted)[last])
                most = np.where(emptied(case, own), np.minimum(most, low), most)
            lows.append(most)
        return replace(self, dry_lows=lows)

    def near(self, plan: Plan, runs: Sequence[Run]) -> "LocalStep":
        """Corrected rather by the run that is most like this plan, the more alike they are."""
        if not runs or not self.residuals:
            return self
        members = np.eye(self.rules.stations.max() + 1)[self.rules.stations].T
        differences = members @ (np.array([run.plan for run in runs]) - plan)
        distances = np.abs(differences).sum(axis=(1, 2)) / differences[0].size
        own = self.corrected_by([runs[int(distances.argmin())]])
        share = 1 / (1 + (distances.min() / _ALIKE) ** 2)
        pairs = zip(self.residuals, own.residuals, strict=True)
        return replace(own, residuals=[usual.toward(its, share) for usual, its in pairs])

    def with_prices(self, factor: Array | float) -> "LocalStep":
        """With breaches so much dearer, for each tank or for all."""
        limits, overall = self.limits, float(np.min(factor, initial=np.max(factor, initial=1)))
        dearer = limits._replace(
            water_prices=single(limits.water_prices * factor),
            breach_price=limits.breach_price * overall,
            margin_price=limits.margin_price * overall,
            excess_price=limits.excess_price * overall,
        )
        return replace(self, limits=dearer)

    def with_risks(self, factor: float) -> "LocalStep":
        """With the starts at which EPANET may fail to converge so much dearer."""
        risks = self.limits.start_risks.copy()
        risks[:, 0] += np.log(factor)
        return replace(self, limits=self.limits._replace(start_risks=risks), wariness=factor)

    def judge(self, plan: Plan) -> Judged:
        plan = np.array(plan, np.int16, order="C")
        course = roll_out(self.solve, self.cases[0].day, plan)
        return Judged(plan, *merit(self.goal(plan, course), self.rules, plan, course), course)

    def improve(self, plan: Plan, boldness: float, passes: int, rng: np.random.Generator) -> Judged:
        """Anneal on the linearised surrogate a few times, ever more tightly, then on itself."""
        best = now = self.judge(plan)
        for window in self._windows(rng):
            now = best
            for number in range(passes if self.settings.coarse else 0):
                heat, tether = boldness / 2**number, 2.5**number / boldness
                cooling = self._cooling(self.settings.coarse, heat, tether, window, rng)
                now = self._anneal(now, cooling, NOTHING_SEEN)
                best = min(best, now, key=lambda judged: judged.merit)
        return self.polish(best, 0.0, NOTHING_SEEN, rng) if self.settings.fine else best

    def polish(
        self, start: Judged, tether: float, seen: Keys, rng: np.random.Generator, first: int = 0
    ) -> Judged:
        """The fine step alone. With `seen`, it gives a plan that is not among those, if it can.

        The periods before `first` stay as they are.
        """
        effort = self.settings.fine or 0.02
        windows = [(max(begin, first), end) for begin, end in self._windows(rng) if end > first]
        rollouts = max(round(effort * self._rollouts / len(windows)), 10)
        for number, window in enumerate(windows, 1):
            cooling = self._cooling(effort, _FINE_HEAT, tether, window, rng)
            unseen = seen if number == len(windows) else NOTHING_SEEN
            start = self._anneal(start, cooling._replace(rollouts=rollouts), unseen)
        return start

    def risky_periods(self, plan: Plan) -> list[int]:
        """Those at whose start EPANET may well fail to converge."""
        on, weights = plan > 0, self.limits.start_risks
        states = np.vstack([np.ones(on.shape[1] - 1), on[:, :-1], on[:, 1:]])
        rates = np.exp(weights @ states) * (on[:, 1:] > on[:, :-1])[self.limits.risky_starts]
        return [
            int(period) + 1 for period in np.flatnonzero(rates.sum(axis=0) > _RISKY * self.wariness)
        ]

    def expected_fills(self, course: Course) -> Array:
        """As `residuals.exact_fills`, corrected."""
        low, _, end, *_ = self.residuals[0] if self.residuals else (0, 0, 0)
        return single([ends_of(course) + end, (lows_of(course) + low).min(axis=0)]).clip(0, 1)

    def expected_cost(self, judged: Judged) -> float:
        correction = self.residuals[0].costs.sum() if self.residuals else 0
        return bill(self.limits, self.rules, judged.plan, judged.course) + float(correction)

    def goal(self, plan: Plan, course: Course, number: int = 0) -> Goal:
        """Bounds on the course of one case that keep this plan, and those near it, safe in all."""
        goal = self._goals[number]
        for case, own in zip(self.cases, self._goals, strict=True):
            if case is self.cases[number]:
                continue
            other = roll_out(self.solve, case.day, plan)
            goal = goal._replace(
                floors=np.maximum(goal.floors, own.floors + lows_of(course) - lows_of(other)),
                ceilings=np.minimum(
                    goal.ceilings, own.ceilings + highs_of(course) - highs_of(other)
                ),
                targets=np.maximum(goal.targets, own.targets + ends_of(course) - ends_of(other)),
                brims=np.minimum(goal.brims, own.brims + highs_of(course) - highs_of(other)),
                least_margins=np.maximum(
                    goal.least_margins, own.least_margins + course.margins - other.margins
                ),
                caps=np.minimum(goal.caps, own.caps + course.peak - other.peak),
            )
        return goal

    @cached_property
    def _goals(self) -> list[Goal]:
        return [self._bounds(case) for case in self.cases]

    def _bounds(self, case: Case) -> Goal:
        limits, (margin, at_lowest) = self.limits, self.caution * self.errors
        low = high = end = pressure = peak = np.zeros(1, np.float32)
        if self.residuals:
            low, high, end, pressure, peak, _ = self.residuals[case.simulated]
        if self.dry_lows:
            low = np.minimum(low, self.dry_lows[case.simulated])
        # Errors grow through the day, from none at its start.
        passing = at_lowest * np.linspace(0, 1, len(case.floors) + 1)[1:, None] ** 0.5
        empty = _CLEAR_OF_EMPTY * min(self.caution, 1) * (case.floors < 0.01)
        brim = (2 * self.errors[0]).clip(0.005, 0.03) * min(self.caution, 1)
        nothing = np.full_like(limits.caps, np.inf)
        pressure = pressure if case.has_pressures else np.full_like(pressure, np.inf)
        return limits._replace(
            floors=single(case.floors + 1.5 * passing + empty - low),
            ceilings=single(case.ceilings - passing - high),
            targets=single(np.minimum(case.targets + margin - end, _HIGHEST_TARGET)),
            ramps=single(limits.ramps + margin),
            brims=single(limits.brims - brim - high.clip(-0.05, 0.05) * case.has_caps),
            least_margins=single(limits.least_margins + _PRESSURE_MARGIN * self.caution - pressure),
            caps=single(
                limits.caps * (1 - 0.003 * self.caution) - peak if case.has_caps else nothing
            ),
        )

    def _anneal(self, start: Judged, cooling: Cooling, seen: Keys) -> Judged:
        day = self.cases[self.leading].day
        course = roll_out(self.solve, day, start.plan) if self.leading else start.course
        goal = self.goal(start.plan, course, self.leading)
        return self.judge(anneal(self.solve, day, goal, self.rules, start.plan, cooling, seen))

    def _windows(self, rng: np.random.Generator) -> list[tuple[int, int]]:
        """A day or two at a time, from edges that differ each time."""
        periods = self.rules.keys.shape[1]
        length = min(2 * int(self.rules.day_ends[0]), _LONGEST_WINDOW)
        if periods <= length:
            return [(0, periods)]
        begins = range(-int(rng.integers(length // 2)), periods - 1, length)
        return [(max(begin, 0), min(begin + length, periods)) for begin in begins]

    def _cooling(
        self,
        effort: float,
        heat: float,
        tether: float,
        window: tuple[int, int],
        rng: np.random.Generator,
    ) -> Cooling:
        unit, cells = self.worth.unit, np.sqrt(self.rules.options).sum() * (window[1] - window[0])
        # A small pump's choices differ by small sums, which a large pump's heat would drown.
        heats = unit * (self.worth.pumps / unit) ** 0.5
        return Cooling(
            moves=max(round(effort * min(_MOVES * max(cells, 150), _MOST_MOVES)), 100),
            rollouts=0,
            heats=single(self.settings.temperature * heat * heats),
            change_price=_CHANGE_PRICE * tether * unit,
            table_error=_TABLE_ERROR * unit,
            first=window[0],
            last=window[1],
            seed=int(rng.integers(2**62)),
        )

    @cached_property
    def _rollouts(self) -> float:
        """About as much work as a coarse annealing."""
        day = self.cases[0].day
        steps = np.ceil(day.hours / day.step - 1e-6).sum() + 2 * len(day.fills)
        work = steps * (len(self.solve.weights) + 2000) / self.rules.keys.size
        return float(_FINE_WORK / work)


def streams(rng: np.random.Generator, count: int) -> list[np.random.Generator]:
    """One for each task, so that threads change nothing. Unlike `spawn`, it survives a resume."""
    return [np.random.default_rng(seed) for seed in rng.integers(2**62, size=count)]
