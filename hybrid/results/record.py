"""result.json: a job's record as strict JSON."""

import datetime as dt
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hybrid.errors import InputError
from hybrid.files.options import check_format_version
from hybrid.files.outputs import RESULT_FILE
from hybrid.files.text import read_text


def plain(value: Any) -> Any:
    """A copy made of JSON's own types. NaN and infinity, which JSON lacks, become null."""
    if hasattr(value, "tolist"):  # NumPy's arrays and scalars
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike | dt.date | dt.time):
        return str(value)
    return value


def record_bytes(record: Mapping[str, Any]) -> bytes:
    """ASCII JSON, indented for reading, with each series on one line to keep it small."""
    return (_indented(record, "\n") + "\n").encode("ascii")


def read_record(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """Read the result.json in a folder."""
    path = Path(folder) / RESULT_FILE
    try:
        record = json.loads(read_text(path).text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg}).") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be read.") from None
    if not isinstance(record, dict) or not isinstance(record.get("job"), str):
        raise InputError(f"{path} is not a result of hydroswarm: it names no job.")
    check_format_version(record.get("format_version"), source=path)
    return record


def _indented(value: Any, newline: str) -> str:
    inner = newline + "  "
    if isinstance(value, Mapping) and value:
        items = (f"{json.dumps(key)}: {_indented(item, inner)}" for key, item in value.items())
        return "{" + inner + f",{inner}".join(items) + newline + "}"
    if isinstance(value, list) and value and isinstance(value[0], dict | str) and len(value) < 500:
        return "[" + inner + f",{inner}".join(map(json.dumps, value)) + newline + "]"
    return json.dumps(value)
