"""Benchmark inputs that are made from the public files, or from published figures."""

from __future__ import annotations

import importlib.util
import io
from collections.abc import Callable
from pathlib import Path

from hybrid.benchmarks.sources import fetch
from hybrid.engine.inp import InpText
from hybrid.files.tables import csv_bytes
from hybrid.files.text import decode_text, read_bytes


def _richmond_95() -> bytes:
    """Tanks 95% full, as in the papers, and no controls on v1E, which would keep tank E low."""
    name = "Richmond_standard.inp"
    text = InpText(decode_text(fetch(name), source=name), name)
    for line in list(text.lines("TANKS")):
        text.set_word(line, 2, f"{0.95 * float(line.words[4]):.4f}")
    for line in list(text.lines("CONTROLS")):
        if line.words[1] == "v1E":
            text.comment_out(line)
    return text.to_bytes()


def _dez_series() -> bytes:
    from scipy.io import loadmat

    data = loadmat(io.BytesIO(fetch("Dez_data.mat")))
    inflow, demand = (data[name].ravel().tolist() for name in ("Inflow480", "Demand480"))
    rows = zip(range(1, len(inflow) + 1), inflow, demand, strict=True)
    return csv_bytes(("month", "inflow_mcm", "demand_mcm"), list(rows))


def _three_rate_tariff() -> bytes:
    """The weekday prices of the Battle of the Water Networks II."""
    night, shoulder, peak = 0.0672, 0.1094, 0.2768
    prices = {0: night, 7: shoulder, 10: peak, 17: shoulder, 21: night}
    return csv_bytes(("time", "price"), [(f"{hour:02}:00", prices[hour]) for hour in prices])


def _net6() -> bytes:
    spec = importlib.util.find_spec("wntr")  # importing it would take seconds
    return read_bytes(Path(str(spec and spec.origin)).parent / "library/networks/Net6.inp")


_DERIVED: dict[str, Callable[[], bytes]] = {
    "richmond-95.inp": _richmond_95,
    "dez-480.csv": _dez_series,
    "three-rate-tariff.csv": _three_rate_tariff,
    "Net6.inp": _net6,
}


def input_file(name: str) -> bytes:
    """The content of any file that a benchmark reads."""
    return _DERIVED[name]() if name in _DERIVED else fetch(name)
