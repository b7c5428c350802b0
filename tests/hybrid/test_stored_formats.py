"""Design, reservoir, study and benchmark files of the first format still open."""

import shutil
from pathlib import Path

import pytest

import hybrid
from hybrid.reports import report_bytes

SAMPLES = Path(__file__).parents[1] / "samples"
RESERVOIR = SAMPLES / "reservoir-v1" / "problem.toml"
STUDY = {"solver": "pso", "seeds": 2, "fresh_seeds": 2, "budget": 60, "workers": 1}
BENCHMARK = {"solvers": ["pso"], "budget": 100, "workers": 1}


def test_a_design_and_its_problem_file():
    saved = hybrid.load_result(SAMPLES / "design-v1" / "result")
    assert isinstance(saved, hybrid.DesignResult)
    assert saved.pipes["cost"].sum() == saved.cost
    assert saved.nodes["margin"].min() > 0
    assert f"{saved.cost:,.0f}".encode() in report_bytes(saved.record)
    again = hybrid.design(SAMPLES / "design-v1" / "problem.toml", budget=400, workers=1)
    assert (again.feasible, again.cost) == (True, saved.cost)


def test_a_reservoir_plan_and_its_problem_file():
    saved = hybrid.load_result(SAMPLES / "reservoir-v1" / "result")
    assert isinstance(saved, hybrid.ReservoirResult)
    assert saved.periods["storage"].between(10, 80).all()
    assert b"<svg" in report_bytes(saved.record)
    assert hybrid.reservoir(RESERVOIR, answer="exact").cost == pytest.approx(saved.cost)


def test_a_study_opens_and_goes_on(tmp_path):
    folder = shutil.copytree(SAMPLES / "study-v1", tmp_path / "study")
    saved = hybrid.load_result(folder)
    assert isinstance(saved, hybrid.TuneResult)
    assert hybrid.reservoir(RESERVOIR, settings=folder / "best.toml", budget=60).feasible
    finished = []
    longer = hybrid.tune(
        RESERVOIR,
        trials=3,
        out=folder,
        progress=lambda now: finished.append(now.finished_trials),
        **STUDY,
    )
    assert min(finished) == 2
    assert longer.record["trials"][:2] == saved.record["trials"]


def test_saved_benchmark_runs_are_not_made_again(tmp_path):
    folder, made = shutil.copytree(SAMPLES / "benchmark-v1", tmp_path / "runs"), []
    found = hybrid.run_benchmarks(
        ["easom"], seeds=2, out=folder, progress=lambda run, *_: made.append(run.seed), **BENCHMARK
    )
    assert (made, found.summaries[0].runs) == ([1], 2)
