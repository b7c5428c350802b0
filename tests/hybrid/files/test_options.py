import pytest

from hybrid.errors import InputError
from hybrid.files.clock import format_clock, parse_clock
from hybrid.files.options import Options, read_toml, validate


class Tank(Options):
    min_level: float


class Plan(Options):
    max_starts: int | None = 3
    pressure: float | dict[str, float] = 0
    tanks: dict[str, Tank] | None = None


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"max_start": 2}, "unknown key 'max_start'. Did you mean 'max_starts'?"),
        ({"tanks": {"T1": {"min_levl": 1}}}, "tanks.T1: unknown key 'min_levl'. Did you mean"),
        ({"tanks": {"T1": {}}}, "tanks.T1.min_level: this is required"),
        ({"max_starts": True}, "max_starts must be a number, not true"),
        ({"pressure": float("nan")}, "pressure: should be a finite number"),
        ({"pressure": {"J1": "high"}}, "pressure.J1: should be a valid number"),
    ],
)
def test_a_wrong_option_is_named(given, message):
    with pytest.raises(InputError) as caught:
        validate(Plan, given, source="plan.toml")
    assert str(caught.value).startswith(f"plan.toml: {message}")


def test_toml_is_read_in_any_encoding_and_its_version_checked(tmp_path):
    path = tmp_path / "plan.toml"
    path.write_bytes('format_version = 1\r\nname = "é"\r\n'.encode("utf-16"))
    assert read_toml(path) == {"name": "é"}
    for text, message in [
        ("format_version = 2", "Upgrade hydroswarm"),
        ("a = 1\nb = \n", "line 2"),
        ('network = "C:\\Users\\net.inp"', "single quotes"),
    ]:
        path.write_text(text)
        with pytest.raises(InputError, match=message):
            read_toml(path)


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        *[
            (text, 7)
            for text in ("7:00", "07:00:00", "7 AM", "7h00", " 7 ", "\u06f0\u06f7:\u06f0\u06f0")
        ],
        *[("7:30 p.m.", 19.5), ("12 AM", 0), ("12:30\u202fPM", 12.5), ("24:00", 24)],
    ],
)
def test_clock_times(text, hours):
    assert parse_clock(text) == hours * 3600


@pytest.mark.parametrize("text", ["", "7.30", "24:01", "7:60", "13 PM", "0.29", "-1:00", "7:5"])
def test_unclear_clock_times_are_refused(text):
    with pytest.raises(InputError, match="not a time of day"):
        parse_clock(text)


def test_the_clock_wraps_and_shows_seconds_only_when_needed():
    assert [format_clock(s) for s in (0, 90000, 3899)] == ["00:00", "01:00", "01:04:59"]
