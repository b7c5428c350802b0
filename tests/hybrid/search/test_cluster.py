import numpy as np
import pytest

from hybrid.errors import InputError, ServiceError
from hybrid.search import SearchOptions, cluster, open_runners, open_workers, run_search
from solvers import HALTED
from tests.support.services import WorkerKiller, closed_port, service
from tests.support.toy_problems import Bowl, Climber, Recorder, Trap, course

pytest.importorskip("distributed")
PLANS = np.arange(9, dtype=np.int16).repeat(8).reshape(9, 8)


@pytest.fixture
def scheduler():
    return service("HYDROSWARM_TEST_DASK")


def search(progress=None, **where):
    problem = Bowl(parallel=True, seconds=0.005)
    options = SearchOptions(solver=Climber, seed=3, **where)
    screen = Recorder(problem.space)
    return run_search(problem, options, default_budget=200, screen=screen, progress=progress)


def test_a_cluster_gives_the_local_result_even_when_a_worker_is_killed(scheduler):
    killer = WorkerKiller(scheduler)
    found = search(killer, scheduler=scheduler)
    assert killer.killed
    assert course(found) == course(search(workers=1))
    assert found.failed_simulations == 0


def test_a_crash_costs_one_candidate_and_the_problem_stays_open(scheduler):
    with open_workers(Trap("crash"), SearchOptions(scheduler=scheduler)) as workers:
        crashed = workers.evaluate(PLANS)
        processes = {pid for _ in range(6) for pid in workers.evaluate(PLANS[:6]).details}
    assert np.flatnonzero(crashed.scores.violation >= HALTED).tolist() == [7]
    assert len(processes) <= 2


def test_whole_runs_and_their_errors_come_back(scheduler):
    with open_runners(lambda pair: pair[0] / pair[1], scheduler=scheduler) as runners:
        assert dict(runners.map([(1, 2), (6, 3)])) == {(1, 2): 0.5, (6, 3): 2}
        with pytest.raises(ZeroDivisionError):
            list(runners.map([(1, 0)]))


@pytest.mark.parametrize(
    "address", ["tcp://u:s3cret@127.0.0.1:x", "127.0.0.1", "ftp://127.0.0.1:1"]
)
def test_a_malformed_address_is_refused_without_its_password(address):
    with pytest.raises(InputError, match="tcp://HOST:PORT") as raised:
        search(scheduler=address)
    assert "s3cret" not in str(raised.value)


def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with closed_port() as port, pytest.raises(ServiceError, match="cannot be reached") as raised:
        search(scheduler=f"tcp://127.0.0.1:{port}")
    assert f"127.0.0.1:{port}" in str(raised.value)
