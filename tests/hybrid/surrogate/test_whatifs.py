import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import hybrid
from hybrid.cli.app import app
from tests.support.desk import noted
from tests.support.networks import SECTIONS, schedule_csv, tariff_csv, village
from tests.support.plain_epanet import replay
from tests.support.quick import FAIR_SURROGATE, QUICK_SURROGATE

SAMPLE = Path(__file__).parents[2] / "samples" / "model-v1"
SMALL = {"settings": {"screening": {"particles": 2}}}
QUICK = {"hours": 12, "budget": 50, "settings": QUICK_SURROGATE}


@pytest.fixture
def small_training(monkeypatch):
    monkeypatch.setattr("hybrid.scheduling.scenarios.trainer.DEFAULT_BUDGET", 48)


def test_training_reports_its_errors_on_runs_it_never_saw(trained):
    record = trained.record
    assert record["held_out"] > 0
    assert record["trained_on"] + record["held_out"] == record["simulations"] - 1
    ours, forest = record["quality"]["surrogate"], record["quality"]["baseline"]
    assert ours["level_error"] < min(0.05, forest["level_error"])
    assert ours["cost_error_percent"] < 2
    low, high = record["trained_range"]["demand_factor"]
    assert low < 0.85 < 1.15 < high
    low, high = record["trained_range"]["initial_levels"]["T"]
    assert low < 1 < 5.5 < high


def test_a_training_has_the_verdict_of_its_best_plan(trained):
    assert trained.feasible
    assert trained.cost == pytest.approx(trained.record["history"][-1]["cost"])
    robust = trained.record | {"problem": trained.record["problem"] | {"robust": True}}
    assert not hybrid.TrainResult(robust).feasible


def test_training_stops_once_its_error_is_small(desk, monkeypatch):
    monkeypatch.setattr("hybrid.scheduling.scenarios.trainer._LEAST_HELD_OUT", 3)
    options = {"hours": 6, "budget": 5000, "settings": FAIR_SURROGATE}
    record = hybrid.train(desk.network(), out=desk.folder / "model", **options).record
    assert (record["stop_reason"], record["simulations"] < 300) == ("converged", True)
    assert record["quality"]["surrogate"]["level_error"] < 0.03


@pytest.mark.parametrize("horizon", [{"hours": 5}, {"hours": 30}, {"period_minutes": 30}], ids=str)
def test_one_model_serves_any_horizon(horizon, desk, trained):
    result = hybrid.whatif(desk.network(), model=trained.folder, **SMALL, **horizon)
    assert (result.feasible, result.record["simulations"] <= 16) == (True, True)
    assert result.cost <= 1.02 * desk.schedule(**{"hours": 12, "budget": 1000} | horizon).cost


def test_a_whatif_that_needs_no_training_does_not_import_pytorch(desk, trained):
    ask = (
        f"hybrid.whatif({str(desk.network())!r}, model={str(trained.folder)!r}, demand_factor=1.1)"
    )
    script = f"import sys, hybrid; print({ask}.feasible, 'torch' in sys.modules)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["True", "False"]


def test_a_whatif_without_a_model_trains_one_and_finds_it_again(desk, empty_cache, small_training):
    first = hybrid.whatif(desk.network(), hours=6, demand_factor=1.05, **SMALL)
    again = hybrid.whatif(
        desk.network(village(title="Renamed")), hours=6, demand_factor=1.05, **SMALL
    )
    assert first.feasible
    assert noted(first, "A model was trained first")
    assert noted(again, "The model is the one kept in")
    assert again.files["schedule.csv"] == first.files["schedule.csv"]
    (kept,) = (empty_cache / "models").iterdir()
    (kept / "weights.safetensors").write_bytes(b"damaged")
    assert noted(hybrid.whatif(desk.network(), hours=6, **SMALL), "A model was trained first")


@pytest.mark.parametrize("scenario", ["tariff", "demand_factor", "pump_out", "initial_levels"])
def test_a_whatif_matches_a_full_search_in_few_simulations(scenario, desk, trained):
    change = {
        scenario: {
            "tariff": desk.write("noon.csv", tariff_csv([0.3] * 4 + [0.05] * 4 + [0.2] * 16)),
            "demand_factor": 1.1,
            "pump_out": ["A@00:00-02:00"],
            "initial_levels": {"T": 2.2},
        }[scenario]
    }
    result = hybrid.whatif(desk.network(), model=trained.folder, **SMALL, **change)
    assert result.feasible
    assert result.record["simulations"] <= 16
    assert result.cost <= 1.02 * desk.schedule(hours=12, budget=1500, **change).cost
    assert not noted(result, "outside")
    old = result.record["old_plan"]
    assert not old["feasible"] or old["cost"] >= result.cost
    levels = replay(result.files["optimized.inp"]).levels()
    assert levels[0] == pytest.approx(2.2 if scenario == "initial_levels" else 3)
    assert levels[-1] >= levels[0] - 1e-6


