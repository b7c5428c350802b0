"""A solver's settings: typed, validated, and with their tuning ranges declared once."""

from __future__ import annotations

import dataclasses
import difflib
import functools
import math
import numbers
import types
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeVar

Value = TypeVar("Value")


@dataclass(frozen=True)
class Range:
    """A number worth tuning between two bounds, both included."""

    low: float
    high: float
    log: bool = False
    integer: bool = False


@dataclass(frozen=True)
class Choice:
    """A setting worth tuning among a few values."""

    options: tuple[str | bool | int | float, ...]


@dataclass(frozen=True)
class Simplex:
    """One of the shares that carry the same group name and sum to 1."""

    group: str


Tunable = Range | Choice | Simplex


def setting(
    default: Value,
    *,
    least: float | None = None,
    most: float | None = None,
    tune: Tunable | None = None,
    added: bool = False,
) -> Value:
    """Declare a field of `Settings` with the values it admits and those worth trying.

    Checkpoints, studies and benchmark runs are known by their settings. A setting that is `added`
    to a released solver is left out of them while it has its default, so stored ones still match.
    """
    metadata = {"least": least, "most": most, "tune": tune, "added": added}
    return dataclasses.field(default=default, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Base of every solver's settings. Subclasses are frozen dataclasses too."""

    iterations: int | None = setting(None, least=1)
    """Stop after this many batches; None runs until the budget ends."""

    def __post_init__(self) -> None:
        kind: type = type(self)
        hints = _hints(kind)
        shares: dict[str, dict[str, float]] = {}
        for field in dataclasses.fields(self):
            value = _typed(field.name, getattr(self, field.name), hints.get(field.name))
            object.__setattr__(self, field.name, value)
            if value is None:
                continue
            least, most = field.metadata.get("least"), field.metadata.get("most")
            if least is not None and value < least:
                raise ValueError(f"{field.name} must be at least {least}, got {value}")
            if most is not None and value > most:
                raise ValueError(f"{field.name} must be at most {most}, got {value}")
            if isinstance(tune := field.metadata.get("tune"), Simplex):
                shares.setdefault(tune.group, {})[field.name] = value
        for group in shares.values():
            if abs(sum(group.values()) - 1) > 1e-6:
                raise ValueError(f"{' + '.join(group)} must be 1, got {sum(group.values()):g}")

    @classmethod
    def tunables(cls) -> dict[str, Tunable]:
        """The settings worth tuning, by name. Every combination of their values is valid."""
        return {
            field.name: field.metadata["tune"]
            for field in dataclasses.fields(cls)
            if field.metadata.get("tune") is not None
        }

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """A copy with some values changed; an unknown name is refused."""
        names = [field.name for field in dataclasses.fields(self)]
        for name in changes:
            if name not in names:
                raise ValueError(unknown_name("setting", name, names))
        return dataclasses.replace(self, **changes)

    def as_dict(self) -> dict[str, Any]:
        """The values from which `updated` rebuilds these settings, starting from the defaults."""
        values = dataclasses.asdict(self)
        for field in dataclasses.fields(self):
            if field.metadata.get("added") and values[field.name] == field.default:
                del values[field.name]
        return values


Presets = Mapping[str, Settings]


def unknown_name(kind: str, name: object, known: list[str]) -> str:
    """The message for a misspelt name, with the nearest right one."""
    nearest = difflib.get_close_matches(str(name), known, n=1)
    hint = f"did you mean {nearest[0]!r}? Choose" if nearest else "choose"
    return f"unknown {kind} {name!r}; {hint} from {', '.join(known)}"


@functools.lru_cache(maxsize=64)
def _hints(settings: type) -> dict[str, Any]:
    try:
        return typing.get_type_hints(settings)
    except NameError:  # a user's class whose annotations name local types
        return {}


def _typed(name: str, value: Any, hint: Any) -> Any:
    """The value as its declared type, since settings come from files and command lines."""
    if typing.get_origin(hint) in (types.UnionType, typing.Union):
        kinds = [kind for kind in typing.get_args(hint) if kind is not type(None)]
        if len(kinds) > 1 or (value is None and type(None) in typing.get_args(hint)):
            return value
        hint = kinds[0]
    if typing.get_origin(hint) is Literal and value not in typing.get_args(hint):
        raise ValueError(unknown_name(name, value, [str(one) for one in typing.get_args(hint)]))
    if hint is bool and not isinstance(value, bool):
        raise ValueError(f"{name} must be true or false, got {value!r}")
    if hint in (int, float):
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise ValueError(f"{name} must be a number, got {value!r}")
        if not math.isfinite(value):
            raise ValueError(f"{name} must be finite, got {value!r}")
        if hint is int and value % 1:
            raise ValueError(f"{name} must be a whole number, got {value!r}")
        return hint(value)
    return value
