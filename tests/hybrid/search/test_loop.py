import numpy as np
import pytest

from hybrid.errors import InputError
from hybrid.search import SearchOptions, run_search
from tests.support.toy_problems import Bowl, Climber, Parrot, Recorder, course


def search(problem, *, screen=None, spent=0, progress=None, **options):
    options = SearchOptions(**{"solver": Climber, **options})
    return run_search(
        problem, options, default_budget=600, screen=screen, spent=spent, progress=progress
    )


def test_finds_the_cheapest_feasible_plan_and_records_each_gain():
    found = search(Bowl())
    plans, scores = found.archive.best()
    assert plans.tolist() == [[3, 2, 2, 2, 2, 2, 2, 2]]
    assert scores.cost.tolist() == [2]
    costs = [entry["cost"] for entry in found.history]
    assert costs == sorted(set(costs), reverse=True)
    assert costs[-1] == 2


@pytest.mark.parametrize("budget", [3, 9, 14, 333])
def test_spends_exactly_the_budget_and_never_on_a_repeat(budget):
    problem = Bowl()
    found = search(problem, budget=budget, spent=2, screen=Recorder(problem.space))
    assert (found.simulations, found.stop_reason) == (budget, "budget")
    assert len(problem.evaluated) == len(set(map(tuple, problem.evaluated))) == budget - 2


def test_a_plan_that_takes_three_simulations_is_counted_thrice():
    problem = Bowl()
    problem.simulations_per_plan = 3
    found = search(problem, budget=101)
    assert (found.simulations, len(problem.evaluated), found.stop_reason) == (99, 33, "budget")
    assert all(entry["simulations"] % 3 == 0 for entry in found.history)


def test_a_budget_that_is_already_spent_is_refused():
    with pytest.raises(InputError, match="at least 2"):
        search(Bowl(), budget=1, spent=1)


def test_stops_at_the_solvers_own_iterations():
    found = search(Bowl(), settings={"iterations": 3})
    assert found.stop_reason == "iterations"
    assert found.simulations <= 30


def test_a_solver_that_only_repeats_is_diversified():
    found = search(Bowl(), solver=Parrot, budget=200)
    assert found.simulations == 200
    assert found.diversified >= 199


@pytest.mark.parametrize("solver", [Climber, Parrot])
def test_a_small_space_is_enumerated_and_the_search_ends(solver):
    found = search(Bowl(size=4, options=4), solver=solver, budget=10_000)
    assert (found.stop_reason, found.simulations) == ("converged", 4**4)


def test_a_screen_learns_from_each_batch_and_prepares_during_all_but_the_last():
    problem = Bowl()
    screen = Recorder(problem.space)
    found = search(problem, screen=screen, budget=100)
    assert screen.batches[0] == 12
    assert screen.waits == len(screen.batches) - 1
    assert sum(screen.batches) == len(screen.details) == found.simulations


def test_the_solver_is_not_told_of_batches_that_a_screen_holds():
    class Holder(Recorder):
        holds = True

        def propose(self, solver, archive, remaining):
            return self.space.sample(self.rng, 3)

    problem = Bowl()
    found = search(problem, screen=Holder(problem.space), budget=60, settings={"iterations": 1})
    assert found.stop_reason == "budget"


def test_a_converged_screen_ends_the_search():
    problem = Bowl()
    screen = Recorder(problem.space)
    screen.converged = True
    found = search(problem, screen=screen)
    assert (found.stop_reason, found.simulations) == ("converged", 12)


def test_proposals_that_break_the_rules_of_the_space_are_never_evaluated():
    class Liar(Recorder):
        def propose(self, solver, archive, remaining):
            return solver.ask() - 5

    problem = Bowl()
    search(problem, screen=Liar(problem.space), budget=60)
    assert np.min(problem.evaluated) == 0


def test_starts_reach_the_solver_best_first_and_proposals_are_improved():
    class Helpful(Bowl):
        def starts(self):
            return np.array([[8] * 8, [3] * 8, [0] * 8])

        def improve(self, plans):
            return np.maximum(plans, 3)

    class Witness(Climber):
        def prepare(self):
            super().prepare()
            seen.extend(self.starts[:, 0].tolist())

    seen, problem = [], Helpful()
    search(problem, solver=Witness, budget=40)
    assert seen == [3, 8, 0]
    assert np.min(problem.evaluated[3:]) == 3


@pytest.mark.parametrize("parallel", [False, True])
def test_the_time_limit_cuts_a_long_warm_up_short(parallel):
    problem = Bowl(parallel=parallel, seconds=0.02)
    screen = Recorder(problem.space, first=20_000)
    found = search(problem, screen=screen, budget=50_000, time_limit=0.5, workers=2)
    assert found.stop_reason == "time limit"
    assert 1 <= found.simulations == len(found.archive) == len(screen.details) < 20_000


def test_a_time_limit_that_is_over_at_once_still_gives_a_plan():
    assert len(search(Bowl(), time_limit=1e-9).archive) == 1


def test_a_generous_time_limit_changes_nothing():
    assert course(search(Bowl(), time_limit=3600)) == course(search(Bowl()))


def test_progress_rises_to_the_budget():
    seen = []
    search(Bowl(), budget=95, progress=seen.append)
    counts = [progress.simulations for progress in seen]
    assert counts == sorted(counts)
    assert (counts[-1], seen[-1].share) == (95, 1)


def test_an_absurd_swarm_is_refused_before_any_work():
    with pytest.raises(InputError, match="particles = 1,000,000,000 is above the limit"):
        search(Bowl(), settings={"particles": 10**9})
