"""A column of dates or timestamps, read in one order of day and month throughout."""

import datetime as dt
import re
from collections.abc import Sequence
from itertools import pairwise

from hybrid.errors import InputError
from hybrid.files.clock import parse_clock
from hybrid.files.tables import Cell, Table

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = rf"(?P<m>{'|'.join(_MONTHS)})[a-z]*\.?"
_DATES = [
    re.compile(
        rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{date}(?:(?:t|,? )(?P<time>.+))?",
    )
    for date in (
        r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",
        r"(?P<d>\d\d?)\. ?(?P<m>\d\d?)\. ?(?P<y>\d{4}|\d\d)",
        r"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/](?P<y>\d{4}|\d\d)",
        rf"(?P<d>\d\d?)[- ]{_NAME}[- ](?P<y>\d{{4}}|\d\d)",
        rf"{_NAME} (?P<d>\d\d?),? (?P<y>\d{{4}})",
    )
]
_OFFSET = re.compile(r" ?(?:z|utc|gmt|(?:utc|gmt)?(?P<sign>[+-])(?P<h>\d\d?)(?::?(?P<m>\d\d))?)$")
_RANGE = re.compile(r"(?i)\s+(?:[-\u2013]|to)\s+")


def is_date(text: str) -> bool:
    """Whether a cell begins with a date."""
    return _match(_RANGE.split(text)[0]) is not None


def read_moments(
    table: Table, dates: Sequence[Cell], times: Sequence[Cell] | None = None
) -> list[dt.datetime]:
    """Read timestamps, whole or split over two columns. Of a range, its start is read.

    They are naive unless the file gives UTC offsets.
    """
    matches = []
    for cell in dates:
        if (match := _match(_RANGE.split(cell.text)[0])) is None:
            raise table.error(cell, f"{cell.text[:40]!r} is not a date. Write it like 2026-03-29.")
        matches.append(match)
    day_first = _day_comes_first(table, dates, matches)
    moments: list[dt.datetime] = []
    for at, (cell, parts) in enumerate(zip(dates, matches, strict=True)):
        if (date := _date(parts, day_first)) is None:
            raise table.error(cell, f"{cell.text[:40]!r} is not a date of the calendar.")
        clock = parts["time"] or "0:00"
        if times is not None:
            cell = times[at]
            clock = re.split(r"\s*(?:[-\u2013]|to)\s*(?=\d\d?:\d\d$)", cell.text.lower())[0]
            if (offset := _OFFSET.search(cell.text)) and cell.text.count(":") > 2:
                clock = cell.text[: offset.end()]  # 01:00:00-05:00 is no range
        try:
            moments.append(_at(date, clock.strip()))
        except InputError as error:
            raise table.error(cell, str(error)) from None
        if (moments[-1].tzinfo is None) != (moments[0].tzinfo is None):
            raise table.error(cell, "give a UTC offset in every row or in none.")
    return moments


def _match(text: str) -> dict[str, str] | None:
    text = " ".join(text.lower().split())
    return next((m.groupdict() for form in _DATES if (m := form.fullmatch(text))), None)


def _date(parts: dict[str, str], day_first: bool) -> dt.date | None:
    if "first" in parts:
        day, month = (parts["first"], parts["second"])[:: 1 if day_first else -1]
    else:
        day, month = parts["d"], parts["m"]
    year = int(parts["y"]) + (2000 if len(parts["y"]) == 2 else 0)
    try:
        number = _MONTHS.index(month) + 1 if month in _MONTHS else int(month)
        return dt.date(year, number, int(day)) if 1000 < year < 9000 else None
    except ValueError:
        return None


def _at(date: dt.date, clock: str) -> dt.datetime:
    zone = None
    if offset := _OFFSET.search(clock):
        shift = dt.timedelta(hours=int(offset["h"] or 0), minutes=int(offset["m"] or 0))
        if shift <= dt.timedelta(hours=14):
            zone = dt.timezone(-shift if offset["sign"] == "-" else shift)
            clock = clock[: offset.start()]
    return dt.datetime.combine(date, dt.time(), zone) + dt.timedelta(seconds=parse_clock(clock))


def _day_comes_first(table: Table, cells: Sequence[Cell], matches: list[dict[str, str]]) -> bool:
    """Settle 01/02/2026 by a day above 12, or by the order in which the dates run on daily."""
    readings = {order: {_date(parts, order) for parts in matches} for order in (True, False)}
    possible = [order for order, dates in readings.items() if None not in dates]
    if len(possible) < 2 or all(_date(p, True) == _date(p, False) for p in matches):
        return possible[0] if possible else True
    for order in possible:
        days = sorted(date.toordinal() for date in readings[order] if date)
        if len(days) > 1 and all(later - day == 1 for day, later in pairwise(days)):
            return order
    cell = next(c for c, p in zip(cells, matches, strict=True) if _date(p, True) != _date(p, False))
    raise table.error(
        cell, f"{cell.text!r} may have the day or the month first. Write dates like 2026-03-29."
    )
