"""Running, saving and resuming, from Python and from the command line."""

import csv
import math

import pytest
from typer.testing import CliRunner

from hybrid import load_result
from hybrid.benchmarks import BENCHMARKS, run_benchmarks
from hybrid.benchmarks.summary import summarise
from hybrid.cli.app import app


def compare(out, **options):
    """The comparison, and the runs that had to be made for it."""
    made = []
    options = {"solvers": ["gjpso", "pso"], "seeds": 2, "budget": 200, "workers": 1} | options
    options.setdefault("progress", lambda run, record, left: made.append((run.label, run.seed)))
    return run_benchmarks(["sphere"], out=out, **options), made


def costs(comparison):
    return [(one.solver, one.best, one.median, one.worst) for one in comparison.summaries]


def command(*words):
    return CliRunner().invoke(app, ["benchmark", *map(str, words), "--workers", "1"])


def test_every_run_is_saved_as_a_result_and_summarised(tmp_path):
    comparison, made = compare(tmp_path / "out")
    assert made == [("gjpso", 0), ("gjpso", 1), ("pso", 0), ("pso", 1)]
    saved = [load_result(path) for path in (tmp_path / "out").glob("sphere/pso-*/seed-*")]
    assert all("plan.csv" in result.files for result in saved)
    rows = list(csv.DictReader((tmp_path / "out/summary.csv").read_text().splitlines()))
    assert float(rows[1]["best"]) == comparison.summaries[1].best == min(r.cost for r in saved)
    assert comparison.summaries[1].simulations == 200


def test_an_interrupted_comparison_goes_on_to_the_same_figures(tmp_path):
    def interrupt(run, record, left):
        if left == 1:
            raise KeyboardInterrupt

    cut, _ = compare(tmp_path / "cut", progress=interrupt)
    assert cut.interrupted
    assert [one.runs for one in cut.summaries] == [2, 1]
    resumed, made = compare(tmp_path / "cut")
    assert made == [("pso", 1)]
    assert not resumed.interrupted
    assert costs(resumed) == costs(compare(tmp_path / "whole")[0])


@pytest.mark.parametrize(
    ("change", "runs"),
    [
        ({}, 0),
        ({"seeds": 3}, 2),
        ({"budget": 201}, 4),
        ({"settings": {"particles": 9}}, 4),
        ({"force": True}, 4),
    ],
)
def test_only_the_very_same_runs_are_reused(tmp_path, change, runs):
    compare(tmp_path / "out")
    assert len(compare(tmp_path / "out", **change)[1]) == runs


def test_workers_change_nothing(tmp_path):
    assert costs(compare(tmp_path / "two", workers=2)[0]) == costs(compare(tmp_path / "one")[0])


def test_a_cheap_infeasible_run_is_the_worst_and_not_the_best():
    runs = [(321.731, True), (1.0, False), (340.0, True)]
    records = [{"cost": c, "feasible": ok, "simulations": 9, "seconds": 1} for c, ok in runs]
    summary = summarise(BENCHMARKS["van-zyl"], "gjpso", records)
    assert (summary.best, summary.median, summary.worst) == (321.731, 340.0, math.inf)
    assert (summary.feasible, summary.reached) == (2 / 3, 1 / 3)


def test_the_command_prints_its_figures_beside_the_published_ones(tmp_path):
    done = command("ackley", "easom", "--solver", "gjpso,mmas", "--seeds", 1, "--budget", 60)
    assert done.exit_code == 0
    for text in ("median", "100%", "published: G-JPSO", "Skipped: mmas needs discrete choices"):
        assert text in done.output
    assert len(list((tmp_path / "cache").rglob("result.json"))) == 3


def test_the_command_lists_every_benchmark():
    assert [line.split()[0] for line in command("--list").output.splitlines()] == list(BENCHMARKS)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["vanzyl"], "Did you mean 'van-zyl'"),
        (["sphere", "--solver", "gjpso", "--solver", "psoo"], "did you mean 'pso'"),
        (["sphere", "--preset", "ring"], "unknown gjpso preset"),
        (["sphere", "--solver", "mmas"], "needs discrete choices"),
        (["sphere", "--seeds", 0], "seeds must be"),
        (["sphere", "--budget", 0], "budget"),
        (["sphere", "--surrogate", "maybe"], "surrogate"),
        (["sphere", "van-zyl"], "could not be downloaded"),
    ],
)
def test_a_mistake_stops_it_before_any_run(server, published, tmp_path, words, message):
    server.down = True
    done = command(*words, "--out", tmp_path / "out")
    assert done.exit_code == 2
    assert message in done.output
    assert not (tmp_path / "out").exists()
