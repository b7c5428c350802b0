"""Times of day, as people and spreadsheets write them."""

import re

from hybrid.errors import InputError

HOUR = 3600
DAY = 24 * HOUR

_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})"
    r"(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]0+)?)?|h)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?"
)
_WORDS = {"midnight": 0, "noon": 12 * HOUR}


def parse_clock(text: str) -> int:
    """Seconds after midnight of `7`, `7:00`, `07:00:00`, `7h00` or `7 AM`. `24:00` is 86,400.

    `7.30` is refused: it may be half past seven or 7.3 hours.
    """
    spelling = text.strip().lower()
    if spelling in _WORDS:
        return _WORDS[spelling]
    if match := _CLOCK.fullmatch(spelling):
        hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
        valid = minute < 60 and second < 60
        if match["half"]:
            valid = valid and hour <= 12 and (hour > 0 or match["half"] == "a")
            hour = hour % 12 + (12 if match["half"] == "p" else 0)
        seconds = hour * HOUR + minute * 60 + second
        if valid and seconds <= DAY:
            return seconds
    raise InputError(f"{text[:40]!r} is not a time of day. Write it like 07:30 or 7:30 AM.")


def format_clock(seconds: float) -> str:
    """The time on the clock, `07:30`, with seconds only if there are any. It wraps at midnight."""
    minutes, second = divmod(round(seconds) % DAY, 60)
    clock = f"{minutes // 60:02d}:{minutes % 60:02d}"
    return f"{clock}:{second:02d}" if second else clock
