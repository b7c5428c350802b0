"""Tables as users save them, and CSV that a spreadsheet opens safely."""

import csv
import io
import math
import numbers
import os
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from hybrid.errors import InputError
from hybrid.files.clock import parse_clock
from hybrid.files.numbers import read_number
from hybrid.files.sheets import Cell, Sheet, read_sheets

__all__ = ["Cell", "Row", "Table", "csv_bytes", "heading_words", "read_table"]

# A spreadsheet runs the first kind as a formula, and rewrites the others as numbers or dates.
_ALTERED = re.compile(
    r"(?!-\d+(?:\.\d+)?(?:e[+-]\d+)?\Z)[=+\-@\t\r].*|0\d+|\d+[eE]\d+|\d{1,2}[-/]\d{1,4}|\d{12,}",
    re.DOTALL,
)
_TIME_OR_DATE = re.compile(r"\d{1,2}:\d\d.*|\d{1,2} ?[ap]m|\d{1,4}[-/.]\w{1,3}[-/.]\d.*", re.I)
_UNIT = re.compile(
    r"[-%$€£¥]|[(\[].*[)\]]|mm|cm|m|m3|mcm|in|inch|inches|ft|h|hh:mm|\S{1,5} ?/ ?\w{1,3}"
)


@dataclass(frozen=True)
class Row:
    """A row of data, with one cell for each column of the header."""

    line: int
    cells: tuple[Cell, ...]

    def __getitem__(self, column: int) -> Cell:
        return self.cells[column]


@dataclass(frozen=True)
class Table:
    """A header and its rows. The headings are empty where the file has no header."""

    source: str
    header: tuple[str, ...]
    header_line: int
    rows: tuple[Row, ...]
    delimiter: str = ","
    _marks: dict[int, set[str]] = field(default_factory=dict, repr=False, compare=False)
    _currencies: dict[int, str] = field(default_factory=dict, repr=False, compare=False)

    def columns(self, *words: str) -> list[int]:
        """The columns whose heading holds one of these lower-case words."""
        return [at for at, name in enumerate(self.header) if set(words) & set(heading_words(name))]

    def error(self, where: Cell | Row | None, cause: str) -> InputError:
        """An error that names the file, the line (the header's for None) and the column."""
        place = f"{self.source}, line {self.header_line if where is None else where.line}"
        if isinstance(where, Cell):
            place += f", column {self.header[where.column][:40] or where.column + 1!r}"
        return InputError(f"{place}: {cause}")

    def number(self, cell: Cell) -> float:
        """A finite number, read with the file's own decimal mark."""
        if cell.value is not None and math.isfinite(cell.value):
            return cell.value
        if not cell.text.strip():
            raise self.error(cell, "the cell is empty, but needs a number.")
        readings = read_number(self._without_unit(cell))
        if not readings.values:
            raise self.error(cell, f"{cell.text[:40]!r} is not a number.")
        if currency := readings.currency:
            first = self._currencies.setdefault(cell.column, currency)
            if currency != first:
                raise self.error(cell, f"this is in {currency}, but other rows are in {first}.")
        if len(values := set(readings.values.values())) == 1:
            return values.pop()
        marks = self._proven_marks(cell.column) or {
            mark for column in range(len(self.header)) for mark in self._proven_marks(column)
        }
        if not marks and "." in cell.text and self.delimiter != ";":
            marks = {"."}
        if len(marks) != 1:
            small, large = sorted(values, key=abs)
            raise self.error(
                cell,
                f"{cell.text!r} may mean {small:g} or {large:g}. "
                f"Write {small:.4f} for the first or {large:g} for the second.",
            )
        return readings.values[next(iter(marks))]

    def clock(self, cell: Cell) -> int:
        """A time of day, in seconds after midnight."""
        try:
            return parse_clock(cell.text)
        except InputError as error:
            raise self.error(cell, str(error)) from None

    def _without_unit(self, cell: Cell) -> str:
        """`80 mm` is 80 under a heading that says mm, and under no other."""
        unit = re.search(r"(?<=[\d\s])[^\W\d]+$", cell.text)
        stated = unit and unit[0].casefold() in heading_words(self.header[cell.column])
        return cell.text[: unit.start()] if unit and stated else cell.text

    def _proven_marks(self, column: int) -> set[str]:
        if column not in self._marks:
            texts = {
                self._without_unit(row[column]) for row in self.rows if row[column].value is None
            }
            self._marks[column] = {mark for t in texts if (mark := read_number(t).proven_mark)}
        return self._marks[column]


