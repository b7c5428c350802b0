"""Real results of every job, from the shipped examples with small budgets."""

import functools
import shutil

import pytest

import hybrid
from hybrid.examples import copy_example
from tests.support.quick import QUICK_SURROGATE
from tests.support.toy_problems import Bowl

MARKUP = "<img/src=x>$a_$&lt</svg>"


@pytest.fixture(scope="session")
def markup():
    return MARKUP


@pytest.fixture(scope="session")
def run_job(tmp_path_factory, wntr_networks):
    """Gives the saved result of a job by name, running each only once."""
    root = tmp_path_factory.mktemp("jobs")
    town, district, dam = (
        copy_example(name, root / f"{name}-example") for name in ("schedule", "design", "reservoir")
    )
    for path in (town / "town.inp", district / "district.inp"):
        text = path.read_text().replace("Main2", MARKUP).replace("High", f"{MARKUP}泵")
        path.write_text(text.replace(" D3 ", f" {MARKUP} "), encoding="utf-8")
    problem, quick = town / "problem.toml", {"workers": 1, "surrogate": "off"}
    learning = {"workers": 1, "settings": QUICK_SURROGATE}
    (town / "two.toml").write_text(
        f"[[scenarios]]\nname = '{MARKUP}'\n[[scenarios]]\ntariff = 'solar-tariff.csv'\n",
        encoding="utf-8",
    )
    jobs = {
        "train": lambda out: hybrid.train(problem, budget=60, out=out, **learning),
        "whatif": lambda out: hybrid.whatif(
            problem, model=run("train").folder, demand_factor=1.1, budget=12, out=out, **learning
        ),
        "scenarios": lambda out: hybrid.compare_scenarios(
            problem, town / "two.toml", model=run("train").folder, budget=6, out=out, **learning
        ),
        "schedule": lambda out: hybrid.schedule(problem, budget=200, out=out, **quick),
        "verify": lambda out: hybrid.verify(
            problem, run("schedule").folder / "schedule.csv", min_pressure=60, out=out
        ),
        "week": lambda out: hybrid.schedule(
            problem,
            hours=168,
            speeds="0.8:1",
            demand_charge=1,
            schedule_pumps=["Main1", MARKUP],
            budget=4,
            out=out,
            **quick,
        ),
        "bare": lambda out: hybrid.schedule(bare(), budget=20, out=out, **quick),
        "large": lambda out: hybrid.schedule(
            wntr_networks / "Net6.inp", tariff=town / "tariff.csv", budget=3, out=out, **quick
        ),
        "design": lambda out: hybrid.design(district / "problem.toml", budget=60, out=out, **quick),
        "reservoir": lambda out: hybrid.reservoir(
            dam / "problem.toml", classes=12, budget=200, out=out
        ),
        "tune": lambda out: hybrid.tune(
            [problem], trials=4, seeds=2, fresh_seeds=2, budget=60, out=out, **quick
        ),
        "optimize": lambda out: hybrid.optimize(Bowl(), budget=100, workers=1, out=out),
    }

    def bare():
        """No coordinates, and no tariff."""
        text = (town / "town.inp").read_text(encoding="utf-8")
        (root / "bare.inp").write_text(text[: text.index("[COORDINATES]")], encoding="utf-8")
        return root / "bare.inp"

    @functools.cache
    def run(name):
        return jobs[name](root / name)

    return run


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        pytest.skip("Chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=executable, args=["--disable-background-networking"]
        )
