"""Design, reservoir, study and benchmark files of the first format still open."""

import shutil
from pathlib import Path

import pytest

import hybrid
from hybrid.reports import report_bytes
from hybrid.studies import succession
from hybrid.studies.subjects import load_subjects

SAMPLES = Path(__file__).parents[1] / "samples"
RESERVOIR = SAMPLES / "reservoir-v1" / "problem.toml"
VILLAGE = SAMPLES / "problem-v1" / "village.inp"
SCREENED = {"screening": {"first_simulations": 8, "training_steps": 5, "rollouts": 16, "hidden": 8}}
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


def test_a_study_of_the_first_surrogate_goes_on_beside_itself(tmp_path):
    folder = shutil.copytree(SAMPLES / "screened-study-v1", tmp_path / "study")
    journal = (folder / "study.log").read_bytes()
    assert "leash" in hybrid.load_result(folder).record["best"]["settings"]["screening"]
    asked = {"surrogate": "on", "screening": True, "settings": SCREENED, "hours": 6, "out": folder}
    asked |= {"seeds": 1, "fresh_seeds": 2, "budget": 14, "workers": 1}
    first, longer = (hybrid.tune(VILLAGE, trials=trials, **asked).record for trials in (1, 2))
    assert (first["study"], longer["study"]) == ("gjpso-2", "gjpso-2")
    assert longer["trials"][:1] == first["trials"]
    assert "an earlier surrogate" in longer["notes"][-1]
    assert (folder / "study.log").read_bytes().startswith(journal)
    with pytest.raises(hybrid.InputError, match="seeds was 1 and is now 2"):
        hybrid.tune(VILLAGE, trials=2, **asked | {"seeds": 2, "force": True, "resume": True})


@pytest.mark.parametrize(("surrogate", "outdated"), [("on", True), ("auto", False)])
def test_only_a_study_that_used_the_surrogate_is_outdated(surrogate, outdated):
    subjects, search = load_subjects([VILLAGE], {}, by_content=False), {"surrogate": surrogate}
    assert succession.is_outdated({"settings": {"solver": {}}}, subjects, search) == outdated
    assert not succession.is_outdated(succession.MARK, subjects, search)
