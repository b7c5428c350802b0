"""Numbers as spreadsheets print them in different countries."""

import math
import re
import unicodedata
from dataclasses import dataclass

_SPELLINGS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u066b": ".", "\u066c": " ", "\u2019": " ", "'": " "}
    | {chr(code + 0xFEE0): chr(code) for code in b"+-.,"}  # their full-width forms
)
_CURRENCY = (
    r"(?:[A-Z]{0,2}¤|EUR|USD|GBP|CHF|AUD|CAD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|INR|CNY|RMB"
    r"|JPY|IRR|TRY|kr\.?|zł|Kč|元|ریال|تومان)"
)
_NUMBER = re.compile(
    rf"(?P<sign>[+-]?) ?(?P<before>{_CURRENCY})? ?(?P<inner_sign>[+-]?)"
    r"(?P<digits>[\d.,](?:[\d., ]*[\d.,])?)(?P<exponent>e[+-]?\d+)?"
    rf" ?(?P<after>{_CURRENCY})?(?: ?/ ?kWh)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Readings:
    """What a text means under each decimal mark that can read it, and its currency."""

    values: dict[str, float]
    currency: str = ""

    @property
    def proven_mark(self) -> str | None:
        """The decimal mark that this text shows its file to use: `0,5` does, `1,234` does not."""
        return next(iter(self.values)) if len(self.values) == 1 else None


def read_number(text: str) -> Readings:
    """Read `0.5`, `0,5`, `1 234,5`, `€0.12` or `(3)`. No values means that it is no number."""
    text = " ".join(text.translate(_SPELLINGS).split())
    in_brackets = text.startswith("(") and text.endswith(")")  # an accountant's minus
    text = text[1:-1].strip() if in_brackets else text
    text = f"-{text[:-1]}" if text.endswith("-") and text[-2:-1].isdecimal() else text
    if len(text) > 60:
        return Readings({})
    # A cent sign changes the scale, so it is not skipped like other currency signs.
    masked = "".join("¤" if unicodedata.category(c) == "Sc" and c != "¢" else c for c in text)
    match = _NUMBER.fullmatch(masked)
    if not match or len(sign := "-" * in_brackets + match["sign"] + match["inner_sign"]) > 1:
        return Readings({})
    digits = "".join(str(unicodedata.decimal(c, c)) for c in match["digits"])
    values = {}
    for mark, group in ((".", ","), (",", ".")):
        whole = rf"\d*|[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+"
        if re.fullmatch(rf"(?=.*\d)(?:{whole})(?:[{mark}]\d*)?", digits):
            plain = digits.replace(group, "").replace(" ", "").replace(mark, ".")
            value = float(sign + plain + (match["exponent"] or ""))
            if math.isfinite(value):
                values[mark] = value
    currency = "".join(text[slice(*match.span(part))] for part in ("before", "after"))
    return Readings(values, currency.upper())