def test_a_scenario_beyond_the_training_gets_a_warning_and_more_simulations(desk, trained):
    result = hybrid.whatif(
        desk.network(), model=trained.folder, demand_factor=1.6, settings=QUICK_SURROGATE
    )
    assert noted(result, "the demand factor is 1.6")
    spent, reason = result.record["simulations"], result.record["stop_reason"]
    assert spent > 16
    assert (spent, reason) == (80, "budget") or reason == "converged"  # with nothing left to gain


@pytest.mark.parametrize(
    ("network", "options", "named"),
    [
        (village(pipes=SECTIONS["PIPES"].replace("600 200", "600 150")), {}, "Rise"),
        (village(curves=" big 45 62\n small 22 58"), {}, "curve of pump A"),
        (village(junctions=SECTIONS["JUNCTIONS"].replace("12 day", "12")), {}, "junction High"),
        (village(patterns=SECTIONS["PATTERNS"].replace("0.8", "0.9")), {}, "pattern day"),
        (village(tanks=" T 150 3 0.5 6 15 0"), {}, "tank T"),
        (village(add={"controls": " LINK Rise CLOSED AT TIME 30"}), {}, "controls of Rise"),
        (village(add={"options": " Viscosity 2"}), {}, "Viscosity"),
        (village(), {"speeds": "0.9:1"}, "scheduling"),
    ],
    ids=["pipe", "curve", "demand", "pattern", "tank", "control", "option", "speeds"],
)
def test_another_network_is_refused_by_its_difference(network, options, named, desk, trained):
    with pytest.raises(hybrid.InputError, match=named):
        hybrid.whatif(desk.network(network), model=trained.folder, **options)


def test_titles_prices_and_first_levels_are_no_other_network(desk, trained):
    network = village(title="Renamed", tanks=" T 150 2.9 0.5 6 14 0").replace(
        "Price 0.1", "Price 1"
    )
    assert hybrid.whatif(desk.network(network), model=trained.folder, budget=8, **SMALL).feasible


def test_a_network_that_wntr_has_written_again_is_the_same(desk, trained):
    import wntr

    network = wntr.network.WaterNetworkModel(str(desk.network()))
    assert hybrid.whatif(network, model=trained.folder, budget=8, **SMALL).feasible


def test_a_model_predicts_a_batch_of_schedules(desk, trained):
    model, rows = hybrid.load_model(trained.folder), {"A": "110001110001", "B": "0" * 12}
    schedule = [[int(rows[pump][hour]) for pump in model.pumps] for hour in range(12)]
    found, exact = model.predict([schedule] * 3), desk.verify(rows=rows)
    assert found.predicted_cost == pytest.approx([exact.cost] * 3, rel=0.02)
    run = replay(exact.files["optimized.inp"])
    levels = [run.at(hour).level["T"] for hour in range(13)]
    assert found.predicted_levels[0, :, 0] == pytest.approx(levels, abs=0.15)
    assert model.predict(schedule, demand_factor=2).warnings
    with pytest.raises(hybrid.InputError, match="12 periods, 2 pumps"):
        model.predict(np.zeros((1, 2, 12)))


def test_a_scenarios_file_gives_one_table(desk, trained):
    from typer.testing import CliRunner

    text = '[[scenarios]]\nname = "=hot"\ndemand_factor = 1.1\n[[scenarios]]\npump_out = ["A", "B"]'
    words = [desk.network(), "--model", trained.folder, "--scenarios", desk.write("s.toml", text)]
    words += ["--budget", 8, "--out", out := desk.folder / "out"]
    assert CliRunner().invoke(app, ["whatif", *map(str, words)]).exit_code == 3
    rows = hybrid.load_result(out).record["scenarios"]
    assert [(row["name"], row["feasible"]) for row in rows] == [
        ("=hot", True),
        ("scenario 2", False),
    ]
    assert len((out / "comparison.csv").read_text().splitlines()) == 3


