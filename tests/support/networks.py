"""A small invented network, and the files that go with it."""

SECTIONS = {
    "TITLE": "A village with one tank and two pumps",
    "JUNCTIONS": " Works 100 0\n Low 110 8 day ;by the river\n High 125 12 day",
    "RESERVOIRS": " Well 100",
    "TANKS": " T 150 3 0.5 6 14 0",
    "PIPES": (" Main Works Low 800 250 120\n Rise Low High 600 200 120\n Feed High T 900 200 120"),
    "PUMPS": " A Well Works HEAD big\n B Well Works HEAD small",
    "PATTERNS": (" day 0.6 0.8 1.4 1.6 1.0 0.6 0.6 0.8 1.4 1.6 1.0 0.6\n rate 1 1.1 3 2.5 2 1.2"),
    "CURVES": " big 40 62\n small 22 58",
    "STATUS": " B Closed",
    "CONTROLS": " LINK A OPEN IF NODE T BELOW 2.8\n LINK A CLOSED IF NODE T ABOVE 4.5",
    "ENERGY": " Global Efficiency 75\n Global Price 0.1\n Global Pattern rate",
    "TIMES": " Duration 24:00\n Hydraulic Timestep 1:00\n Pattern Timestep 1:00",
    "OPTIONS": " Units LPS\n Headloss H-W",
    "COORDINATES": " Well 0 0\n Works 10 0\n Low 50 10\n High 90 30\n T 120 60",
}
PRICES = (0.1, 0.11, 0.3, 0.25, 0.2, 0.12)  # the file's own, hour by hour, repeating
FLOWS_PER_LPS = {
    "CFS": 1 / 28.317,
    "GPM": 448.831 / 28.317,
    "MGD": 0.64632 / 28.317,
    "IMGD": 0.5382 / 28.317,
    "AFD": 1.9837 / 28.317,
    "LPS": 1.0,
    "LPM": 1699.0 / 28.317,
    "MLD": 2.4466 / 28.317,
    "CMH": 101.94 / 28.317,
    "CMD": 2446.6 / 28.317,
}  # by EPANET's own rounded factors


def village(add=None, **replaced):
    """The network's text. Keywords replace a section; `add` appends lines to sections."""
    sections = SECTIONS | {name.upper(): body for name, body in replaced.items()}
    for name, body in (add or {}).items():
        sections[name.upper()] = f"{sections.get(name.upper(), '')}\n{body}".lstrip("\n")
    # EPANET must know an ID before another section uses it, and [OPTIONS] may come anywhere.
    order = sorted(sections, key=lambda name: name not in (*list(SECTIONS)[:6], "VALVES"))
    return "".join(f"[{name}]\n{sections[name]}\n\n" for name in order) + "[END]\n"


def village_in(unit):
    """The same network in another flow unit, and so in feet and inches for the American ones."""
    q, american = FLOWS_PER_LPS[unit], unit in list(FLOWS_PER_LPS)[:5]
    m, mm = (1 / 0.3048, 1 / 25.4) if american else (1, 1)
    pipes = (("Main Works Low", 800, 250), ("Rise Low High", 600, 200), ("Feed High T", 900, 200))
    return village(
        junctions=f" Works {100 * m} 0\n Low {110 * m} {8 * q} day\n High {125 * m} {12 * q} day",
        reservoirs=f" Well {100 * m}",
        tanks=" T " + " ".join(str(value * m) for value in (150, 3, 0.5, 6, 14, 0)),
        pipes="\n".join(f" {ends} {length * m} {bore * mm} 120" for ends, length, bore in pipes),
        curves=f" big {40 * q} {62 * m}\n small {22 * q} {58 * m}",
        controls=SECTIONS["CONTROLS"].replace("2.8", str(2.8 * m)).replace("4.5", str(4.5 * m)),
        options=f" Units {unit}",
    )


def schedule_csv(start=0, minutes=60, **rows):
    """A schedule's text from rows like A="110001", or lists of speeds."""
    lines = ["time," + ",".join(rows)]
    for period, states in enumerate(zip(*rows.values(), strict=True)):
        hour, minute = divmod(start * 60 + period * minutes, 60)
        lines.append(f"{hour % 24:02d}:{minute:02d}," + ",".join(map(str, states)))
    return "\n".join(lines) + "\n"


def tariff_csv(prices, minutes=60):
    times = (divmod(period * minutes, 60) for period in range(len(prices)))
    rows = (f"{h:02d}:{m:02d},{price}" for (h, m), price in zip(times, prices, strict=True))
    return "time,price\n" + "\n".join(rows) + "\n"
