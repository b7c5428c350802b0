"""`hydroswarm report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from hybrid.cli.display import say


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that holds a result.json.")],
) -> None:
    """Make DIR/report.html again from DIR/result.json."""
    from hybrid.files.outputs import REPORT_FILE, write_atomic
    from hybrid.reports import report_bytes
    from hybrid.results.record import read_record

    write_atomic(folder / REPORT_FILE, report_bytes(read_record(folder)))
    say(f"Wrote {folder / REPORT_FILE}")


COMMANDS = [report]
