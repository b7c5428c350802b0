"""The report of a pipe design."""

from collections import defaultdict
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from hybrid.reports import drawing, search
from hybrid.reports.drawing import LIMIT, PLAN, floats
from hybrid.reports.maps import NetworkMap
from hybrid.reports.page import Chart, Fact, Listing, Page, Record, Section, fixed, number

_MOST_NAMED_NODES = 40


def design_page(record: Record) -> Page:
    verdict, tone = search.judge(record, f"a full simulation in {search.engine_name(record)}")
    units, laid = record["units"], [pipe for pipe in record["pipes"] if pipe["diameter"]]
    limited = [node for node in record["nodes"] if node["margin"] is not None]
    limited.sort(key=lambda node: node["margin"])
    length = number(sum(pipe["length"] for pipe in laid), units["length"])
    facts = [
        Fact("Cost", fixed(record["cost"], 0), "at the catalogue's prices"),
        Fact("Pipes laid", f"{len(laid)} of {len(record['pipes'])}", length),
    ]
    drawn = margins = None
    if limited:
        least = number(limited[0]["margin"], units["pressure"], digits=3)
        facts.append(Fact("Least pressure margin", least, f"at node {limited[0]['id']}"))
        caption = "How far each junction stays above its least pressure, the tightest first."
        margins = Chart("margins", caption, partial(_margins, limited, units["pressure"]))
    if record["map"]:
        caption = "The sized pipes by diameter, and the junctions by their pressure margin."
        drawn = Chart("map", caption, partial(_map, record))
    sections = [
        Section("Design", [drawn, _quantities(record, laid), _pipes(record)]),
        Section("Pressure", [margins, _nodes(limited, units["pressure"])]),
        search.search_section(record),
        search.settings_section(record),
    ]
    facts += search.search_facts(record)
    remarks = search.remarks(record)
    return Page("Pipe design", record["network"], verdict, tone, facts, remarks, sections)


def _map(record: Record) -> Figure:
    network, units = NetworkMap(record["map"], with_sizes=True), record["units"]
    margins = {node["id"]: node["margin"] for node in record["nodes"]}
    by_node = [margins.get(node) for node in record["map"]["nodes"]["id"]]
    network.size_links({p["id"]: p["diameter"] for p in record["pipes"]}, units["diameter"])
    # A limit may have a tolerance, so only a design that was found infeasible is marked.
    least = None if record["feasible"] else 0
    network.colour_nodes(floats(by_node), f"Pressure margin ({units['pressure']})", least=least)
    return network.finish()


def _margins(nodes: list[Record], unit: str) -> Figure:
    figure, axes = drawing.plot(f"Margin ({unit})", "Junctions", height=1.8)
    margins = floats([node["margin"] for node in nodes])
    names = [drawing.label(node["id"]) for node in nodes]
    if len(nodes) <= _MOST_NAMED_NODES and len(nodes) * (1 + max(map(len, names))) <= 110:
        axes.bar(range(len(nodes)), margins, color=np.where(margins < 0, LIMIT, PLAN))
        axes.set_xticks(range(len(nodes)), names, fontsize=7.5, parse_math=False)
    else:
        step = 1 + len(nodes) // 1000
        edges = np.append(np.arange(0, len(nodes), step), len(nodes))
        axes.stairs(np.maximum(margins[::step], 0), edges, fill=True, color=PLAN)
        axes.stairs(np.minimum(margins[::step], 0), edges, fill=True, color=LIMIT)
        drawing.count_axis(axes)
    axes.margins(x=0.01)
    return figure


def _quantities(record: Record, laid: list[Record]) -> Listing:
    by_size = defaultdict(list)
    for pipe in laid:
        by_size[pipe["diameter"]].append(pipe)

    def sums(pipes: list[Record]) -> list[str]:
        length, cost = (sum(pipe[key] for pipe in pipes) for key in ("length", "cost"))
        return [str(len(pipes)), fixed(length, 0), fixed(cost, 0)]

    units = record["units"]
    header = [f"Diameter ({units['diameter']})", "Pipes", f"Length ({units['length']})", "Cost"]
    rows = [[number(size), *sums(by_size[size])] for size in sorted(by_size)]
    return Listing("By diameter.", header, rows, total=["Total", *sums(laid)])


def _pipes(record: Record) -> Listing:
    length, diameter = record["units"]["length"], record["units"]["diameter"]
    rows = [
        [
            pipe["id"] + (f" (beside {pipe['parallel_to']})" if pipe["parallel_to"] else ""),
            number(pipe["diameter"]) if pipe["diameter"] else "not laid",
            *(fixed(pipe["length"], 1), fixed(pipe["velocity"]), fixed(pipe["cost"], 0)),
        ]
        for pipe in record["pipes"]
    ]
    header = [f"Diameter ({diameter})", f"Length ({length})", f"Peak velocity ({length}/s)"]
    return Listing("By pipe.", ["Pipe", *header, "Cost"], rows)


def _nodes(nodes: list[Record], unit: str) -> Listing:
    keys = ("pressure", "required", "margin")
    rows = [[node["id"], *(fixed(node[key]) for key in keys)] for node in nodes]
    return Listing(f"Pressures in {unit}.", ["Junction", "Lowest", "Required", "Margin"], rows)
