"""The report that compares what-if scenarios."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hybrid.reports import drawing, search
from hybrid.reports.drawing import BASELINE, LIMIT, PLAN, PRICE, floats
from hybrid.reports.page import Chart, Fact, Listing, Page, Record, Section, Tone, file_name, fixed

_MOST_DRAWN = 25
_BARS = (
    ("New plan", "cost", "feasible", PLAN),
    ("Old plan", "old_cost", "old_feasible", PRICE),
    ("Own controls", "baseline_cost", "", BASELINE),
)


def scenarios_page(record: Record) -> Page:
    scenarios = record["scenarios"]
    count = len(scenarios)
    solved = sum(scenario["feasible"] is True for scenario in scenarios)
    kept = sum(scenario["old_feasible"] is True for scenario in scenarios)
    tone: Tone = "good" if solved == count else "bad"
    verdict = f"{solved} of {count} scenarios have a plan that is verified feasible."
    if record.get("stop_reason") == "interrupted":
        verdict += " The run was interrupted."
    facts = [
        Fact("New plan holds", f"{solved} of {count}", "scenarios"),
        Fact("Old plan holds", f"{kept} of {count}", "scenarios"),
        Fact(
            "Simulations", f"{sum(scenario['simulations'] for scenario in scenarios):,}", "in all"
        ),
    ]
    caption = "The verified cost of each plan in each scenario."
    if count > _MOST_DRAWN:
        caption += f" The first {_MOST_DRAWN} are drawn."
    chart = Chart("comparison", caption, partial(_costs, scenarios[:_MOST_DRAWN]))
    sections = [
        Section("Comparison", [chart if scenarios else None, _table(scenarios)]),
        search.settings_section(record),
    ]
    subject = file_name(record.get("network"))
    return Page(
        "What-if scenarios", subject, verdict, tone, facts, search.remarks(record), sections
    )


def _costs(scenarios: list[Record]) -> Figure:
    names = [scenario["name"] for scenario in scenarios]
    row = 0.5 if len(names) < 10 else 0.33
    figure, (axes,) = drawing.panels([row * len(names) + 0.1], left=drawing.margin_for(names))
    handles = []
    for offset, (name, cost, holds, colour) in enumerate(_BARS, -1):
        costs = floats([scenario[cost] for scenario in scenarios])
        if np.isnan(costs).all():
            continue
        bars = axes.barh(np.arange(len(names)) + 0.27 * offset, costs, 0.25, color=colour)
        for bar, scenario in zip(bars, scenarios, strict=True):
            if holds and not scenario[holds]:
                bar.set(alpha=0.45, hatch="////", edgecolor=LIMIT, linewidth=0.6)
        handles.append(Patch(color=colour, label=name))
    handles.append(Patch(facecolor="white", edgecolor=LIMIT, hatch="////", label="Breaks a limit"))
    figure.legend(handles=handles, loc="upper right", ncols=4, borderaxespad=0)
    drawing.name_rows(axes, names)
    axes.xaxis.set_major_formatter(drawing.tick_numbers())
    axes.set_xlabel("Cost")
    axes.grid(axis="x")
    return figure


def _table(scenarios: list[Record]) -> Listing:
    outcomes = {True: "holds", False: "breaks limits", None: "none"}
    rows = [
        [
            *(scenario["name"], scenario["folder"]),
            *(outcomes[scenario["feasible"]], fixed(scenario["cost"])),
            *(outcomes[scenario["old_feasible"]], fixed(scenario["old_cost"])),
            *(fixed(scenario["baseline_cost"]), str(scenario["simulations"])),
        ]
        for scenario in scenarios
    ]
    header = ["Scenario", "Folder", "New plan", "Its cost", "Old plan", "Its cost", "Own controls"]
    caption = "Each scenario's folder holds its own plan and report."
    return Listing(caption, [*header, "Simulations"], rows, 2)
