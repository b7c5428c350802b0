"""What a report holds, apart from how it is drawn or laid out."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Record = Mapping[str, Any]
Tone = Literal["good", "bad", "plain"]
MISSING = "\u2013"


@dataclass(frozen=True)
class Fact:
    """A headline figure."""

    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Remarks:
    """Sentences that the reader must see before trusting the answer."""

    title: str
    items: Sequence[str]
    tone: Literal["bad", "caution", "plain"] = "plain"


@dataclass(frozen=True)
class Chart:
    """A figure, drawn only when it is wanted. `name` is its key in `Result.figures()`."""

    name: str
    caption: str
    draw: Callable[[], "Figure"]
    crowded: bool = False
    """On a narrow screen it scrolls sideways, as its labels would shrink too far."""


@dataclass(frozen=True)
class Listing:
    """A table. Its first `text_columns` columns are words, and the others are figures."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    total: Sequence[str] = ()


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Chart | Listing | None]

    @property
    def shown(self) -> list[Chart | Listing]:
        """The parts for which the result has anything to show."""
        return [p for p in self.parts if p and (isinstance(p, Chart) or p.rows)]


@dataclass(frozen=True)
class Page:
    """A whole report. It opens with the verdict, the facts and the remarks."""

    title: str
    subject: str
    verdict: str
    tone: Tone
    facts: Sequence[Fact] = ()
    remarks: Sequence[Remarks] = ()
    sections: Sequence[Section] = field(default_factory=tuple)

    @property
    def charts(self) -> list[Chart]:
        parts = (part for section in self.sections for part in section.shown)
        return [part for part in parts if isinstance(part, Chart)]


def number(value: float | None, unit: str = "", *, digits: int = 5, signed: bool = False) -> str:
    """A figure to about `digits` significant digits, with thousands marked."""
    if value is None or not math.isfinite(value):
        return MISSING
    sign = "+" if signed and value else ""
    if value and not 1e-4 <= abs(value) < 1e12:
        text = f"{value:{sign}.3g}"
    else:
        whole_digits = math.floor(math.log10(abs(value))) + 1 if value else digits
        text = f"{value:{sign},.{max(0, digits - whole_digits)}f}"
        text = text.rstrip("0").rstrip(".") if "." in text else text
    return f"{text}\xa0{unit}" if unit else text


def fixed(value: float | None, decimals: int = 2) -> str:
    """A figure for a column, in which the decimal points line up."""
    return MISSING if value is None else f"{value:z,.{decimals}f}"


def words(key: str) -> str:
    """`max_starts` as `Max starts`."""
    text = key.replace("_", " ")
    return text[:1].upper() + text[1:]


def file_name(path: object) -> str:
    """The last part of a path, whichever system wrote it."""
    return str(path or "").replace("\\", "/").rsplit("/", 1)[-1]
