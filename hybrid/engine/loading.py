"""Turning what the user gives into text that the chosen engine opens."""

import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from hybrid.engine.codes import FLOW_UNITS
from hybrid.engine.crashes import refuse_crashes
from hybrid.engine.inp import InpText, Line
from hybrid.engine.library import engine_version
from hybrid.errors import InputError
from hybrid.files.text import decode_text, read_text

if TYPE_CHECKING:
    from wntr.network import WaterNetworkModel

NetworkSource: TypeAlias = "str | os.PathLike[str] | WaterNetworkModel"


def load_network(network: NetworkSource, engine: str | None = None) -> InpText:
    """Read an `.inp` file or a WNTR model."""
    if isinstance(network, str | os.PathLike):
        text = InpText(read_text(network), os.fspath(network))
    else:
        text = _from_wntr(network)
    if engine_version(engine).startswith("2.2."):
        _drop_unused_additions(text)
    text.refuse_long_words()
    _refuse_long_times(text)
    _refuse_missing_values(text)
    text.fold_long_lines()
    refuse_crashes(text, engine)
    return text


def to_wntr(inp: bytes) -> "WaterNetworkModel":
    """A WNTR model of an exported file. WNTR reads only UTF-8, and needs the flow units."""
    from wntr.network import WaterNetworkModel

    text = InpText(decode_text(inp, source="optimized.inp"), "optimized.inp")
    if not any(line.begins("UNIT") for line in text.lines("OPTIONS")):
        text.append("OPTIONS", [" Units GPM"])
    with tempfile.TemporaryDirectory(prefix="hydroswarm-") as folder:
        path = Path(folder, "optimized.inp")
        path.write_text(text.text, encoding="utf-8")
        return WaterNetworkModel(str(path))


def _from_wntr(model: object) -> InpText:
    import wntr

    if not isinstance(model, wntr.network.WaterNetworkModel):
        raise InputError(
            f"The network must be a path or a WNTR WaterNetworkModel, not {type(model).__name__}."
        )
    with tempfile.TemporaryDirectory(prefix="hydroswarm-") as folder:
        path = Path(folder, "network.inp")
        wntr.network.write_inpfile(model, str(path))
        # With the time of writing in it, the same model would never match its checkpoint.
        path.write_bytes(re.sub(rb"(?m)^; Created: .*\n", b"", path.read_bytes(), count=1))
        return InpText(read_text(path), "the WNTR model")


def _refuse_long_times(text: InpText) -> None:
    """EPANET crashes on a time of more than three parts."""
    timed = [(line, line.words) for line in text.lines("TIMES")]
    timed += [(line, line.words[5:]) for line in text.lines("CONTROLS") if _has(line, 4, "TIME")]
    timed += [(line, line.words[2:]) for line in text.lines("RULES") if _has(line, 2, "TIME")]
    for line, words in timed:
        if word := next((word for word in words if word.count(":") > 2), None):
            raise InputError(
                f"{text.source}, line {line.index + 1}: {word!r} is not a time. "
                "Write hours, H:MM or H:MM:SS."
            )


def _refuse_missing_values(text: InpText) -> None:
    """EPANET crashes on these lines, where it reports other values that are missing."""
    kinds = ("CONCEN", "MASS", "SETPOINT", "FLOWPACED")
    sources = [line for line in text.lines("SOURCES") if len(line.words) == 2]
    short = [line for line in sources if line.words[1].upper().startswith(kinds)]
    short += [line for line in text.lines("RULES") if line.begins("PRIO") and not line.words[1:]]
    for line in short:
        raise InputError(
            f"{text.source}, line {line.index + 1}: {line.words[-1]} needs a number after it."
        )


def _has(line: Line, position: int, keyword: str) -> bool:
    """Whether the word there is the keyword, or ends in it as CLOCKTIME does."""
    return "".join(line.words[position : position + 1]).upper().endswith(keyword)


def _drop_unused_additions(text: InpText) -> None:
    """EPANET 2.3 writes lines that 2.2 refuses, even in a network that uses nothing new."""
    for line, feature in _features_of_23(text):
        raise InputError(
            f"{text.source}, line {line.index + 1}: {feature} needs EPANET 2.3. "
            "Install hydroswarm[epanet23] and add --engine 2.3."
        )
    backflow = [line for line in text.lines("OPTIONS") if _is_backflow(line)]
    for line in [*text.lines("LEAKAGE"), *text.headers("LEAKAGE"), *backflow]:
        text.comment_out(line)


def _features_of_23(text: InpText) -> Iterator[tuple[Line, str]]:
    """Lines that 2.2 would refuse or, worse, read as something else."""
    for line in text.lines("LEAKAGE"):
        if any(word.strip("0.") for word in line.words[1:]):
            yield line, "pipe leakage"
    for line in text.lines("VALVES"):
        if line.words[4:5] and line.words[4].upper() == "PCV":
            yield line, "a positional control valve"
    for section in ("CONTROLS", "RULES"):
        for line in text.lines(section):
            if line.words[-1].upper() == "DISABLED" and not line.begins("RULE"):
                yield line, "a disabled control or rule"
    has_emitters = any(line.words[-1].strip("0.") for line in text.lines("EMITTERS"))
    options = list(text.lines("OPTIONS"))
    saved_by_23 = any(map(_is_backflow, options)) or bool(text.headers("LEAKAGE"))
    flow = ["GPM", *(line.words[-1].upper() for line in options if line.begins("UNIT"))][-1]
    # 2.2 knows only psi beside American flow units, and only metres or kPa beside the others.
    overruled = ("METERS", "KPA") if flow in FLOW_UNITS[: FLOW_UNITS.index("LPS")] else ("PSI",)
    for line in options:
        value = line.words[-1].upper()
        if _is_backflow(line) and value == "NO" and has_emitters:
            yield line, "forbidding backflow through emitters"
        if line.begins("UNIT") and value == "CMS":
            yield line, "the flow unit CMS"
        if line.begins("PRESSURE") and value in ("BAR", "FEET"):
            yield line, f"the pressure unit {value}"
        if line.begins("PRESSURE") and value in overruled and saved_by_23:
            yield line, f"the pressure unit {value} with flows in {flow}"


def _is_backflow(line: Line) -> bool:
    return line.begins("BACK") or line.begins("EMIT", "BACK")
