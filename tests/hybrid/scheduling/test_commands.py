"""`hydroswarm schedule` and `verify` as users run them: output, exit codes and faults."""

import gc
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import hybrid
from hybrid.cli.app import app
from tests.support.desk import Desk
from tests.support.networks import PRICES, schedule_csv, village
from tests.support.plain_epanet import replay

ROOT = Path(__file__).parents[3]
SAMPLES = ROOT / "tests" / "samples"
SEARCH = ("--surrogate", "off", "--budget", "300", "--seed", "4", "--workers", "1")
# The command, in a process that signals itself halfway and saves a checkpoint whenever it may.
SIGNALLED = """
import contextlib, os, sys
from hybrid.cli import app, schedule
from hybrid.search import loop

number, sent = int(sys.argv.pop(1)), []

def progress(report):
    if report.simulations >= 150 and not sent:
        sent.append(os.kill(os.getpid(), number))

loop.FIRST_CHECKPOINT_SECONDS = loop.CHECKPOINT_SECONDS = 0
schedule.progress_bar = lambda: contextlib.nullcontext(progress)
app.run()
"""


def command(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


def process(*arguments, folder):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def record(folder):
    return json.loads((folder / "result.json").read_text())


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("finished"))
    run = command("schedule", desk.network(), *SEARCH, "--out", desk.folder / "out")
    return run, desk.folder / "out"


def test_a_feasible_plan_is_summarised_drawn_and_written(finished):
    run, out = finished
    found = record(out)
    assert run.exit_code == 0
    assert f"Cost: {found['cost']:,.3f}" in run.stdout
    assert f"Saving: {found['saving']['cost']:,.2f}" in run.stdout
    assert "Stored water: " in run.stdout
    drawn = next(line for line in run.stdout.splitlines() if line.startswith("A  "))
    assert [int(block not in "·.") for block in drawn[3::2]] == found["schedule"]["A"]
    assert sorted(os.listdir(out)) == [
        "optimized.inp",
        "report.html",
        "result.json",
        "schedule.csv",
    ]
    rows = {pump: list(map(int, row)) for pump, row in found["schedule"].items()}
    assert (out / "schedule.csv").read_text() == schedule_csv(**rows)


def test_the_record_holds_the_verifying_runs_figures(finished):
    found, plain = record(finished[1]), replay((finished[1] / "optimized.inp").read_bytes())
    assert found["cost"] == pytest.approx(plain.cost(lambda _, hour: PRICES[int(hour) % 6]))
    assert found["energy_kwh"] == pytest.approx(plain.cost(lambda *_: 1))
    assert found["peak_kw"] == pytest.approx(plain.peak)
    assert found["baseline"]["cost"] > found["cost"]
    stated = {
        "format_version": 1,
        "feasible": True,
        "violations": [],
        "simulations": 300,
        "seed": 4,
    }
    assert {key: found[key] for key in stated} == stated
    assert found["engine"] == {"name": "EPANET", "version": "2.2.0"}
    assert found["solver"] == "gjpso"
    assert {"c1", "c4", "particles"} <= found["settings"].keys()
    assert found["surrogate"]["used"] is False
    costs = [entry["cost"] for entry in found["history"]]
    assert costs == sorted(set(costs), reverse=True)
    assert costs[-1] == pytest.approx(found["cost"])
    assert all(0 < entry["seconds"] <= found["seconds"] for entry in found["history"])


def test_the_manual_names_every_field(finished):
    manual = (ROOT / "docs" / "outputs.md").read_text(encoding="utf-8")
    assert [key for key in record(finished[1]) if f"`{key}`" not in manual] == []


def test_any_number_of_workers_gives_the_same_plan(finished):
    network, options = finished[1].parent / "village.inp", {"budget": 300, "seed": 4}
    result = hybrid.schedule(network, workers=2, **options)
    assert result.record["schedule"] == record(finished[1])["schedule"]
    assert "little work" in result.record["surrogate"]["reason"]


def test_with_no_feasible_plan_the_least_bad_is_written_and_explained(desk):
    out = desk.folder / "out"
    flags = ("--hours", 6, "--min-pressure", 40)
    run = command("schedule", desk.network(), *SEARCH, *flags, "--out", out)
    assert run.exit_code == 3
    assert "NOT FEASIBLE" in run.stdout
    assert "Saving" not in run.stdout
    (found,) = record(out)["violations"]
    assert f"Node High is {found['amount']:.4g} m below its least pressure at 03:00" in run.stdout
    assert "Lower --min-pressure" in run.stdout
    assert record(out)["feasible"] is False
    assert command("verify", desk.network(), out / "schedule.csv", *flags).exit_code == 3


