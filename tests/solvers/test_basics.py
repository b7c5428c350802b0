"""Scores, simple spaces and settings."""

import numpy as np
import pytest

from solvers import HALTED, SOLVERS, BoxSpace, ChoiceSpace, Scores, configure


def test_feasible_plans_rank_first_and_a_cheap_halted_run_last():
    scores = Scores([1, 500, 2, 300, 3], [HALTED + 0.5, 0, 1e6, 0, 0.001])
    assert scores.order().tolist() == [3, 1, 4, 2, 0]
    assert scores.beats(scores[4]).tolist() == [False, True, False, True, False]


def test_a_score_that_is_not_a_number_is_never_feasible():
    scores = Scores([np.nan, 1, 9], [0, np.nan, 5])
    assert not scores.feasible.any()
    assert scores.order()[0] == 2


@pytest.mark.parametrize("space", [ChoiceSpace([1, 2, 6, 19]), BoxSpace([0, -1, 3], [1, 1, 9])])
def test_moves_and_repairs_stay_inside(space):
    rng = np.random.default_rng(0)
    plans = space.sample(rng, 500)
    moved = space.neighbours(plans, rng)
    assert space.valid(moved).all()
    assert set((moved != plans).sum(axis=1).tolist()) == {1, 2}
    assert not space.valid(plans + 20).any()
    assert space.valid(space.repair(plans * 3.3 - 5, rng)).all()
    assert np.array_equal(space.repair(plans, rng), plans)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Scores([1, 2], [0]), "one value per plan"),
        (lambda: Scores([1], [-1]), "negative"),
        (lambda: ChoiceSpace([]), "each variable"),
        (lambda: ChoiceSpace([3, 0]), "from 1 to"),
        (lambda: BoxSpace([1], [0]), "lower <= upper"),
        (lambda: BoxSpace([0], [np.inf]), "finite"),
        (lambda: ChoiceSpace([2, 2]).valid(np.zeros(2)), r"shape \(n, 2\)"),
        (lambda: configure("gjspo"), "did you mean 'gjpso'"),
        (lambda: configure(dict), "subclass of Solver"),
        (lambda: configure("gjpso", {"particle": 3}), "did you mean 'particles'"),
        (lambda: configure("gjpso", {"preset": "papers"}), "did you mean 'paper'"),
        (lambda: configure("gjpso", {"c1": 0.1}), r"c1 \+ c2 \+ c3 \+ c4 must be 1"),
        (lambda: configure("gjpso", {"particles": 0}), "at least 1, got 0"),
        (lambda: configure("gjpso", {"particles": 2.5}), "whole number"),
        (lambda: configure("gjpso", {"particles": True}), "must be a number"),
        (lambda: configure("gjpso", {"heat": float("nan")}), "finite"),
        (lambda: configure("gjpso", {"selective": "no"}), "true or false"),
        (lambda: configure("pso", {"neighbourhood": "star"}), "global, ring"),
        (lambda: configure("ga", {"population": 4}), "fewer than the population"),
        (lambda: configure("ga", SOLVERS["pso"].Settings()), "needs GaSettings"),
        (lambda: SOLVERS["mmas"](BoxSpace([0], [1]), seed=0), "cannot search a BoxSpace"),
        (lambda: SOLVERS["ga"](BoxSpace([0], [1]), seed=0).restore({}), "no state of ga"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_settings_change_the_preset_that_they_name():
    _, settings = configure("gjpso", {"preset": "paper", "particles": 600.0})
    assert (settings.c1, settings.c4, settings.selective) == (0.7, 0.1, False)
    assert settings.particles == 600
    assert isinstance(settings.particles, int)


@pytest.mark.parametrize("name", SOLVERS)
def test_every_solver_has_a_paper_preset_that_survives_being_written_out(name):
    _, paper = configure(name, {"preset": "paper"})
    assert configure(name, paper.as_dict())[1] == paper
