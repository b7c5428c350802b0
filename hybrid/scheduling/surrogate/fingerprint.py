"""What a saved surrogate depends on: a network's hydraulics, and the shape of the schedule."""

import hashlib
import json
from collections.abc import Mapping

from hybrid.engine import InpText
from hybrid.scheduling.drivers import release
from hybrid.scheduling.setup import Setup

Description = Mapping[str, Mapping[str, str]]

_BY_ID = {
    "JUNCTIONS": "junction",
    "RESERVOIRS": "reservoir",
    "TANKS": "tank",
    "PIPES": "pipe",
    "PUMPS": "pump",
    "VALVES": "valve",
    "DEMANDS": "the demand of",
    "EMITTERS": "the emitter of",
    "LEAKAGE": "the leakage of",
    "STATUS": "the first status of",
    "CURVES": "curve",
}
_NOT_HYDRAULIC = ("QUAL", "DIFF", "TOLE", "MAP", "HYDR")


def describe(setup: Setup) -> Description:
    """A short digest of every item that shapes the hydraulics, by kind and name.

    Prices, first levels, the demand multiplier, comments and coordinates play no part.
    """
    network = setup.original
    text = network.text.copy()
    release(text, setup.released)
    items: dict[str, dict[str, list[object]]] = {}

    def note(kind: str, name: str, values: list[object]) -> None:
        items.setdefault(kind, {}).setdefault(name, []).extend(values)

    for section, kind in _BY_ID.items():
        for line in text.lines(section):
            words = line.words[:2] + line.words[3:] if section == "TANKS" else line.words
            note(kind, words[0], _values(words[1:]))
    for name in _used_patterns(text) & network.patterns.keys():
        note("pattern", name, list(network.patterns[name]))
    for line in text.lines("CONTROLS"):
        note("the controls of", line.words[1], _values(line.words))
    for line in text.lines("RULES"):
        note("the", "rules", _values(line.words))
    for line in text.lines("ENERGY"):
        if line.words[-2:-1] and line.words[-2].upper().startswith("EFF"):
            note("the", "efficiencies", _values(line.words))
    for line in text.lines("OPTIONS"):
        if not line.begins("DEMAND", "MULT") and not any(map(line.begins, _NOT_HYDRAULIC)):
            note("the option", line.words[0].title(), _values(line.words[1:]))
    for name in ("hydraulic_step", "pattern_step", "pattern_start", "start_clock"):
        note("the", name.replace("_", " "), [getattr(network.times, name)])
    note(
        "the", "horizon (--hours, --period-minutes)", [setup.horizon.period, setup.horizon.periods]
    )
    order = [tank.id for tank in network.tanks] + [pump.id for pump in network.pumps]
    note("the", "order of the tanks and pumps", order)
    for pump in setup.pumps:
        note("the scheduling (speeds, bypass) of", pump.id, [pump.speeds, pump.bypass])
    return {kind: {k: _digest(v) for k, v in named.items()} for kind, named in items.items()}


def fingerprint(description: Description) -> str:
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()


def differences(trained: Description, given: Description) -> list[str]:
    found = []
    for kind in {**trained, **given}:
        before, now = trained.get(kind, {}), given.get(kind, {})
        for name in {**before, **now}:
            if before.get(name) != now.get(name):
                change = "is new" if name not in before else "differs" if name in now else "is gone"
                found.append(f"{kind} {name} {change}")
    return found


def _used_patterns(text: InpText) -> set[str]:
    sections = ("JUNCTIONS", "RESERVOIRS", "DEMANDS", "PUMPS")
    words = {word for s in sections for line in text.lines(s) for word in line.words[2:]}
    defaults = [line.words[-1] for line in text.lines("OPTIONS") if line.begins("PATT")]
    return words | set(defaults or ["1"])


def _values(words: list[str]) -> list[object]:
    """Numbers as numbers, so that 100 and 100.0 are the same."""
    values: list[object] = []
    for word in words:
        try:
            values.append(float(word))
        except ValueError:
            values.append(word.upper())
    return values


def _digest(values: list[object]) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:12]
