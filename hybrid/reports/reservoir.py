"""The report of a reservoir's releases."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hybrid.reports import drawing, search
from hybrid.reports.drawing import BASELINE, INK, LIMIT, PLAN, PRICE, floats
from hybrid.reports.page import Chart, Fact, Listing, Page, Record, Section, fixed, number, words

_OBJECTIVES = {"supply": "squared shortfall of supply", "hydropower": "shortfall of power"}


def reservoir_page(record: Record) -> Page:
    verdict, tone = search.judge(record, "a period-by-period water balance")
    periods, exact, unit = record["periods"], record["exact"], record["units"]["volume"]
    found_by = exact["method"] if record["answer"] == "exact" else record["solver"]
    facts = [
        Fact("Objective", number(record["cost"], digits=6), _OBJECTIVES[record["objective"]]),
        Fact("Answer", words(record["answer"]), found_by),
    ]
    if (demand := sum(periods.get("demand", ()))) > 0:
        met = np.minimum(periods["release"], periods["demand"]).sum() / demand
        facts.append(Fact("Demand met", f"{met:.1%}", f"over {len(periods['label'])} periods"))
    first = f"{unit}, from {number(record['storage']['initial'])}"
    facts.append(Fact("End storage", number(periods["storage"][-1], digits=4), first))
    charts = [
        Chart("storage", "The storage between its bounds.", partial(_storage, record)),
        Chart("release", "The release in each period.", partial(_release, record)),
        Chart("inflow", "What comes in, and what is lost.", partial(_inflow, record)),
    ]
    if "power_mw" in periods:
        charts.append(Chart("power", "The power of the plant.", partial(_power, record)))
    reference = (words(exact["method"]), exact["cost"] if exact["feasible"] else None)
    sections = [
        Section("Operation", [*charts, _periods(record)]),
        Section("Exact method and swarm", [_answers(record)]),
        search.search_section(record, reference=reference, unit="Evaluations"),
        search.settings_section(record),
    ]
    facts += search.search_facts(record, "Evaluations")
    return Page("Reservoir releases", "", verdict, tone, facts, search.remarks(record), sections)


def _storage(record: Record) -> Figure:
    figure, axes = drawing.plot(f"Storage ({record['units']['volume']})")
    bounds = record["storage"]
    storage = floats([bounds["initial"], *record["periods"]["storage"]])
    axes.plot(np.arange(len(storage)) - 0.5, storage, color=PLAN, label="Storage")
    axes.axhline(bounds["min"], color=LIMIT, linestyle=":", label="Bounds")
    axes.axhline(bounds["max"], color=LIMIT, linestyle=":")
    if bounds["end"] is not None:
        style: Record = {"color": INK, "clip_on": False, "label": "Least end storage"}
        axes.plot(len(storage) - 1.5, bounds["end"], "<", **style)
    return _by_period(record, figure, axes)


def _release(record: Record) -> Figure:
    figure, axes = drawing.plot(f"Release ({record['units']['volume']})")
    _stairs(record, axes, "demand", PRICE, fill=True)
    _stairs(record, axes, "release", PLAN)
    return _by_period(record, figure, axes)


def _inflow(record: Record) -> Figure:
    figure, axes = drawing.plot(f"Volume ({record['units']['volume']})", height=1.5)
    _stairs(record, axes, "inflow", BASELINE, fill=True)
    _stairs(record, axes, "spill", PLAN)
    _stairs(record, axes, "evaporation", LIMIT)
    return _by_period(record, figure, axes)


def _power(record: Record) -> Figure:
    figure, axes = drawing.plot("Power (MW)", height=1.5)
    _stairs(record, axes, "power_mw", PLAN, name="Power")
    capacity = record["problem"]["hydropower"]["capacity_mw"]
    axes.axhline(capacity, color=LIMIT, linestyle=":", label="Capacity")
    axes.set_ylim(0, capacity * 1.05)
    return _by_period(record, figure, axes)


def _stairs(
    record: Record, axes: Axes, key: str, colour: str, *, fill: bool = False, name: str = ""
) -> None:
    values = floats(record["periods"].get(key, []))
    if values.any():
        axes.stairs(
            values,
            np.arange(len(values) + 1) - 0.5,
            baseline=0 if fill else None,
            fill=fill,
            color=colour,
            alpha=0.45 if fill else 1,
            linewidth=0 if fill else 1.4 if len(values) < 200 else 0.7,
            label=name or words(key),
        )


def _by_period(record: Record, figure: Figure, axes: Axes) -> Figure:
    labels = [drawing.label(str(label)) for label in record["periods"]["label"]]
    room = min(12, 70 // (2 + max(map(len, labels))))
    steps = (1, 2, 3, 6, 12, 24, 60, 120)  # whole years, if the periods are months
    step = next((s for s in steps if len(labels) <= s * room), len(labels) // room + 1)
    axes.set_xticks(range(0, len(labels), step), labels[::step], parse_math=False)
    axes.set(xlim=(-0.5, len(labels) - 0.5), xlabel="Period")
    drawing.legend(axes)
    return figure


def _periods(record: Record) -> Listing:
    periods = record["periods"]
    keys = [key for key in periods if key != "label" and any(periods[key])]
    header = ["Period", *("Power (MW)" if key == "power_mw" else words(key) for key in keys)]
    rows = [
        [str(label), *(fixed(periods[key][at]) for key in keys)]
        for at, label in enumerate(periods["label"])
    ]
    caption = f"Volumes in {record['units']['volume']}. Storage is that at the period's end."
    return Listing(caption, header, rows)


def _answers(record: Record) -> Listing:
    exact = record["exact"]
    found = [(words(exact["method"]), exact)]
    if "swarm" in record:
        found.append((f"Swarm ({record['solver']})", record["swarm"]))
    rows = [
        [
            name,
            "proven optimal"
            if one.get("proven")
            else "feasible"
            if one["feasible"]
            else "not feasible",
            number(one["cost"], digits=7),
        ]
        for name, one in found
    ]
    return Listing(
        "Each answer, checked by the same balance.", ["Method", "Plan", "Objective"], rows, 2
    )
