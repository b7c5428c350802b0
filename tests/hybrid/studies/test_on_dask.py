"""Real jobs on a Dask cluster give what they give here."""

import pytest

import hybrid
from hybrid.examples import copy_example
from tests.support.services import WorkerKiller, service

pytest.importorskip("distributed")


@pytest.fixture
def scheduler():
    return service("HYDROSWARM_TEST_DASK")


def example(job, folder):
    return copy_example(job, folder / job) / "problem.toml"


def test_a_schedule_is_the_same_even_when_a_worker_is_killed(scheduler, tmp_path):
    killer = WorkerKiller(scheduler)
    path, run = example("schedule", tmp_path), {"surrogate": "off", "budget": 300}
    there = hybrid.schedule(path, scheduler=scheduler, progress=killer, **run)
    assert killer.killed
    assert there.record["failed_simulations"] == 0
    assert there.files == hybrid.schedule(path, workers=1, **run).files


def test_a_design_a_study_and_a_benchmark_are_the_same(scheduler, tmp_path):
    pipes, dam = example("design", tmp_path), example("reservoir", tmp_path)

    def outcomes(**where):
        study = hybrid.tune(dam, trials=3, seeds=2, fresh_seeds=2, budget=200, **where)
        runs = hybrid.run_benchmarks(["easom"], budget=200, out=tmp_path / str(*where), **where)
        design = hybrid.design(pipes, budget=300, **where)
        return design.files, study.record["trials"], runs.summaries[0].median

    assert outcomes(scheduler=scheduler) == outcomes(workers=1)
