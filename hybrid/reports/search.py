"""The parts that all reports share: the verdict, the search, its surrogate and its settings."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from hybrid.reports import drawing
from hybrid.reports.drawing import BASELINE, PLAN, WIDTH, floats
from hybrid.reports.page import (
    MISSING,
    Chart,
    Fact,
    Listing,
    Page,
    Record,
    Remarks,
    Section,
    Tone,
    number,
)
from hybrid.violations import violation_lines

_MOST_VECTOR_POINTS = 600
RUN_KEYS = (
    *("solver", "seed", "budget", "time_limit", "simulations", "failed_simulations", "seconds"),
    *("stop_reason", "engine", "settings"),
)


def custom_page(record: Record) -> Page:
    """For a user's own problem, of which only the cost and the search are known."""
    verdict, tone = judge(record, "a fresh evaluation")
    facts = [Fact("Cost", number(record.get("cost"), digits=7)), *search_facts(record)]
    sections = [search_section(record), settings_section(record)]
    return Page("Optimisation", "", verdict, tone, facts, remarks(record), sections)


def judge(record: Record, check: str) -> tuple[str, Tone]:
    """The verdict. Anything short of a recorded `true` is not feasible."""
    early = " The search was interrupted." if record.get("stop_reason") == "interrupted" else ""
    if record.get("feasible") is True:
        relaxed = " Some were relaxed, as listed below." if record.get("relaxed") else ""
        return f"Verified feasible: every limit holds in {check}.{relaxed}{early}", "good"
    least_bad = " It is the least bad one found." if record.get("solver") else ""
    return f"Not feasible: this plan breaks limits in {check}.{least_bad}{early}", "bad"


def engine_name(record: Record) -> str:
    return f"EPANET {record['engine']['version']}"


def remarks(record: Record, *own: Remarks) -> list[Remarks]:
    """Broken limits, relaxed ones, a job's own remarks, and the notes."""
    broken = violation_lines(record.get("violations") or [])
    relaxed = [entry["message"] for entry in record.get("relaxed") or []]
    return [
        Remarks("Broken limits", broken, "bad"),
        Remarks("Relaxed limits", relaxed, "caution"),
        *own,
        Remarks("Notes", record.get("notes") or []),
    ]


def search_facts(record: Record, evaluations: str = "Simulations") -> list[Fact]:
    if not record.get("solver"):
        return []
    detail = f"{record['solver']}, {number(record['seconds'], 's', digits=3)}"
    return [Fact(evaluations, f"{record['simulations']:,}", detail)]


def search_section(
    record: Record, *, reference: tuple[str, float | None] = ("", None), unit: str = "Simulations"
) -> Section:
    """Convergence, beside a named reference cost, and the surrogate's predictions."""
    parts: list[Chart | Listing | None] = []
    if record.get("history"):
        caption = "The cost of the best feasible plan as the search went on."
        parts.append(Chart("convergence", caption, partial(_convergence, record, reference, unit)))
    parts.append(predictions_chart(record.get("surrogate") or {}))
    return Section("Search", parts)


def predictions_chart(quality: Record) -> Chart | None:
    if not (quality.get("pairs") or {}).get("exact"):
        return None
    caption = (
        "The surrogate's predictions against EPANET's results, on plans that it had not learnt "
        "from. No other figure of a plan in this report is a prediction."
    )
    return Chart("surrogate", caption, partial(_predictions, quality))


def settings_section(record: Record, keys: tuple[str, ...] = RUN_KEYS) -> Section:
    chosen = {key: record.get(key) for key in (*keys, "surrogate", "problem")}
    caption = "The run and its options, under their names in result.json."
    return Section("Settings", [Listing(caption, ["Name", "Value"], list(flat(chosen)), 2)])


def flat(values: Record, prefix: str = "") -> Iterator[list[str]]:
    """Dotted names and their values, without series and what was left unset."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            if key != "pairs":
                yield from flat(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            if 0 < len(value) <= 100 and key != "correlations":
                yield [prefix + key, ", ".join(map(shown, value))]
        elif value is not None:
            yield [prefix + key, shown(value)]


def shown(value: object, *, digits: int = 5) -> str:
    """A setting's value as text."""
    if value is None:
        return MISSING
    if isinstance(value, Mapping):
        return " ".join(f"{name} {text}" for name, text in flat(value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value, digits=digits) if isinstance(value, float) else str(value)


def _convergence(record: Record, reference: tuple[str, float | None], unit: str) -> Figure:
    figure, axes = drawing.plot("Best cost", unit, height=1.9)
    counts = floats([*(step["simulations"] for step in record["history"]), record["simulations"]])
    costs = floats([step["cost"] for step in (*record["history"], record["history"][-1])])
    dots = "o" if len(costs) < 60 else ""
    axes.step(
        counts, costs, where="post", color=PLAN, marker=dots, markersize=3, markevery=slice(-1)
    )
    name, cost = reference
    if cost is not None:
        axes.axhline(cost, color=BASELINE, linestyle="--", linewidth=1.1, label=name)
    if costs.min() > 0 and costs.max() > 100 * costs.min():
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(drawing.tick_numbers())
    axes.set_xlim(left=0)
    drawing.count_axis(axes)
    drawing.legend(axes)
    return figure


def _predictions(quality: Record) -> Figure:
    pairs, correlations = quality["pairs"], floats(quality.get("correlations") or [])
    quantity = pairs.get("quantity", "cost") + (f" ({pairs['unit']})" if "unit" in pairs else "")
    exact, predicted = floats(pairs["exact"]), floats(pairs["predicted"])
    figure = drawing.ReportFigure(figsize=(WIDTH, 3.5))
    axes = drawing.place(figure, 1.1 if correlations.size else 2.6, 0.25, 2.8, 2.65)
    many = exact.size > _MOST_VECTOR_POINTS
    axes.plot(exact, predicted, ".", color=PLAN, alpha=0.45, markersize=4, rasterized=many)
    drawing.value_axis(axes, f"Predicted {quantity}")
    if (both := np.append(exact, predicted)[np.isfinite(np.append(exact, predicted))]).size:
        # A cut-off network can cost thousands of times more, which would flatten all the rest.
        low, high = np.quantile(both, [0.02, 0.98])
        low, high = max(both.min(), 2 * low - high), min(both.max(), 2 * high - low)
        room = 0.04 * (high - low) or 1.0
        axes.set(xlim=(low - room, high + room), ylim=(low - room, high + room))
        axes.axline((low, low), slope=1, color=BASELINE, linewidth=0.8, zorder=1)
        if outside := int(
            ((np.fmin(exact, predicted) < low) | (np.fmax(exact, predicted) > high)).sum()
        ):
            axes.set_title(f"{outside} of {exact.size} lie off the chart")
    axes.locator_params(axis="x", nbins=4)
    axes.xaxis.set_major_formatter(drawing.tick_numbers())
    axes.set_xlabel(f"EPANET's {quantity}")
    if correlations.size:
        batches = drawing.place(figure, 4.8, 0.25, 2.9, 2.65)
        batches.plot(
            np.arange(correlations.size) + 1, correlations, ".-", color=PLAN, linewidth=0.7
        )
        batches.set(ylim=(-1.05, 1.05), xlabel="Batch")
        drawing.value_axis(batches, "Rank correlation")
        drawing.count_axis(batches)
    return figure
