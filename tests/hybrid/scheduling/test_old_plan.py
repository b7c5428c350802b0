"""Keeping the plan that is running, and what a cap costs."""

import pytest

from hybrid.errors import InputError
from hybrid.scheduling.evaluation import ScheduleProblem
from tests.support.desk import noted
from tests.support.networks import schedule_csv, village

DEAR = {"A": "111110", "B": "000000"}


def with_old(desk, rows, network=None, **options):
    return desk.schedule(network, old_plan=desk.write("old.csv", schedule_csv(**rows)), **options)


def test_a_new_plan_must_save_enough(desk):
    changed = with_old(desk, DEAR)
    saving = changed.old_plan.cost - changed.cost
    assert not changed.old_plan.kept
    assert saving > 0
    for least, kept in (
        (saving * 0.99, False),
        (saving * 1.01, True),
        ("1%", False),
        ("99%", True),
    ):
        result = with_old(desk, DEAR, min_saving=least)
        assert result.old_plan.kept == kept
        assert result.cost == (changed.old_plan.cost if kept else changed.cost)
    assert noted(result, "holds, and is kept")
    assert not result.old_plan.changes


def test_the_changes_turn_the_old_plan_into_the_new(desk):
    result = with_old(desk, DEAR)
    plan = result.old_plan.schedule
    for change in result.old_plan.changes:
        hours = (plan.index >= change["from"]) & (plan.index < change["to"])
        assert (plan.loc[hours, change["pump"]] == change["old"]).all()
        plan.loc[hours, change["pump"]] = change["new"]
    assert plan.equals(result.schedule)


@pytest.mark.parametrize("scenario", [{"demand_factor": 2}, {"pump_out": "A@02:00-03:00"}])
def test_an_old_plan_that_breaks_a_limit_goes_whatever_the_saving(desk, scenario):
    result = with_old(desk, DEAR, min_saving=1e6, **scenario)
    assert result.feasible
    assert not result.old_plan.kept


def test_identical_pumps_do_not_swap_for_nothing(desk):
    twins = village(pumps=" A Well Works HEAD big\n B Well Works HEAD big")
    result = with_old(desk, {"A": "000000", "B": "111110"}, twins)
    assert result.schedule["B"].sum() > result.schedule["A"].sum()


def test_a_best_plan_that_the_judge_refuses_gives_way_to_the_next(desk, monkeypatch):
    judge, fooled = ScheduleProblem._judge, []

    def lenient(self, speeds):
        cost, violation, seen = judge(self, speeds)
        if violation and not fooled:
            fooled.append(speeds)
            return 0.0, 0.0, seen
        return cost, violation, seen

    monkeypatch.setattr(ScheduleProblem, "_judge", lenient)
    result = with_old(desk, DEAR)
    assert result.record["history"][-1]["cost"] == 0
    assert result.feasible
    assert 0 < result.cost < result.old_plan.cost
    assert result.record["fine_step"]["cost"] == pytest.approx(result.cost, rel=0.02)


def test_a_least_saving_needs_an_old_plan(desk):
    with pytest.raises(InputError, match="needs `old_plan`"):
        desk.schedule(min_saving=1)


def test_the_cost_of_complying_is_against_the_best_plan_without_the_cap(desk):
    options = {"hours": 4, "budget": 500}
    free, capped = desk.schedule(**options), desk.schedule(power_cap="0@00:00-01:00", **options)
    complying = capped.record["power_cap_cost"]
    assert capped.feasible
    assert complying["uncapped_cost"] == pytest.approx(free.cost)
    assert complying["cost"] == pytest.approx(capped.cost - free.cost)
    assert complying["cost"] > 0


def test_verify_lists_the_changes_and_still_judges_its_own_schedule(desk):
    old = desk.write("old.csv", schedule_csv(**DEAR))
    result = desk.verify(old_plan=old, min_saving="99%")
    assert result.cost == desk.verify().cost
    assert [change["from"] for change in result.old_plan.changes] == ["02:00", "05:00"]
    assert noted(result, "not worth the change")
