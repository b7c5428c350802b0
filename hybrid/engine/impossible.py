"""Naming the node or link behind each impossible state of a run."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from hybrid.engine.codes import LinkType
from hybrid.engine.network import Network
from hybrid.engine.physics import FRICTION_ALLOWANCE, Physics
from hybrid.engine.topology import Indexes, Segments
from hybrid.engine.trace import Flags, Impossibility, Trace, Trouble
from hybrid.violations import some

_BALANCED = 1e-9  # share of their size within which inflows and demands cancel
_AT_BOUND = 0.005  # of a level: EPANET rounds the time at which a tank fills to seconds
_NO_OPTION = "No option relaxes this."
_REMEDIES = {
    Trouble.CUT_OFF: (
        "Keep a way open to it, or correct the file: its statuses, its demands, or a tank that "
        "should overflow."
    ),
    Trouble.LOW_HEAD: "Check what supplies it, and its elevation.",
    Trouble.HIGH_HEAD: "A negative demand flows whatever is closed: model a well as a reservoir.",
    Trouble.PUMP: "Keep its inlet and outlet open while it runs, or give it its real head curve.",
    Trouble.BACKFLOW: "Keep its pressure above zero, or put a check valve before the emitter.",
}


def closable_links(network: Network, driven: Collection[int]) -> list[int]:
    """The links that may be closed at some time. EPANET closes those of a full or empty tank."""
    closable = (network.link_types != LinkType.PIPE) | (network.initial_status == 0)
    closable |= np.isin(network.link_nodes, network.tank_nodes).any(axis=1)
    closable[list(driven)] = True
    return np.flatnonzero(closable).tolist()


def find_impossible(
    network: Network,
    physics: Physics,
    trace: Trace,
    top_speed: float,
    closable: Sequence[int],
    is_open: NDArray[np.bool_],
) -> tuple[Flags | None, tuple[Impossibility, ...]]:
    """A screened trace's flags with cut-offs added, and the first state at each place.

    `is_open` is (rows, closable links). One cause upsets many heads, so a row names only that.
    """
    flags = np.zeros(len(trace.times), dtype=np.uint8)
    found = list(_cut_off(network, trace, np.array(closable, dtype=np.intp), is_open))
    flags[[state.row for state in found]] = Trouble.CUT_OFF
    if trace.impossible_rows is not None:
        explained = {state.row for state in found}
        pumps = [s for s in _pumps(network, physics, trace, top_speed) if s.row not in explained]
        explained |= {state.row for state in pumps}
        flags |= trace.impossible_rows
        found += pumps
        for row in np.flatnonzero(flags).tolist():
            if row not in explained:
                found += _heads(network, physics, trace, row, Trouble(int(flags[row])))
    first: dict[tuple[Trouble, str], Impossibility] = {}
    for state in sorted(found, key=lambda state: state.row):
        first.setdefault((state.kind, state.place), state)
    return (flags if flags.any() else None), tuple(first.values())


def _state(kind: Trouble, place: str, row: int, what: str) -> Impossibility:
    return Impossibility(kind, place, row, what, f"{_NO_OPTION} {_REMEDIES[kind]}")


def _cut_off(
    network: Network, trace: Trace, closable: Indexes, is_open: NDArray[np.bool_]
) -> Iterator[Impossibility]:
    """Parts with no tank or reservoir, whose demands and inflows do not cancel."""
    segments = Segments(len(network.node_ids), network.link_nodes, closable)
    owners = np.array([demand.node for demand in network.demands], dtype=np.intp)
    periods = (trace.times + network.times.pattern_start) // max(network.times.pattern_step, 1)
    states, state_of_row = np.unique(is_open, axis=0, return_inverse=True)
    for number in segments.cut_off(states, owners, network.source_nodes).tolist():
        labels = segments.components(states[number])
        for label in np.setdiff1d(labels[owners], labels[network.source_nodes]).tolist():
            inside = labels == label
            demands = [network.demands[i] for i in np.flatnonzero(inside[owners])]
            ends = inside[network.link_nodes[closable]]
            rows = np.flatnonzero(state_of_row.ravel() == number).tolist()
            links = closable[ends[:, 0] != ends[:, 1]].tolist()
            barrier = [_closed(network, link, trace.heads[rows[0]]) for link in links]
            behind = f" behind {some(barrier, 3)}" if barrier else ""
            for row in rows:
                flows = np.array([demand.flow(int(periods[row])) for demand in demands])
                net = flows.sum()
                if abs(net) <= _BALANCED * np.abs(flows).sum():
                    continue
                if net < 0 and inside[network.emitter_nodes].any():
                    continue  # the inflow leaves by an emitter
                if net > 0 and flows.min() < 0 and network.required_pressure is not None:
                    continue  # demands that depend on pressure share what flows in
                order = np.argsort(-flows * np.sign(net), kind="stable")
                nodes = [demands[i].node for i in order if flows[i] * net > 0]
                first, *others = dict.fromkeys(nodes)
                also = some([network.node_ids[node] for node in others], 3)
                what = f"(with {also}) " * bool(others) + f"is cut off{behind}, yet "
                what += "has demand" if net > 0 else "feeds water in"
                yield _state(Trouble.CUT_OFF, network.node_name(first), row, what)


def _closed(network: Network, link: int, heads: NDArray[np.float64]) -> str:
    state = "stopped" if network.link_types[link] == LinkType.PUMP else "closed"
    words = f"{state} {network.link_name(link)}"
    for tank in (tank for tank in network.tanks if tank.node in network.link_nodes[link]):
        level = heads[tank.node] - network.elevations[tank.node]
        if not tank.min_level + _AT_BOUND < level < tank.max_level - _AT_BOUND:
            words += (
                f" of {'empty' if level <= tank.min_level + _AT_BOUND else 'full'} tank {tank.id}"
            )
    return words


def _pumps(
    network: Network, physics: Physics, trace: Trace, top_speed: float
) -> Iterator[Impossibility]:
    faults, unit = physics.pump_faults(trace, top_speed), network.units.length
    for row, column in np.argwhere(faults.any).tolist():
        lift, at = faults.lifts[row, column], (row, column)
        if faults.overpowered[at]:
            what = f"draws an impossible {_figure(trace.power[at])} kW"
        elif faults.overlifting[at]:
            what = f"adds an impossible {_figure(lift)} {unit} of head"
        elif faults.driven[at]:
            what = f"is forced off its curve, to an impossible head of {_figure(lift)} {unit}"
        else:
            what = "runs against a closed inlet and pulls an impossible vacuum"
        yield _state(Trouble.PUMP, network.link_name(network.pumps[column].link), row, what)


def _heads(
    network: Network, physics: Physics, trace: Trace, row: int, kinds: Trouble
) -> Iterator[Impossibility]:
    heads, units = trace.heads[row], network.units
    pressures = (heads - network.elevations) * units.pressure_per_head
    drops = np.abs(np.diff(heads[network.link_nodes], axis=1)).ravel()
    forced = ""
    if drops.max() > FRICTION_ALLOWANCE / units.metres:
        forced = f", as water is forced through {network.link_name(int(drops.argmax()))}"
    worst = {
        Trouble.LOW_HEAD: _worst(physics.floors - heads, network.demand_nodes),
        Trouble.HIGH_HEAD: _worst(heads, network.inflow_nodes, by=heads.max() - 1),
    }
    for kind, node in worst.items():
        if kind in kinds:
            what = (
                f"has an impossible pressure of {_figure(pressures[node])} {units.pressure}{forced}"
            )
            yield _state(kind, network.node_name(node), row, what)
    for node in physics.emitters[heads[physics.emitters] < physics.emitter_floors].tolist():
        what = (
            f"is at {pressures[node]:.3g} {units.pressure}, so its emitter runs backwards and "
            "feeds the network"
        )
        yield _state(Trouble.BACKFLOW, network.node_name(node), row, what)


def _worst(excess: NDArray[np.float64], preferred: Indexes, by: float = 0.0) -> int:
    """The node with the greatest excess, or the greatest of the preferred if that is over `by`."""
    if len(preferred) and excess[preferred].max() > by:
        return int(preferred[excess[preferred].argmax()])
    return int(excess.argmax())


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) < 1e9 else f"{value:.1e}"
