"""Paths of durations and bit strings lose no plan."""

import itertools

import numpy as np
import pytest

from solvers import BoxSpace, ChoiceSpace, PumpRules, ScheduleSpace
from solvers.bits import BitCoding
from solvers.paths import DurationGraph
from tests.support.spaces import random_schedule_space

ONE_PUMP = ScheduleSpace(24, [PumpRules(max_starts=3)], periods_per_day=24)


def test_the_paths_of_one_pump_reach_exactly_290998_schedules_and_no_other():
    graph, reached = DurationGraph(ONE_PUMP), np.zeros(1 << 24, dtype=bool)
    # Every way to cut the day into 8 durations, by the 7 hours at which they end.
    cuts = itertools.combinations_with_replacement(range(25), 7)
    while chunk := list(itertools.islice(cuts, 200_000)):
        ends = np.frombuffer(b"".join(map(bytes, chunk)), dtype=np.int8).reshape(-1, 7)
        reached[graph.decode(np.diff(ends, prepend=0, append=24)) @ (1 << np.arange(24))] = True
    plans = (np.flatnonzero(reached)[:, None] >> np.arange(24)) & 1
    assert len(plans) == 290_998
    assert ONE_PUMP.valid(plans).all()


def test_the_papers_example_path():
    plan = DurationGraph(ONE_PUMP).decode(np.array([[1, 2, 12, 1, 1, 7, 0, 0]]))
    assert "".join(map(str, plan[0])) == "100111111111111010000000"


@pytest.mark.parametrize("seed", range(30))
def test_any_valid_schedule_has_a_path(seed):
    rng = np.random.default_rng(seed)
    space = random_schedule_space(rng)
    graph, plans = DurationGraph(space), space.sample(rng, 40)
    paths = graph.encode(plans)
    assert np.array_equal(graph.decode(paths), plans)
    assert (graph.prior()[np.arange(paths.shape[1]), paths] > 0).all()


def test_bits_give_back_every_option_and_mean_nothing_else():
    space, rng = ChoiceSpace([1, 2, 6, 19]), np.random.default_rng(0)
    coding = BitCoding(space)
    plans = np.array(list(itertools.product(*map(range, space.counts))))
    assert np.array_equal(coding.decode(coding.encode(plans), rng), plans)
    strings = np.array(list(itertools.product((False, True), repeat=coding.size)))
    assert np.array_equal(np.unique(coding.decode(strings, rng), axis=0), plans)


def test_bits_give_back_real_values_to_a_millionth_of_their_range():
    space, rng = BoxSpace([-5, 2, 0], [5, 2, 1000]), np.random.default_rng(0)
    coding = BitCoding(space)
    plans = np.vstack([space.sample(rng, 50), space.lower, space.upper])
    error = np.abs(coding.decode(coding.encode(plans), rng) - plans)
    assert (error <= 1e-6 * (space.upper - space.lower)).all()
