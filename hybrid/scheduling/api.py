"""`schedule` and `verify`."""

import time
from collections.abc import Callable
from typing import Any

from hybrid.engine import NetworkSource
from hybrid.scheduling.choosing import final_plan
from hybrid.scheduling.complying import add_complying
from hybrid.scheduling.deciding import as_before
from hybrid.scheduling.inputs import keywords as kw
from hybrid.scheduling.inputs.keywords import read_problem, split_keywords
from hybrid.scheduling.old_plan import RunningPlan
from hybrid.scheduling.planner import Planner
from hybrid.scheduling.problem.pumping import PumpingProblem
from hybrid.scheduling.problem.schedule_values import read_speeds
from hybrid.scheduling.result import ScheduleResult, VerifyResult
from hybrid.scheduling.robust_price import add_price
from hybrid.scheduling.saving import PathLike, make_result, open_folder
from hybrid.scheduling.scenarios.model import Model, ready_model, stored_model
from hybrid.scheduling.stress.trials import stress_options, stress_verified
from hybrid.scheduling.triggers import job as triggers
from hybrid.scheduling.verification import compare_engines, verify_schedule
from hybrid.search import Progress, SearchOptions, catch_interrupts


@kw.takes_keys(search=True)
def schedule(
    network: NetworkSource,
    *,
    model: PathLike | Model | None = None,
    old_plan: kw.Table | None = None,
    min_saving: float | str | None = None,
    out: PathLike | None = None,
    force: bool = False,
    resume: bool = False,
    progress: Callable[[Progress], None] | None = None,
    # Keys, written by tests/support/write_keys.py from here on.
    max_starts: int | None = None,
    exact_starts: int | None = None,
    min_run_hours: float | None = None,
    min_rest_hours: float | None = None,
    speeds: str | kw.Keys | None = None,
    start_cost: float | None = None,
    tariff: kw.Table | None = None,
    price_column: str | None = None,
    price_unit: str | None = None,
    hours: float | None = None,
    period_minutes: int | None = None,
    date: kw.Date | None = None,
    min_pressure: float | None = None,
    max_pressure: float | None = None,
    node_limits: kw.Table | None = None,
    end_level: str | None = None,
    never_full: bool | None = None,
    power_cap: kw.Caps | None = None,
    demand_charge: float | None = None,
    demand_margin: float | None = None,
    demand_factor: float | None = None,
    initial_levels: kw.Levels | None = None,
    pump_out: kw.Ids | None = None,
    schedule_pumps: kw.Ids | None = None,
    drop_controls: kw.Ids | None = None,
    pumps: kw.KeysById | None = None,
    tanks: kw.KeysById | None = None,
    nodes: kw.KeysById | None = None,
    stations: kw.KeysById | None = None,
    engine: kw.Path | None = None,
    policy: str | None = None,
    robust: bool | None = None,
    demand_error: float | None = None,
    start_time: kw.Time | None = None,
    state: kw.Table | None = None,
    demand_forecast: kw.Table | None = None,
    link_out: kw.Ids | None = None,
    solver: str | type[kw.Solver] | None = None,
    settings: kw.Keys | kw.Settings | kw.Path | None = None,
    surrogate: str | None = None,
    budget: int | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    device: str | None = None,
) -> ScheduleResult:
    """Find the cheapest safe pump schedule, and verify it by a full simulation.

    Args:
        network: An EPANET file, a TOML problem file or a WNTR model. Keywords override a problem
            file's keys.
        model: A saved surrogate to start from.
        old_plan: A schedule to keep, unless it breaks a limit or a new one saves enough.
        min_saving: How much that is: a cost, or a share like "2%". Default: 0.
        out: A folder to save the result in.
        force: Replace an earlier result there.
        resume: Go on from the checkpoint there.
        progress: Called now and then while the search runs.

    Keyword Args:
        max_starts: Most starts of a pump in each 24 hours from the beginning. Default: 3.
        exact_starts: Exactly so many starts, in place of max_starts.
        min_run_hours: Least time from a start to a stop, rounded up to periods.
        min_rest_hours: Least time from a stop to a start.
        speeds: Relative speeds, as in "0.8:1.0" or "0.8:1.0:0.05". Default: on or off.
        start_cost: Price of each start of any pump. Default: 0.
        tariff: Prices for every pump, by clock time, weekday or date. Default: the file's prices.
        price_column: The column or zone to take from a tariff that has several: "DK2", or
            "DK2,EUR".
        price_unit: What the tariff's prices are for, "kWh" or "MWh", if it does not say.
        hours: The horizon, up to 168, whatever the file's duration. It begins at start_time.
            Default: 24.
        period_minutes: How often a pump may change: 15, 30, 60, 120, 180, 240 or 360. Default: 60.
        date: The first day, for weekend or dated prices.
        min_pressure: At every node with demand. Under pressure-driven demand the default is the
            required pressure. Default: 0.
        max_pressure: At every node with demand.
        node_limits: A table of node, min_pressure and max_pressure, for many nodes.
        end_level: Tanks end no lower than they began. "baseline" allows as low as the file's own
            controls leave them. Default: "initial".
        never_full: No tank comes within 1 mm of its top.
        power_cap: Most kW of all pumps together, at every hydraulic step, or only in some hours:
            "170@17:00-19:00".
        demand_charge: Price per kW of the peak of all pumps together, charged once. Default: the
            file's.
        demand_margin: With 0.1, the plan is also verified at 110% and 90% of the demand. Default:
            0.
        demand_factor: Scales every demand; at most 10. Default: 1.
        initial_levels: First levels, by tank. Default: the file's.
        pump_out: Pumps that cannot run: "Hill", or "Hill@08:00-16:00".
        schedule_pumps: The pumps to schedule. The others keep their controls, and are costed.
            Default: all.
        drop_controls: Other links whose controls and rule actions are taken out.
        pumps: By ID, a pump's own starts, times, speeds and prices, and its enters, off, on and
            bypass.
        tanks: By ID, a tank's min_level, max_level, end_level and reserves.
        nodes: By ID, a node's own min_pressure and max_pressure, with or without demand.
        stations: By name, scheduled pumps of which at most max_running run at once.
        engine: EPANET "2.2" or "2.3", or the path of its library. Default: "2.2".
        policy: Pumps follow the clock, or with "triggers" the levels of their tanks. Triggers are
            judged over 168 hours unless hours is given. Default: "timetable".
        robust: The plan must also hold at a five-minute step, and keep its pressures and some water
            in every tank on sampled days. Its file gets safety overrides.
        demand_error: The standard error of a sampled day's demand, and of each of its hours.
            Default: 0.05.
        start_time: When the plan begins: "14:20", or "14:20 on day 3" of the file's patterns.
            Default: the file's start clock time.
        state: Telemetry at the start: a table of id, level, running, since and starts.
        demand_forecast: Factors or flows over time, for the network, a pattern or a node; also a
            burst.
        link_out: Pipes and valves that are closed: "P12", or "P12@08:00-16:00".
        solver: The search method: its name, or a Solver class. Default: "gjpso".
        settings: The solver's settings, with the surrogate's under screening: a mapping, a Settings
            object, or the path of a settings file.
        surrogate: Whether a learnt model screens the plans: auto, on or off. Default: "auto".
        budget: Most simulations to spend.
        time_limit: Seconds after which the search stops, and its best plan is verified.
        seed: The same seed and budget repeat a run. Default: 0.
        workers: Simulating processes. Default: all cores.
        scheduler: The address of a Dask cluster to simulate on.
        device: Where the surrogate is trained: cpu, cuda or mps. Default: "auto".
    """
    keywords, searching = split_keywords(locals())
    started = time.monotonic()
    source, stated = read_problem(network, keywords)
    inputs = [network, source, old_plan, *stated.files()]
    if stated.policy == "triggers":
        triggers.refuse_timetable_options(
            searching, model=model, old_plan=old_plan, min_saving=min_saving
        )
        folder = open_folder(out, force=force, resume=resume, inputs=inputs)
        return triggers.schedule(source, stated, searching, inputs, folder, resume, progress)
    stored = None if model is None else stored_model(model)
    folder = open_folder(out, force=force, resume=resume, inputs=inputs)
    problem = PumpingProblem.load(source, stated)
    old, saved = RunningPlan.read(problem, old_plan, min_saving), None
    if stored is not None:
        stored.check(problem)
        saved = ready_model(stored, problem, searching, progress)
    if folder is not None and resume:
        searching = as_before(searching, folder.checkpoint)
    planner = Planner.of(problem, searching, saved, known=old.as_start() if old else None)
    search = planner.search(started, folder.checkpoint if folder else None, resume, progress)
    with catch_interrupts() as interrupt:  # a first Ctrl-C must not lose a finished search
        more = planner.summary(search)
        verified = final_plan(planner, search.archive, old, more)
        result = make_result(ScheduleResult, problem, verified, more, inputs)
        if not interrupt:
            add_price(result.record, planner, search, verified)
            add_complying(result.record, planner, search)
        files = planner.model_files(search, verified)
        result.files |= {f"surrogate/{name}": content for name, content in files.items()}
        result.record["notes"] += triggers.suggestion(problem, verified)
        result.record["seconds"] = time.monotonic() - started
        if folder is not None:
            result.save(folder)
    return result