def test_a_halted_runs_cost_is_not_shown_as_the_days(desk):
    network = desk.network(village(add={"options": " Trials 2"}))
    plan = desk.write("plan.csv", schedule_csv(A="11", B="00"))
    run = command("verify", network, plan, "--hours", 2)
    assert run.exit_code == 3
    assert "The cost covers only the time before it" in run.stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--tariff", "absent.csv"], "absent.csv: no such file."),
        (["--end-level", "full"], "should be 'initial' or 'baseline'"),
        (["--max-starts", "2", "--exact-starts", "2"], "not both"),
        (["--initial-level", "T"], "TANK=LEVEL"),
        (["--pump-out", "C"], "has no pump 'C'"),
        (["--solver", "gjspo"], "gjpso"),
        (["--engine", "3"], "Give 2.2, 2.3 or a library's path"),
        (["--date", "2 March"], "date"),
    ],
)
def test_bad_input_is_one_message_and_writes_nothing(desk, flags, message):
    run = command("schedule", desk.network(), *flags, "--out", desk.folder / "out")
    assert run.exit_code == 2
    assert run.stderr.startswith("Error: ")
    assert message in run.stderr
    assert run.stderr.count("\n") == 1
    del run  # its traceback holds the claim on the folder, which a process gives up as it exits
    gc.collect()
    assert os.listdir(desk.folder) == ["village.inp"]


def test_neither_a_result_nor_an_input_is_overwritten(finished):
    out = finished[1]
    before = {path: path.read_bytes() for path in out.iterdir()}
    again = command("schedule", out.parent / "village.inp", "--out", out)
    onto_input = command("schedule", out / "optimized.inp", "--out", out, "--force")
    assert (again.exit_code, onto_input.exit_code) == (2, 2)
    assert "--force" in again.stderr
    assert "is an input" in onto_input.stderr
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_verify_repeats_the_cost_and_loads_no_torch(finished):
    out = finished[1]
    verify = ("-m", "hybrid.cli", "verify", "optimized.inp", "schedule.csv")
    said, imports = process("-X", "importtime", *verify, folder=out).communicate()
    assert f"Cost: {record(out)['cost']:,.3f}" in said
    loaded = {line.rsplit("|")[-1].strip() for line in imports.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"torch", "wntr", "sklearn", "optuna", "matplotlib"}


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_run_cut_short_goes_on_to_the_same_plan(desk, finished, name):
    network, out, number = desk.network(), desk.folder / "out", getattr(signal, name)
    arguments = ("schedule", network, *SEARCH, "--out", out)
    cut = process("-c", SIGNALLED, int(number), *arguments, folder=desk.folder)
    said, complained = cut.communicate()
    assert "Traceback" not in complained
    if name == "SIGKILL":
        assert cut.returncode == -number
        assert not (out / "result.json").exists()
    else:
        assert cut.returncode == 130
        assert "--resume" in said
        assert (record(out)["feasible"], record(out)["stop_reason"]) == (True, "interrupted")
        assert hybrid.verify(network, out / "schedule.csv").cost == record(out)["cost"]
    assert command(*arguments).exit_code == 2  # the unfinished run is not lost by accident
    assert command(*arguments, "--resume").exit_code == 0
    assert sorted(os.listdir(desk.folder)) == ["out", "village.inp"]
    assert sorted(os.listdir(out)) == sorted(os.listdir(finished[1]))
    for file in ("schedule.csv", "optimized.inp"):
        assert (out / file).read_bytes() == (finished[1] / file).read_bytes()
    assert record(out)["simulations"] == 300


def test_two_runs_on_one_file_do_not_collide(desk, finished):
    script = (
        "import hybrid; found = hybrid.schedule('village.inp', budget=300, seed=4, workers=1); "
        "print(found.cost)"
    )
    desk.network()
    runs = [process("-c", script, folder=desk.folder) for _ in range(2)]
    assert [float(run.communicate()[0]) for run in runs] == [record(finished[1])["cost"]] * 2
    assert os.listdir(desk.folder) == ["village.inp"]


def test_simulations_that_fail_are_counted_and_never_win(desk):
    chatter = " LINK Spill OPEN IF NODE T ABOVE 4.8\n LINK Spill CLOSED IF NODE T BELOW 4.799"
    more = {"controls": chatter, "pipes": " Spill T Well 100 100 120 0 Closed"}
    result = desk.schedule(village(add=more))
    assert result.record["failed_simulations"] > 0
    assert result.feasible


def test_the_samples_of_format_1_still_open():
    problem, plan = SAMPLES / "problem-v1" / "problem.toml", SAMPLES / "schedule-v1.csv"
    result = hybrid.verify(problem, plan)
    assert result.feasible
    assert result.record["schedule"]["A"] == [1, 1, 0, 0, 0.95, 1]
    assert result.cost == pytest.approx(18.926, abs=5e-4)
    saved = hybrid.load_result(SAMPLES / "schedule-result-v1")
    assert sorted(saved.files) == ["optimized.inp", "schedule.csv"]
    assert saved.schedule.shape == (6, 2)
    again = hybrid.verify(problem, SAMPLES / "schedule-result-v1" / "schedule.csv")
    assert (again.feasible, again.cost) == (saved.feasible, pytest.approx(saved.cost))
