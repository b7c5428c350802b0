"""Inflow, demand and evaporation from a table, a DataFrame or plain lists."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from hybrid.errors import InputError
from hybrid.files.tables import Row, Table, heading_words, read_table
from hybrid.reservoirs.model import Floats, Series
from hybrid.reservoirs.options import MAX_PERIODS, ReservoirOptions

_WORDS = {
    "inflow": ("inflow", "inflows"),
    "demand": ("demand", "demands"),
    "evaporation": ("evaporation", "evap"),
}
_LABEL_WORDS = ("period", "month", "week", "day", "date", "step", "year", "time")
_QUALIFIERS = ("net", "monthly", "weekly", "daily", "total", "water", "volume", "depth", "in")
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d.*)?")


@dataclass(frozen=True)
class _Columns:
    source: str
    labels: list[str]
    values: dict[str, Floats]
    """By heading."""


def read_series(given: Any, options: ReservoirOptions) -> tuple[Series, list[str]]:
    """The series in million m3 and mm, cut to the periods asked for, and notes on them."""
    is_file = isinstance(given, str | os.PathLike)
    columns = _from_file(given) if is_file else _from_memory(given)
    source, count = columns.source, options.periods or len(columns.labels)
    if count > len(columns.labels):
        raise InputError(f"{source} has {len(columns.labels)} periods, but periods = {count}.")
    if not 0 < count <= MAX_PERIODS:
        raise InputError(f"{source} has {count:,} periods; the limit is 1 to {MAX_PERIODS:,}.")
    found: dict[str, Floats] = {}
    for heading, values in columns.values.items():
        if (name := _series_named(heading)) in found:
            raise InputError(f"{source} has more than one {name} column.")
        found[name] = values[:count] * _factor(name, heading, options, source)
    needed = {
        "inflow": "every reservoir",
        "demand": options.objective == "supply" and "the supply objective",
        "evaporation": options.evaporation and "[evaporation]",
    }
    for name, who in needed.items():
        if who and name not in found:
            raise InputError(f"{source} has no {name} column, which {who} needs.")
    if (demand := found.get("demand")) is not None:
        if demand.min() < 0:
            label = columns.labels[int(demand.argmin())]
            raise InputError(f"{source}: the demand of period {label} is negative.")
        if needed["demand"] and not demand.any():
            raise InputError(f"{source}: every demand is 0, so there is nothing to supply.")
    notes = []
    if "evaporation" in found and not options.evaporation:
        del found["evaporation"]
        notes.append("The evaporation series is not used: the problem has no [evaporation] area.")
    return Series(tuple(columns.labels[:count]), **found), notes


def _series_named(heading: str) -> str:
    words = set(heading_words(heading))
    return next((name for name, known in _WORDS.items() if words & set(known)), "")


def _factor(name: str, heading: str, options: ReservoirOptions, source: str) -> float:
    """Whatever else a heading says must be a known unit, lest m3/s pass for million m3."""
    words = heading_words(heading.replace("³", "3"))
    unit = " ".join(word for word in words if word not in (*_WORDS[name], *_QUALIFIERS))
    unit = re.sub(r" ?\b(per )?(month|period)$", "", unit)
    a_second = options.period_days * 86_400 / 1e6
    volumes = {"": 1.0, "mcm": 1.0, "million m3": 1.0, "mm3": 1.0, "hm3": 1.0, "m3": 1e-6}
    depths = {"": 1.0, "mm": 1.0, "cm": 10.0, "m": 1000.0, "inches": 25.4}
    known = depths if name == "evaporation" else volumes | {"m3 s": a_second}
    if unit not in known or (not unit and words[-1] == "in"):
        wanted = "mm, cm, m or inches" if name == "evaporation" else "million m3, m3 or m3/s"
        raise InputError(f"{source}: the unit of {heading!r} is unclear. Use {wanted}.")
    return known[unit]


def _from_file(path: str | os.PathLike[str]) -> _Columns:
    table = read_table(path, expect=_WORDS["inflow"])
    series = [at for at, heading in enumerate(table.header) if _series_named(heading)]
    labelling = [at for at in table.columns(*_LABEL_WORDS) if at not in series]
    rows = _in_order(table, labelling[0]) if len(labelling) == 1 else list(table.rows)
    labels = [
        " ".join(row[at].text for at in labelling) or str(number)
        for number, row in enumerate(rows, start=1)
    ]
    values = {table.header[at]: np.array([table.number(row[at]) for row in rows]) for at in series}
    if len(values) < len(series):
        raise table.error(None, "two columns have the same heading.")
    return _Columns(table.source, labels, values)


def _in_order(table: Table, column: int) -> list[Row]:
    """Numbered and dated periods are sorted, and may have no gap. Others stay as they stand."""
    rows = list(table.rows)
    texts = [row[column].text for row in rows]
    if all(re.fullmatch(r"\d{1,9}", text) for text in texts):
        keys = [int(text) for text in texts]
        if table.header[column].casefold() == "month" and _is_calendar(keys):
            return rows
    elif all(_ISO_DATE.fullmatch(text) for text in texts):
        keys = _date_keys(table, column)
    else:
        return rows
    by_key: dict[int, Row] = {}
    for key, row in zip(keys, rows, strict=True):
        first = by_key.setdefault(key, row)
        if [cell.text for cell in first.cells] != [cell.text for cell in row.cells]:
            raise table.error(row, f"this period is on line {first.line} with other values.")
    order = sorted(by_key)
    dated = "-" in texts[0]
    step = min((b - a for a, b in pairwise(order)), default=1) if dated else 1
    for before, key in pairwise(order):
        if key - before > 1.5 * step:
            raise table.error(
                by_key[key], f"a period is missing before {by_key[key][column].text}."
            )
    return [by_key[key] for key in order]


def _is_calendar(months: list[int]) -> bool:
    """Months of the year, which may run over New Year."""
    return all(later == month % 12 + 1 for month, later in pairwise(months))


def _date_keys(table: Table, column: int) -> list[int]:
    keys = []
    for row in table.rows:
        try:
            keys.append(int(np.datetime64(row[column].text, "m").astype(np.int64)))
        except ValueError:
            raise table.error(row[column], f"{row[column].text[:40]!r} is not a date.") from None
    return keys


def _from_memory(given: Any) -> _Columns:
    if not isinstance(given, Mapping) and not hasattr(given, "columns"):
        raise InputError("series must be the path of a table, a DataFrame, or a table of lists.")
    values = {}
    for heading, column in given.items():
        if _series_named(str(heading)):
            try:
                numbers = np.array(column, dtype=np.float64)
            except (TypeError, ValueError):
                numbers = np.array(np.nan)
            if numbers.ndim != 1 or not np.isfinite(numbers).all():
                raise InputError(f"series: {heading} must be a list of finite numbers.")
            values[str(heading)] = numbers
        elif isinstance(given, Mapping):
            raise InputError(f"series: unknown key {heading!r}. Choose from {', '.join(_WORDS)}.")
    lengths = {len(numbers) for numbers in values.values()}
    if len(lengths) != 1:
        raise InputError("series needs an inflow, and columns of one length.")
    return _Columns("series", [str(n + 1) for n in range(lengths.pop())], values)