@kw.takes_keys(search=False)
def verify(
    network: NetworkSource,
    schedule: kw.Table,
    *,
    both_engines: bool = False,
    old_plan: kw.Table | None = None,
    min_saving: float | str | None = None,
    stress: bool = False,
    days: int | None = None,
    seed: int | None = None,
    outage_hours: int | None = None,
    workers: int | None = None,
    out: PathLike | None = None,
    force: bool = False,
    # Keys, written by tests/support/write_keys.py from here on.
    max_starts: int | None = None,
    exact_starts: int | None = None,
    min_run_hours: float | None = None,
    min_rest_hours: float | None = None,
    speeds: str | kw.Keys | None = None,
    start_cost: float | None = None,
    tariff: kw.Table | None = None,
    price_column: str | None = None,
    price_unit: str | None = None,
    hours: float | None = None,
    period_minutes: int | None = None,
    date: kw.Date | None = None,
    min_pressure: float | None = None,
    max_pressure: float | None = None,
    node_limits: kw.Table | None = None,
    end_level: str | None = None,
    never_full: bool | None = None,
    power_cap: kw.Caps | None = None,
    demand_charge: float | None = None,
    demand_margin: float | None = None,
    demand_factor: float | None = None,
    initial_levels: kw.Levels | None = None,
    pump_out: kw.Ids | None = None,
    schedule_pumps: kw.Ids | None = None,
    drop_controls: kw.Ids | None = None,
    pumps: kw.KeysById | None = None,
    tanks: kw.KeysById | None = None,
    nodes: kw.KeysById | None = None,
    stations: kw.KeysById | None = None,
    engine: kw.Path | None = None,
    policy: str | None = None,
    robust: bool | None = None,
    demand_error: float | None = None,
    start_time: kw.Time | None = None,
    state: kw.Table | None = None,
    demand_forecast: kw.Table | None = None,
    link_out: kw.Ids | None = None,
) -> VerifyResult:
    """Simulate a schedule's CSV file in full, cost it, and check it against every limit.

    Args:
        network: An EPANET file, a TOML problem file or a WNTR model.
        schedule: A row for each period and a column for each pump: 0 off, 1 on, or a speed.
            Or trigger levels, as in triggers.csv.
        both_engines: Also record what the other of EPANET 2.2 and 2.3 says. It changes no verdict.
        old_plan: A schedule to compare with, and to list the changes from.
        min_saving: What `schedule` must save to be worth those: a cost, or like "2%". Default: 0.
        stress: Also replay it on sampled days, at a five-minute step and with each pump lost,
            beside the file's own controls. It changes no verdict.
        days: How many days the stress test samples. Default: 100.
        seed: The same seed samples the same days. Default: 0.
        outage_hours: For how long it loses each pump; 0 loses none. Default: 4.
        workers: The threads that it plays them in. Default: all cores.
        out: A folder to save the result in.
        force: Replace an earlier result there.

    Keyword Args:
        max_starts: Most starts of a pump in each 24 hours from the beginning. Default: 3.
        exact_starts: Exactly so many starts, in place of max_starts.
        min_run_hours: Least time from a start to a stop, rounded up to periods.
        min_rest_hours: Least time from a stop to a start.
        speeds: Relative speeds, as in "0.8:1.0" or "0.8:1.0:0.05". Default: on or off.
        start_cost: Price of each start of any pump. Default: 0.
        tariff: Prices for every pump, by clock time, weekday or date. Default: the file's prices.
        price_column: The column or zone to take from a tariff that has several: "DK2", or
            "DK2,EUR".
        price_unit: What the tariff's prices are for, "kWh" or "MWh", if it does not say.
        hours: The horizon, up to 168, whatever the file's duration. It begins at start_time.
            Default: 24.
        period_minutes: How often a pump may change: 15, 30, 60, 120, 180, 240 or 360. Default: 60.
        date: The first day, for weekend or dated prices.
        min_pressure: At every node with demand. Under pressure-driven demand the default is the
            required pressure. Default: 0.
        max_pressure: At every node with demand.
        node_limits: A table of node, min_pressure and max_pressure, for many nodes.
        end_level: Tanks end no lower than they began. "baseline" allows as low as the file's own
            controls leave them. Default: "initial".
        never_full: No tank comes within 1 mm of its top.
        power_cap: Most kW of all pumps together, at every hydraulic step, or only in some hours:
            "170@17:00-19:00".
        demand_charge: Price per kW of the peak of all pumps together, charged once. Default: the
            file's.
        demand_margin: With 0.1, the plan is also verified at 110% and 90% of the demand. Default:
            0.
        demand_factor: Scales every demand; at most 10. Default: 1.
        initial_levels: First levels, by tank. Default: the file's.
        pump_out: Pumps that cannot run: "Hill", or "Hill@08:00-16:00".
        schedule_pumps: The pumps to schedule. The others keep their controls, and are costed.
            Default: all.
        drop_controls: Other links whose controls and rule actions are taken out.
        pumps: By ID, a pump's own starts, times, speeds and prices, and its enters, off, on and
            bypass.
        tanks: By ID, a tank's min_level, max_level, end_level and reserves.
        nodes: By ID, a node's own min_pressure and max_pressure, with or without demand.
        stations: By name, scheduled pumps of which at most max_running run at once.
        engine: EPANET "2.2" or "2.3", or the path of its library. Default: "2.2".
        policy: Pumps follow the clock, or with "triggers" the levels of their tanks. Triggers are
            judged over 168 hours unless hours is given. Default: "timetable".
        robust: The plan must also hold at a five-minute step, and keep its pressures and some water
            in every tank on sampled days. Its file gets safety overrides.
        demand_error: The standard error of a sampled day's demand, and of each of its hours.
            Default: 0.05.
        start_time: When the plan begins: "14:20", or "14:20 on day 3" of the file's patterns.
            Default: the file's start clock time.
        state: Telemetry at the start: a table of id, level, running, since and starts.
        demand_forecast: Factors or flows over time, for the network, a pattern or a node; also a
            burst.
        link_out: Pipes and valves that are closed: "P12", or "P12@08:00-16:00".
    """
    source, stated = read_problem(network, kw.problem_keys(locals()))
    test = stress_options(stress, days=days, seed=seed, outage_hours=outage_hours, workers=workers)
    inputs = [network, source, schedule, old_plan, *stated.files()]
    folder = open_folder(out, force=force, resume=False, inputs=inputs)
    if triggers.is_triggers(schedule, stated):
        triggers.refuse_timetable_options(SearchOptions(), old_plan=old_plan, min_saving=min_saving)
        problem, verified = triggers.verify(source, stated, schedule)
    else:
        problem = PumpingProblem.load(source, stated)
        verified = verify_schedule(problem, read_speeds(problem, schedule))
    more: dict[str, Any] = {"engines": compare_engines(problem, verified)} if both_engines else {}
    if old := RunningPlan.read(problem, old_plan, min_saving):
        more |= old.compare(verified)
    if test is not None:
        more["stress"] = stress_verified(problem, verified, test)
    result = make_result(VerifyResult, problem, verified, more, inputs)
    if folder is not None:
        result.save(folder)
    return result
