"""Random pump rules and schedule spaces for seeded property tests."""

from solvers import PumpRules, ScheduleSpace


def random_rules(rng, periods):
    limit = [None, 0, 1, 2, 3][rng.integers(5)]
    forced = rng.permutation(periods)[: rng.integers(4)].tolist()
    return PumpRules(
        max_starts=limit,
        exact=limit is not None and bool(rng.random() < 0.3),
        speeds=int(rng.choice([1, 1, 3])),
        min_run=int(rng.choice([1, 1, 2, 4])),
        min_rest=int(rng.choice([1, 1, 3])),
        enters_on=[None, None, False, True][rng.integers(4)],
        forced_off=tuple(forced[:1]),
        forced_on=tuple(forced[1:]),
    )


def random_schedule_space(rng):
    """A space of one to four pumps, over part of a day or several days."""
    while True:
        periods = int(rng.choice([5, 12, 24, 30, 48]))
        pumps = [random_rules(rng, periods) for _ in range(rng.integers(1, 4))]
        twins = [(0, len(pumps))] if rng.random() < 0.5 else []
        try:
            return ScheduleSpace(
                periods, pumps + pumps[: len(twins)], periods_per_day=24, twins=twins
            )
        except ValueError:  # these rules contradict one another
            continue
