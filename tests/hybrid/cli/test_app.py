import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from hybrid import Result
from hybrid.cli.app import app
from hybrid.cli.display import finish, progress_bar, say_table
from hybrid.search import Progress


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "hybrid.cli", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rsplit("|")[-1].strip() for line in run.stderr.splitlines()}
    assert "report" in run.stdout
    assert not loaded & {"torch", "wntr", "pandas", "scipy", "matplotlib", "optuna", "sklearn"}


def test_bad_input_is_one_message_and_exit_2(tmp_path):
    run = CliRunner().invoke(app, ["report", str(tmp_path / "[red]")])
    assert run.exit_code == 2
    assert run.stderr == f"Error: {tmp_path / '[red]' / 'result.json'}: no such file.\n"


def test_report_is_made_again_from_the_record_alone(tmp_path):
    Result({"feasible": True, "cost": 12.5}).save(tmp_path)
    first = (tmp_path / "report.html").read_bytes()
    (tmp_path / "report.html").unlink()
    assert CliRunner().invoke(app, ["report", str(tmp_path)]).exit_code == 0
    assert (tmp_path / "report.html").read_bytes() == first


@pytest.mark.parametrize(
    ("record", "code"),
    [
        ({"feasible": True}, 0),
        ({}, 0),
        ({"feasible": False}, 3),
        ({"feasible": True, "stop_reason": "interrupted"}, 130),
    ],
)
def test_exit_codes(record, code):
    with pytest.raises(typer.Exit) as caught:
        finish(Result(record))
    assert caught.value.exit_code == code


def test_ids_are_printed_as_text(capsys):
    say_table(["Pump", "kW"], [["[bold]泵", "5"], ["\x1b[2J", "10"]])
    assert capsys.readouterr().out == "Pump      kW\n[bold]泵   5\n\\x1b[2J   10\n"


def test_the_progress_bar_shows_the_best_cost_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    with progress_bar() as progress:
        progress(Progress(simulations=1200, budget=6000, seconds=1.0, cost=322.55))
    assert "1,200 simulations, best 322.55" in capsys.readouterr().err