def test_training_again_extends_the_data_set(desk, trained):
    folder = shutil.copytree(trained.folder, desk.folder / "model")
    again = hybrid.train(desk.network(), out=folder, budget=30, settings=QUICK_SURROGATE).record
    assert again["trained_on"] + again["held_out"] == trained.record["trained_on"] + 29


@pytest.mark.parametrize("after", [12, 25], ids=["searching", "sampling"])
def test_interrupted_training_resumes_to_the_same_model(after, desk):
    def interrupt(progress):
        if progress.simulations > after and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    sent, network, cut = [], desk.network(), desk.folder / "cut"
    assert hybrid.train(network, out=cut, progress=interrupt, **QUICK).interrupted
    resumed = hybrid.train(network, out=cut, resume=True, **QUICK)
    assert resumed.files == hybrid.train(network, out=desk.folder / "whole", **QUICK).files


def test_a_schedule_leaves_a_model_that_the_next_one_takes(desk):
    first = desk.schedule(**QUICK, surrogate="on", out=desk.folder / "first")
    second = desk.schedule(**QUICK | {"budget": 6}, surrogate="auto", model=first.folder)
    assert second.cost <= first.cost


@pytest.mark.parametrize("name", ["model.json", "weights.safetensors", "simulations.safetensors"])
def test_a_pickle_in_a_model_is_refused_unread(name, desk, trained):
    folder = shutil.copytree(trained.folder, desk.folder / "model")
    torch.save({"weights": torch.ones(3)}, folder / name)
    with pytest.raises(hybrid.InputError, match="damaged"):
        hybrid.load_model(folder)


def test_a_model_of_a_later_format_is_refused(desk):
    folder = shutil.copytree(SAMPLE, desk.folder / "model")
    header = json.loads((folder / "model.json").read_text())
    (folder / "model.json").write_text(json.dumps(header | {"format_version": 99}))
    with pytest.raises(hybrid.InputError, match="99"):
        hybrid.load_model(folder)


@pytest.mark.parametrize("version", [1, 2])
def test_the_sample_of_each_format_predicts_and_plans(version, desk, empty_cache, small_training):
    folder = shutil.copytree(SAMPLE.with_name(f"model-v{version}"), desk.folder / "model")
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    schedule = json.loads((SAMPLE / "expected.json").read_text())["schedule"]
    rows = dict(zip("AB", zip(*schedule, strict=True), strict=True))
    table = desk.write("plan.csv", schedule_csv(**rows))
    exact = hybrid.verify(folder / "network.inp", table, hours=6, tariff=folder / "tariff-1.csv")
    found = hybrid.load_model(folder).predict(schedule)
    assert found.predicted_cost[0] == pytest.approx(exact.cost, rel=0.01)
    assert found.predicted_levels[0, -1, 0] == pytest.approx(exact.levels.iloc[-1, 0], abs=0.03)

    trained_once = {path: path.stat().st_mtime_ns for path in empty_cache.glob("models/*/*")}
    result = hybrid.whatif(folder / "network.inp", model=folder, budget=8, **SMALL)
    assert result.feasible
    assert bool(noted(result, "earlier release")) == bool(trained_once) == (version == 1)
    assert trained_once == {
        path: path.stat().st_mtime_ns for path in empty_cache.glob("models/*/*")
    }
    assert before == {path.name: path.read_bytes() for path in folder.iterdir()}


def test_training_again_on_a_model_of_format_1_replaces_it(desk):
    folder = shutil.copytree(SAMPLE, desk.folder / "model")
    hybrid.train(SAMPLE / "network.inp", out=folder, budget=40, settings=QUICK_SURROGATE)
    header = json.loads((folder / "model.json").read_text())
    assert (header["format_version"], header["problem"]["hours"]) == (2, 6)


@pytest.mark.parametrize("device", ["cuda", "mps"])
def test_a_gpu_is_used_or_its_absence_is_a_clear_error(device, desk):
    out, schedule = desk.folder / "model", np.ones((12, 2))
    if not getattr(torch, device).is_available():
        with pytest.raises(hybrid.InputError, match=f"no {device} device"):
            hybrid.train(desk.network(), out=out, device=device, **QUICK)
        assert not out.exists()
        return
    assert hybrid.train(desk.network(), out=out, device=device, **QUICK).record["device"] == device
    there, here = (hybrid.load_model(out, device=d).predict(schedule) for d in (device, "cpu"))
    assert there.predicted_cost == pytest.approx(here.predicted_cost, rel=1e-2)