def heading_words(heading: str) -> list[str]:
    """The lower-case words of a heading: `UnitCost ($/m)` has unit, cost and m."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", heading)
    return re.findall(r"[^\W_]+", spaced.casefold())


def read_table(path: str | os.PathLike[str], *, expect: Collection[str] = ()) -> Table:
    """Read a CSV file or a workbook, past titles, blank rows and `# ` comments.

    `expect` lists lower-case words of which the header should hold one. They tell the header
    from a title where headings are numbers, and the right sheet from others.
    """
    sheets = [sheet for sheet in read_sheets(path) if sheet.rows]
    if not sheets:
        raise InputError(f"{path} is empty.")
    tables, errors = [], []
    for sheet in sheets:
        try:
            tables.append(_find_table(sheet, expect))
        except InputError as error:
            errors.append((sheet, error))
    # A faulty sheet that looks like the one wanted must not lose silently to another.
    for sheet, failure in errors:
        if not tables or any(_is_expected(row, expect) for row in sheet.rows):
            raise failure
    for fits in (lambda table: table.columns(*expect), lambda table: len(table.header) > 1):
        tables = [table for table in tables if fits(table)] or tables
    if len(tables) > 1:
        names = ", ".join(table.source.removeprefix(f"{path}, ") for table in tables)
        raise InputError(f"{path} has a table on several sheets ({names}). Keep or show only one.")
    return tables[0]


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """CSV in which text stays text in a spreadsheet, and which `read_table` reads back as it was.

    Pass numbers as numbers. Text that a spreadsheet would run or alter gets a leading apostrophe.
    """
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerows([_written(value) for value in row] for row in (header, *rows))
    text = buffer.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def _written(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):
        return "" if math.isnan(value) else repr(float(value) + 0.0).removesuffix(".0")
    text = "" if value is None else str(value)
    return f"'{text}" if _ALTERED.fullmatch(text.lstrip("'")) else text


def _unescaped(text: str) -> str:
    return text[1:] if text.startswith("'") and _ALTERED.fullmatch(text.lstrip("'")) else text


def _filled(row: list[Cell]) -> list[Cell]:
    return [cell for cell in row if cell.text.strip()]


def _is_value(cell: Cell) -> bool:
    return bool(read_number(cell.text).values or _TIME_OR_DATE.fullmatch(cell.text))


def _is_expected(row: list[Cell], expect: Collection[str]) -> bool:
    return len(_filled(row)) > 1 and any(set(expect) & set(heading_words(c.text)) for c in row)


def _find_header(rows: list[list[Cell]], expect: Collection[str]) -> int | None:
    """The last row that can be a header before the first row of data."""
    widths = sorted(len(_filled(row)) for row in rows[-50:])
    least = min(2, widths[len(widths) // 2])
    found = None
    for at, row in enumerate(rows[:100]):
        cells = _filled(row)
        if len(cells) < least:
            continue
        values = sum(map(_is_value, cells))
        if found is not None and found == at - 1 and _is_units(row):
            continue
        settled = found is not None and _is_expected(rows[found], expect)
        if not values:
            found = at if _is_expected(row, expect) or not settled else found
        elif _has_numeric_headings(row, expect) and not (
            settled and len(_filled(rows[found or 0])) >= len(cells)
        ):
            found = at
        elif values > 1 or _is_value(cells[0]) or (found == at - 1 and not _is_label(cells[0])):
            break
    return found


def _has_numeric_headings(row: list[Cell], expect: Collection[str]) -> bool:
    """`time,222,111` is a header, where `day,07:00,0.25` is data."""
    return (
        _is_expected(row, expect)
        and not _is_value(_filled(row)[0])
        and not any(":" in cell.text and _TIME_OR_DATE.fullmatch(cell.text) for cell in row)
    )


def _is_label(cell: Cell) -> bool:
    """`Exported:` in a line of facts above the header."""
    return cell.text.endswith(":")


def _is_units(row: list[Cell]) -> bool:
    texts = [cell.text.lower() for cell in _filled(row)]
    return all(_UNIT.fullmatch(text) and text != "n/a" for text in texts) and not any(
        map(_is_value, row)
    )


def _find_table(sheet: Sheet, expect: Collection[str]) -> Table:
    rows = [row for row in sheet.rows if not re.match(r"#(\s|$)|```", row[0].text)]
    at = _find_header(rows, expect) if rows else None
    if at is None:
        while len(rows) > 1 and len(_filled(rows[0])) == 1 and not _is_value(_filled(rows[0])[0]):
            rows = rows[1:]
        names = [""] * max((_filled(row)[-1].column + 1 for row in rows), default=0)
        header_line = rows[0][0].line if rows else 1
    else:
        heading, rows = rows[at], rows[at + 1 :]
        names = [_unescaped(cell.text) for cell in heading[: _filled(heading)[-1].column + 1]]
        header_line = heading[0].line
        if rows and _is_units(rows[0]):
            for cell in _filled(rows.pop(0)[: len(names)]):
                names[cell.column] += f" ({cell.text.strip('()[]')})"
        repeated = [cell.text for cell in _filled(heading)]  # as at the top of each page
        rows = [row for row in rows if [cell.text for cell in _filled(row)] != repeated]
    if not rows:
        raise InputError(f"{sheet.source} has no rows of data.")
    used = {column for column, name in enumerate(names) if name}
    for row in rows:
        cells = _filled(row)
        if cells[-1].column >= len(names):
            hint = " With decimal commas, separate by semicolons." if sheet.delimiter == "," else ""
            raise InputError(
                f"{sheet.source}, line {row[0].line}: {cells[-1].text[:40]!r} stands beyond the "
                f"last column of the header on line {header_line}.{hint}"
            )
        used.update(cell.column for cell in cells)
    columns = sorted(used)
    data = tuple(_row(row, columns) for row in rows)
    header = tuple(names[column] for column in columns)
    return Table(sheet.source, header, header_line, data, sheet.delimiter)


def _row(raw: list[Cell], columns: list[int]) -> Row:
    line = raw[0].line
    cells = (raw[column] if column < len(raw) else Cell("", line, column) for column in columns)
    return Row(
        line, tuple(Cell(_unescaped(c.text), line, at, c.value) for at, c in enumerate(cells))
    )
