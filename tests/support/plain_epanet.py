"""EPANET 2.2 driven directly, as a witness that shares no reading or arithmetic with hybrid."""

import ctypes
import re
import tempfile
from ctypes import byref, c_double, c_int, c_long
from dataclasses import dataclass, field
from pathlib import Path

from hybrid.engine.library import find_library

LIBRARY = ctypes.CDLL(str(find_library("2.2")))
NODE_COUNT, LINK_COUNT, PUMP, TANK = 0, 2, 2, 2
ELEVATION, HEAD, PRESSURE, STATUS, SETTING, POWER, DEMAND_MULTIPLIER = 0, 10, 11, 11, 12, 13, 4


@dataclass
class Step:
    hour: float
    warning: int
    pressure: dict
    level: dict
    power: dict
    setting: dict
    is_open: dict
    hours: float = 0.0  # for which it lasts


@dataclass
class Run:
    steps: list = field(default_factory=list)

    def cost(self, price):
        """`price(pump, hour)` is per kWh."""
        return sum(
            kw * step.hours * price(pump, step.hour)
            for step in self.steps
            for pump, kw in step.power.items()
        )

    @property
    def peak(self):
        return max(sum(step.power.values()) for step in self.steps if step.hours)

    def levels(self, tank="T"):
        return [step.level[tank] for step in self.steps]

    def pressures(self, node):
        return [step.pressure[node] for step in self.steps]

    def at(self, hour):
        return next(step for step in reversed(self.steps) if step.hour <= hour)


class Epanet:
    def __init__(self, content):
        self._folder = tempfile.TemporaryDirectory()
        inp, report = Path(self._folder.name, "n.inp"), Path(self._folder.name, "n.rpt")
        inp.write_bytes(content if isinstance(content, bytes) else content.encode())
        self.report = report
        self._handle = ctypes.c_void_p()
        LIBRARY.EN_createproject(byref(self._handle))
        self.call("open", bytes(inp), bytes(report), bytes(report.with_suffix(".out")))
        self.nodes = self._ids("getnodeid", NODE_COUNT)
        self.links = self._ids("getlinkid", LINK_COUNT)
        self.tanks = {n: i for n, i in self.nodes.items() if self._type("node", i) == TANK}
        self.pumps = {n: i for n, i in self.links.items() if self._type("link", i) == PUMP}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        LIBRARY.EN_deleteproject(self._handle)
        self._folder.cleanup()

    def call(self, name, *arguments):
        code = getattr(LIBRARY, f"EN_{name}")(self._handle, *arguments)
        assert code < 100, f"EN_{name} gave error {code}"
        return code

    def get(self, name, *arguments, kind=c_double):
        value = kind()
        self.call(name, *arguments, byref(value))
        return value.value

    def run(self, *, demand=1.0, speeds=None):
        """`speeds(pump, hour)` sets the pumps before each solution, in place of any control."""
        own = self.get("getoption", DEMAND_MULTIPLIER)
        self.call("setoption", DEMAND_MULTIPLIER, c_double(own * demand))
        self.call("setreport", b"MESSAGES NO")
        self.call("openH")
        self.call("initH", 10)
        run, clock, length = Run(), 0, 1
        while length:
            for pump, index in self.pumps.items() if speeds else ():
                self.call("setlinkvalue", index, SETTING, c_double(speeds(pump, clock / 3600)))
            warning = self.call("runH", byref(c_long()))
            run.steps.append(self._step(clock / 3600, warning))
            length = self.get("nextH", kind=c_long)
            run.steps[-1].hours, clock = length / 3600, clock + length
        self.call("closeH")
        self.call("setoption", DEMAND_MULTIPLIER, c_double(own))
        return run

    def _step(self, hour, warning):
        def nodes(group, what):
            return {name: self.get("getnodevalue", i, what) for name, i in group.items()}

        def links(group, what):
            return {name: self.get("getlinkvalue", i, what) for name, i in group.items()}

        heads, bottoms = nodes(self.tanks, HEAD), nodes(self.tanks, ELEVATION)
        return Step(
            hour,
            warning,
            pressure=nodes(self.nodes, PRESSURE),
            level={tank: heads[tank] - bottoms[tank] for tank in heads},
            power=links(self.pumps, POWER),
            setting=links(self.pumps, SETTING),
            is_open=links(self.links, STATUS),
        )

    def _type(self, kind, index):
        return self.get(f"get{kind}type", index, kind=c_int)

    def _ids(self, function, count):
        ids, name = {}, ctypes.create_string_buffer(64)
        for index in range(1, self.get("getcount", count, kind=c_int) + 1):
            self.call(function, index, name)
            ids[name.value.decode(errors="surrogateescape")] = index
        return ids


def replay(content, *, demand=1.0):
    with Epanet(content) as epanet:
        return epanet.run(demand=demand)


def reported_cost(content):
    """The energy cost of a day that EPANET's own report prints, to two decimals."""
    with Epanet(content) as epanet:
        epanet.call("setreport", b"ENERGY YES")
        for function in ("solveH", "saveH", "report"):
            epanet.call(function)
        copy = epanet.report.with_suffix(".txt")
        epanet.call("copyreport", bytes(copy))
        text = copy.read_text(errors="replace")
    total, demand = (re.search(rf"{name}:\s+(\S+)", text)[1] for name in ("Total Cost", "Charge"))
    return float(total) - float(demand)
